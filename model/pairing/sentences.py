"""The doubts of a pairing, which are clauses, put into sentences."""

import re
from collections.abc import Iterable, Sequence

from ..reading import Kind, Reading, Topic

_MOST_CLAUSES = 3
_WRITE_FLOWS = "To say which you mean, write the model as flows. `kurtz convert --flows` writes them out for editing."
_MARK_FLOWS = "Write those terms as flows with `from` and `to`, and mark each with infection = true or false."
_FORMS: dict[tuple[Topic, Kind], str] = {
    ("process", "asked"): "The equations do not show who moves where: {}. " + _WRITE_FLOWS,
    ("process", "shown"): "Another pairing of the terms would give the same ODE and another stochastic process: {}. "
    + _WRITE_FLOWS,
    ("infections", "asked"): "The terms do not show what is a new infection: {}. " + _MARK_FLOWS,
    ("infections", "shown"): "Another reading of the terms would give other infections and another R0: {}. "
    + _MARK_FLOWS,
}


def sentences(doubts: Sequence[Reading], topic: Topic) -> list[Reading]:
    """Make one sentence for the doubts that are asked, and one for those that are shown."""
    readings = []
    for (form_topic, kind), form in _FORMS.items():
        alike = [doubt for doubt in doubts if doubt.topic == topic == form_topic and doubt.kind == kind]
        without_strata: dict[str, str] = {}  # a doubt is told for one stratum only
        for doubt in alike:
            without_strata.setdefault(re.sub(r"\[.*?\]", "", doubt.text), doubt.text)
        if without_strata:
            readings.append(Reading(topic, form.format(clause_list(without_strata.values())), kind))
    return readings


def clause_list(clauses: Iterable[str]) -> str:
    """Join the first few clauses, and count the rest."""
    listed = list(clauses)
    if len(listed) > _MOST_CLAUSES + 1:
        listed[_MOST_CLAUSES:] = [f"and there are {len(listed) - _MOST_CLAUSES} more such places"]
    return "; ".join(listed)
