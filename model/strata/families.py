"""The compartments, parameters and derived values of a stratified model, written out for each stratum."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from .. import limits
from ..errors import ModelError, suggestion
from ..expressions.expression import Expr, number
from ..expressions.parser import parse
from ..validation.error_list import AlreadyReportedError, ErrorList, Keys
from ..validation.initial_values import INITIAL
from ..validation.scope import Names
from ..validation.validators import sound
from .broadcast import FUNCTIONS, Array, Broadcaster
from .indexing import Reference
from .layout import PRIME, Dimensions, Strata, Stratum, member_name, split_name, unprimed
from .values import spread

SECTIONS = ("compartments", "parameters", "derived")
_Entry = tuple[Keys, str, Any]  # its place, its key and its value


class Families:
    """The names of a model. The first key with a name declares it, and each later key replaces some of its members."""

    def __init__(self, data: Mapping[str, Any], errors: ErrorList) -> None:
        self.errors = errors
        self.dimensions: dict[str, Dimensions] = dict.fromkeys(data.get("tables", ()), ())
        self.strata = Strata({word: tuple(labels) for word, labels in data["strata"].items()}, self.dimensions)
        self.entries: dict[str, list[_Entry]] = {}
        self.written: dict[str, Expr] = {}  # the expression of each name that one expression defines
        scenario = data.get("scenarios", {}).get(data.get("scenario"), {})
        for section in SECTIONS:
            for key, value in data.get(section, {}).items():
                own = self.entries.setdefault(split_name(key)[0], [])
                if own and own[0][0][0] != section:
                    errors.add((section, key), f"it is already in [{own[0][0][0]}]. Rename one of the two.")
                else:
                    own.append(((section, key), key, value))
        for section in SECTIONS if sound(scenario) else ():
            for key, value in scenario.get(section, {}).items():
                with errors.at(*(keys := ("scenarios", data["scenario"], section, key))):
                    own = self.entries[Names(self.of(section)).find(split_name(key)[0])]
                    own.append((keys, key, value))
        self.names = Names({*self.entries, *self.dimensions})
        self.broadcast = Broadcaster(self.strata, self.find)
        self._pending: list[str] = []
        self._failed: set[str] = set()

    def of(self, section: str) -> list[str]:
        """Return the names that a section declares."""
        return [word for word, own in self.entries.items() if own[0][0][0] == section]

    def find(self, word: str) -> tuple[str, Dimensions]:
        """Return the known spelling of a name, and its dimensions. With no index, they are those of its expression."""
        if word not in self.names.known and word in self.strata.dimensions:
            raise ModelError(f'"{word}" is a dimension, and has no value. Define a parameter such as "x[{word}]".')
        word = self.names.find(word)
        if word in self._pending:
            cycle = " -> ".join([*self._pending[self._pending.index(word) :], word])
            raise ModelError(f"it is defined by itself ({cycle}). Give one of these a value.")
        if word not in self.dimensions and word not in self._failed:
            self._pending.append(word)
            self._failed.add(word)
            keys, key, value = self.entries[word][0]
            with self.errors.at(*keys):
                if len(self._pending) > limits.EXPRESSION_DEPTH:
                    raise ModelError("too many definitions lead to it. Write each name above those that use it.")
                self.dimensions[word] = self._declared(str(keys[0]), key, value)
            self._pending.pop()
        if word not in self.dimensions:
            raise AlreadyReportedError
        return word, self.dimensions[word]

    def _declared(self, section: str, key: str, value: Any) -> Dimensions:
        index, known = split_name(key)[1], self.strata.dimensions
        if not index:
            return self.array(value).dimensions if isinstance(value, str) and section != "compartments" else ()
        found: list[str] = []
        for word in map(unprimed, index):
            if word not in known:
                if any(word in labels for labels in known.values()):
                    raise ModelError(
                        f'"{word}" is one stratum. First give a value for all, with the dimension in brackets.'
                    )
                raise ModelError(f'there is no dimension "{word}" in [strata]. {suggestion(word, known)}')
            if word + PRIME in found or (word in found and section == "compartments"):
                raise ModelError(f'"{word}" is named too often. Only a matrix names a dimension twice.')
            found.append(word + PRIME * (word in found))
        if (size := math.prod(len(self.strata.labels(d)) for d in found)) > limits.FAMILY:
            raise ModelError(f"it has {size:,} values, and the limit is {limits.FAMILY:,}. Use fewer strata.")
        return tuple(found)

    def array(self, source: str | float) -> Array:
        """Read a number or an expression."""
        if not sound(source):
            raise AlreadyReportedError
        return self.broadcast(parse(source, (INITIAL,), FUNCTIONS) if isinstance(source, str) else number(source))

    def refuse_initial(self, source: Any) -> None:
        """Refuse `initial(...)` in a value that is no parameter."""
        if isinstance(source, str):
            parse(source, (), FUNCTIONS)
        elif isinstance(source, dict | list):
            for part in source.values() if isinstance(source, dict) else source:
                self.refuse_initial(part)

    def within(self, source: str | float, dimensions: Mapping[str, str] | Dimensions) -> Array:
        """Read an expression that may differ only along these dimensions."""
        found = self.array(source)
        if extra := [d for d in found.dimensions if d not in dimensions]:
            word, label = unprimed(extra[0]), self.strata.labels(extra[0])[0]
            if extra[0].endswith(PRIME):
                raise ModelError(f'"{source}" is a matrix, where a value for each stratum is needed. Write mix(C, x).')
            raise ModelError(
                f'"{source}" differs by {word}, and what it is for does not. Add it up with sum(x, {word}), pick a '
                f"stratum as in x[{label}], or give this {word} too."
            )
        return found

    def assign(self, target: Reference, value: Any) -> Iterator[tuple[str, Expr]]:
        """Yield each member that a key picks, with its part of a value."""
        if not sound(value):
            raise AlreadyReportedError
        if any(pick.shift for pick in target.picks):
            raise ModelError("a value cannot be given to a neighbouring stratum. Name a dimension or a label.")
        free = tuple(d for d in target.own if d not in target.fixed)
        for fixed, entry in spread(value, free, self.strata):
            array = self.within(entry, target.own) if isinstance(entry, str) else None
            for rest in self.strata.each(free[len(fixed) :]):
                here: Stratum = target.fixed | fixed | rest
                word = member_name(target.base, [here[d] for d in target.own])
                yield word, array(here) if array else number(float(entry))

    def members(self, section: str, places: dict[Keys, Keys]) -> dict[str, Expr]:
        """Write out a section, and note in `places` where the user wrote each member."""
        found: dict[str, Expr] = {}
        for word in self.of(section):
            for keys, key, value in self.entries[word]:
                with self.errors.at(*keys):
                    if section != "parameters":
                        self.refuse_initial(value)
                    target = self.broadcast.reference(key)
                    for member, expr in self.assign(target, value):
                        found[member], places[section, member] = expr, keys
                    if isinstance(value, str) and not target.fixed:
                        self.written[word] = parse(value, (INITIAL,), FUNCTIONS)
                    else:
                        self.written.pop(word, None)
        return found
