"""Change the values of a stratified definition, so that it stays as short as it was written."""

from typing import Any

from .layout import Strata, member_name, split_name, unprimed


def set_value(table: dict[str, Any], key: str, value: Any, strata: Strata) -> None:
    """Put a value into a section of a definition or of a scenario, in place of what was given for its members."""
    base, index = split_name(key)
    if not all(unprimed(word) in strata.dimensions for word in index):  # some members: the last key wins
        table.pop(key, None)
        table[key] = value
        return
    # The dimensions are written out, since they may have come from the expression that is now replaced.
    key = key if index else member_name(base, [unprimed(d) for d in strata.families.get(base, ())])
    entries = [(key, value) if split_name(other)[0] == base else (other, x) for other, x in table.items()]
    table.clear()
    table.update([*entries, (key, value)])
