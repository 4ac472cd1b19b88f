"""Model files: reading and writing TOML, SBML and LaTeX."""
