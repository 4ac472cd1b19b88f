"""The errors of a definition, gathered so that all are reported at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..errors import ModelError

Keys = tuple[str | int, ...]
_NOUNS = {"compartments": "compartment", "parameters": "parameter", "derived": "derived value", "flows": "flow"}
_NOUNS |= {"scenarios": "scenario", "events": "event", "tables": "table", "equations": "equation"}
_MOST_SHOWN = 50


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning about a model, with the keys of the entry that it concerns."""

    keys: Keys  # the way to it from the top of the file
    message: str

    @property
    def place(self) -> str:
        """The entry in words, such as `flow "infection"`."""
        words, keys = [], list(self.keys)
        while len(keys) > 1 and keys[0] in _NOUNS:
            noun, key = _NOUNS[str(keys.pop(0))], keys.pop(0)
            words.append(f"{noun} {key + 1}" if isinstance(key, int) else f'{noun} "{key[:60]}"')
        return ", ".join(words + [".".join(str(key)[:60] for key in keys)] * (bool(keys) and keys != ["rate"]))

    def describe(self, origin: str, line: int | None = None) -> str:
        """Return the full message, which begins with the file, the line and the entry."""
        return ", ".join(filter(None, [origin, f"line {line}" if line else "", self.place])) + f": {self.message}"


class DefinitionError(ModelError):
    """The definition of a model has one or more errors."""

    def __init__(
        self, origin: str, errors: Iterable[Diagnostic], line: Callable[[Keys], int | None] | None = None
    ) -> None:
        self.origin, self.errors = origin, tuple(dict.fromkeys(errors))
        lines = [
            problem.describe(origin, line(problem.keys) if line else None) for problem in self.errors[:_MOST_SHOWN]
        ]
        more = len(self.errors) - len(lines)
        super().__init__("\n".join(lines + [f"... and {more} more."] * (more > 0)))

    def __reduce__(self) -> tuple[object, ...]:
        return ModelError, self.args


class AlreadyReportedError(Exception):
    """A part of the model depends on another part whose error has already been recorded."""


class ErrorList(list[Diagnostic]):
    """The errors found so far in a definition."""

    def add(self, keys: Keys, message: str) -> None:
        """Record an error in the entry with these keys."""
        self.append(Diagnostic(keys, message))

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Record a `ModelError` raised inside the block, and continue after the block."""
        try:
            yield
        except ModelError as error:
            self.add(keys, str(error))
        except AlreadyReportedError:
            pass
