"""The rows of individual records, which engines write and `ensemble.records` reads.

replicate, CASE, time, flow or -1, person, infector or -1        someone enters `infected`
replicate, CASE_ENDS, time, flow or -1, person                   and leaves it
replicate, ROUND, time, flow, size, infectious, exposed, infected
"""

CASE, CASE_ENDS, ROUND = range(3)
COLUMNS = 8
