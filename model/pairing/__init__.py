"""From differential equations to flows.

An ODE alone does not fix a stochastic process, or what is an infection. The steps here are:

1. `brackets.py` keeps whole each term that has a partner, and `entries.py` multiplies the others out.
2. `parts.py` puts back together the entries that make up one rate, such as the two in `(beta - a) * S * I`.
3. `matching.py` matches each gain with a loss elsewhere. What is left over arrives from outside, or leaves for outside.
4. `doubts.py` says where another matching is likely, and `spelling.py` writes each rate in the author's own words.
"""

from .context import Context
from .flows import PairedFlow, Pairing, flow_name, pair_equations
from .sentences import clause_list, sentences

__all__ = ["Context", "PairedFlow", "Pairing", "clause_list", "flow_name", "pair_equations", "sentences"]
