"""The equivalence test: outcomes, margins, intervals and causes."""
