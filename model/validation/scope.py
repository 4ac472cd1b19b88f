"""Names and what they stand for."""

import unicodedata
from collections.abc import Collection, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from .. import limits
from ..errors import ModelError, suggestion
from ..expressions.expression import Expr, name, names_in, number, rebuild, substitute, walk
from ..expressions.parser import excerpt, parse
from .error_list import AlreadyReportedError, ErrorList, Keys
from .validators import INVALID, wrong


def lookalike(word: str) -> str:
    """Return one spelling for letters that look the same, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", word)


def spelt_out(word: str) -> str:
    """Replace each Greek letter in a word by the letter's English name."""

    def letter(char: str) -> str:
        title = unicodedata.name(char, "").split()
        if title[:1] != ["GREEK"]:
            return char
        spelt = title[-1].lower().replace("lamda", "lambda")
        return spelt.title() if "CAPITAL" in title else spelt

    return "".join(map(letter, lookalike(word)))


class Names:
    """The names that are allowed in one place of a model."""

    def __init__(self, known: Collection[str], noun: str = "name") -> None:
        self.known, self.noun = known, noun
        self._suggestions = 20  # each searches every name

    @cached_property
    def _by_look(self) -> dict[str, str]:
        return {lookalike(word): word for word in self.known}

    def loosely(self, word: str) -> str:
        """Find the name that a column heading means. Allow another case or Greek letters if only one name fits."""
        for spell in (str, lookalike, spelt_out, str.casefold):
            if len(fits := [known for known in self.known if spell(known) == spell(word)]) == 1:
                return fits[0]
        return self.find(word)

    def find(self, word: str, within: str = "") -> str:
        """Return the known name that a word spells, or raise an error that suggests a name."""
        if word in self.known:
            return word
        if lookalike(word) in self._by_look:
            return self._by_look[lookalike(word)]
        self._suggestions -= 1
        mend = "Define it."
        if self._suggestions >= 0:
            greek = next((known for known in self.known if spelt_out(known) == spelt_out(word)), word)
            mend = suggestion(greek, self.known)
        if word in ("pi", "π"):
            mend = f"It is not built in, since models use it for other things: add {word} = 3.141592653589793."
        raise ModelError(f"unknown {self.noun} {excerpt(word)}{within and f' in {excerpt(within)}'}. {mend}")

    def parse(self, source: str | float | Expr, functions: tuple[str, ...] = ()) -> Expr:
        """Parse an expression, and check that all of its names are known."""
        if source is INVALID:
            raise AlreadyReportedError
        if isinstance(source, Expr):  # the expansion of strata has checked its names
            return source
        if isinstance(source, list | dict):
            raise ModelError(f"{wrong(source, 'a number, or an expression in quotes')} Several values need [strata].")
        if not isinstance(source, str):
            return number(source)
        expr = parse(source, functions)
        strange = sorted(word for word in names_in(expr) if word not in self.known)
        return substitute([expr], {name(w): name(self.find(w, source)) for w in strange})[0] if strange else expr


class Scope:
    """Definitions, written out in terms of the names that are left `free`."""

    def __init__(
        self,
        definitions: Mapping[str, Expr],
        free: Collection[str],
        places: Mapping[str, Keys],
        errors: ErrorList,
        given: Mapping[Expr, Expr] = {},
    ) -> None:
        self._values = {name(word): name(word) for word in free} | dict(given)
        needs = {word: names_in(expr) for word, expr in definitions.items() if word not in free}
        while True:
            try:
                order = list(TopologicalSorter(needs).static_order())
                break
            except CycleError as error:
                cycle = error.args[1][::-1]
                shown = " -> ".join(cycle if len(cycle) < 9 else [*cycle[:6], "...", cycle[-1]])
                errors.add(places[cycle[0]], f"it is defined by itself ({shown}). Give one of these a value.")
                needs = {word: needed for word, needed in needs.items() if word not in cycle}
        for word in order:
            if word in needs:
                with errors.at(*places[word]):
                    self._values[name(word)] = self.inline(definitions[word])

    def inline(self, expr: Expr, extra: Collection[str] = ()) -> Expr:
        """Write out the definitions that an expression uses, until only free and `extra` names remain."""
        done: dict[Expr, Expr] = {}
        for node in walk([expr]):
            if node.op == "name" and node not in self._values and node.value not in extra:
                raise AlreadyReportedError
            done[node] = self._values.get(node) or rebuild(node, [done[arg] for arg in node.args])
        if done[expr].depth > limits.INLINED_DEPTH:
            raise ModelError(f"written out, it is over {limits.INLINED_DEPTH:,} operations deep. Shorten the chain.")
        return done[expr]

    def get(self, word: str) -> Expr | None:
        """Return a name's definition written out, or None if the name has no valid definition."""
        return self._values.get(name(word))
