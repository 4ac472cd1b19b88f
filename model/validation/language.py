"""The meaning of each name in a model."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import ModelError
from ..expressions.evaluate import constant
from ..expressions.expression import TIME, Expr, number, walk
from ..expressions.parser import parse
from ..mechanisms import as_shares
from .error_list import AlreadyReportedError, ErrorList, Keys
from .initial_values import INITIAL, with_initial_values
from .scope import Names, Scope
from .time_tables import lower_table

SECTIONS = ("compartments", "parameters", "derived")
Data = dict[str, Any]


class Language:
    """The meanings of a model's names, during a run and at the start of a run."""

    def __init__(self, data: Data, set_by_events: set[str], errors: ErrorList) -> None:
        self.places: dict[str, Keys] = {}
        for section in (*SECTIONS, "tables"):
            for word in data[section]:
                if word == "t":
                    errors.add((section, word), '"t" is time. Choose another name.')
                elif word in self.places:
                    errors.add((section, word), f"it is already in [{self.places[word][0]}]. Rename one of the two.")
                self.places.setdefault(word, (section, word))
        self.names = Names(self.places)
        self._ready: dict[str | Expr, Expr] = {}
        self.compartments = dict.fromkeys(data["compartments"]).keys()
        written = {}
        for word, keys in self.places.items():
            with errors.at(*keys):
                source = data[str(keys[0])][word]
                table, functions = keys[0] == "tables", (INITIAL,) * (keys[0] == "parameters")
                written[word] = lower_table(source, self.names) if table else self.names.parse(source, functions)
        self.switches = tuple(p for p in data["parameters"] if p in set_by_events)
        self.values = {
            p: constant(written[p])
            for p in data["parameters"]
            if p in written and p not in self.switches
            if not any(n.op in ("name", "time", INITIAL) for n in walk([written[p]]))
        }
        written = with_initial_values(written, self.values, self.places, data["t_start"])
        held = {TIME: number(data["t_held"])} if "t_held" in data else {}
        self.running = Scope(written, {*self.compartments, *self.switches, *self.values}, self.places, errors, held)
        start = held or {TIME: number(data["t_start"])}
        self.starting = Scope(written, self.values, self.places, ErrorList() if errors else errors, start)

    def __call__(
        self, source: str | float | Expr, extra: Collection[str] = (), functions: tuple[str, ...] = ()
    ) -> Expr:
        if isinstance(source, str | Expr) and source in self._ready and not (extra or functions):
            return self._ready[source]
        names = Names([*self.places, *extra]) if extra else self.names
        return as_shares([self.running.inline(names.parse(source, functions), extra)], self.compartments)[0]

    @contextmanager
    def prepared(self, sources: Iterable[object]) -> Iterator[None]:
        """Read many expressions in one pass, so that a long sum which they share is visited only once.

        Any that has an error is left to be read in its turn, when the error can be given its place.
        """
        written: dict[str | Expr, Expr] = {}
        for source in sources:
            with suppress(ModelError, AlreadyReportedError):
                if isinstance(source, str | Expr):
                    written[source] = self.running.inline(parse(source) if isinstance(source, str) else source)
        self._ready = dict(zip(written, as_shares(list(written.values()), self.compartments), strict=True))
        try:
            yield
        finally:
            self._ready = {}

    def at_start(self, source: str | float) -> float:
        """Evaluate an expression at the start of a run."""
        return constant(self.starting.inline(self.names.parse(source)), self.values)
