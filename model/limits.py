"""The limits beyond which kurtz refuses to work. The manual's page on limits gives the reason for each."""

FILE_BYTES = 8 * 2**20
DRAWS_BYTES = 64 * 2**20  # a table of draws
EXPRESSION_DEPTH = 100  # as written
INLINED_DEPTH = 2_000  # with derived values written out
COMPARTMENTS = 2_000
FLOWS = 20_000
FAMILY = 250_000  # values of one stratified name, such as a matrix
TABLE_ROWS = 100_000  # of a quantity over time
WRITTEN_TABLE_ROWS = 1_000  # where each row becomes a test: in a table of expressions, and in SBML
SWEEP_POINTS = 1_000_000
COUNT = 2**53  # the largest count that a float holds exactly
EVENTS_PER_REPLICATE = 10**10
RESULT_BYTES = 4 * 2**30
MASTER_STATES = 2_000_000
AGENTS = 50_000_000  # alive at once in one replicate
MESA_AGENTS = 2_000_000
