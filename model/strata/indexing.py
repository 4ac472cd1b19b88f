"""What the words in square brackets pick: `I[old]`, `I[f, high]`, `S[age + 1]`."""

import re
from dataclasses import dataclass

from ..errors import ModelError, suggestion
from .layout import PRIME, Dimensions, Strata, Stratum, member_name, unprimed

_SHIFTED = re.compile(r"(.+?)\s*([-+−])\s*([0-9]+)")


@dataclass(frozen=True)
class Pick:
    """How one dimension is chosen: by a fixed label, or as the present label of a dimension, moved by `shift`."""

    label: str | None = None
    dimension: str = ""
    shift: int = 0


@dataclass(frozen=True)
class Reference:
    """A name with a pick for each of its dimensions."""

    base: str
    own: Dimensions
    picks: tuple[Pick, ...]

    @property
    def free(self) -> set[str]:
        """The dimensions along which the member that is meant can differ."""
        return {pick.dimension for pick in self.picks if pick.label is None}

    @property
    def fixed(self) -> dict[str, str]:
        return {d: pick.label for d, pick in zip(self.own, self.picks, strict=True) if pick.label is not None}

    def member(self, strata: Strata, here: Stratum) -> str | None:
        """Return the member that is meant in a stratum, or None if a shift leads beyond the first or the last."""
        found = []
        for pick in self.picks:
            label = here[pick.dimension] if pick.label is None else pick.label
            if pick.shift:
                labels = strata.labels(pick.dimension)
                i = strata.position[unprimed(pick.dimension)][label] + pick.shift
                if not 0 <= i < len(labels):
                    return None
                label = labels[i]
            found.append(label)
        return member_name(self.base, found)


def _pick(word: str, dimension: str, strata: Strata, positional: bool) -> Pick | None:
    """Read one word of an index as a pick along a dimension, or return None if it is not one."""
    if word in strata.position[unprimed(dimension)]:
        return Pick(word)
    shifted = _SHIFTED.fullmatch(word)
    named, shift = (shifted[1], int(shifted[3]) * (1 if shifted[2] == "+" else -1)) if shifted else (word, 0)
    if unprimed(named) != unprimed(dimension):
        return None
    return Pick(None, named if named.endswith(PRIME) or not positional else dimension, shift)


def reference(base: str, own: Dimensions, index: tuple[str, ...], strata: Strata) -> Reference:
    """Read an index. Its words are in the order of the dimensions, or in any order where that leaves no doubt."""
    whole = member_name(base, index)
    if index and not own:
        raise ModelError(f'"{whole}" has an index, but "{base}" has no strata. Take the index off, or give it strata.')
    if len(index) > len(own):
        raise ModelError(f'"{whole}" has too many indices. Write {member_name(base, [unprimed(d) for d in own])}.')
    if len(index) == len(own):
        in_order = [_pick(word, dimension, strata, True) for word, dimension in zip(index, own, strict=True)]
        if all(in_order):
            return Reference(base, own, tuple(filter(None, in_order)))
    picks: dict[str, Pick] = {}
    for word in index:
        fits = {d: pick for d in own if d not in picks and (pick := _pick(word, d, strata, False))}
        if not fits:
            known = [label for d in own if d not in picks for label in strata.labels(d)]
            raise ModelError(f'"{whole}": "{base}" has no stratum "{word}". {suggestion(word, dict.fromkeys(known))}')
        if len(fits) > 1:
            full = member_name(base, [unprimed(d) for d in own])
            raise ModelError(f'"{whole}": "{word}" fits more than one dimension. Give every index, as in {full}.')
        picks |= fits
    return Reference(base, own, tuple(picks.get(d, Pick(None, d)) for d in own))
