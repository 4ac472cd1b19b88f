"""A stratified model as it was written: a line for each family, and not for each stratum."""

from collections.abc import Mapping

from ...model import Model
from ...model.strata.layout import Strata, member_name, unprimed


def family_heading(strata: Strata, family: str) -> str:
    """Return a name with its dimensions, such as "S[age]"."""
    return member_name(family, [unprimed(d) for d in strata.families.get(family, ())])


def values_text(strata: Strata, values: Mapping[str, float]) -> str:
    """List values by name. A family whose members differ is given by its range."""
    parts = []
    for family, members in strata.grouped(list(values)).items():
        low, high = min(values[m] for m in members), max(values[m] for m in members)
        amount = f"= {low:.10g}" if low == high else f"from {low:.10g} to {high:.10g}"
        parts.append(f"{family_heading(strata, family)} {amount}")
    return ", ".join(parts)


def written_lines(model: Model) -> list[str]:
    """List the dimensions, and the flows, equations and derived values as the model gives them."""

    def text(value: object) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {text(item)}" for key, item in value.items()) + " }"
        return "[" + ", ".join(map(text, value)) + "]" if isinstance(value, list) else str(value)

    data = model.to_dict()
    derived = data.get("derived", {}) | data.get("scenarios", {}).get(model.scenario, {}).get("derived", {})
    return [
        *(f"{dimension}: {', '.join(labels)}" for dimension, labels in model.strata.items()),
        "",
        *(f"{title}: {text(flow)[2:-2]}" for title, flow in data.get("flows", {}).items()),
        *(f"{word}' = {text(right)}" for word, right in data.get("equations", {}).items()),
        *(f"{word} = {text(right)}" for word, right in derived.items()),
    ]
