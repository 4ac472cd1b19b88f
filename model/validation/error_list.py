"""The faults of a definition, gathered so that all are reported at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..errors import ModelError

Keys = tuple[str | int, ...]
_NOUNS = {"compartments": "compartment", "parameters": "parameter", "derived": "derived value", "flows": "flow"}
_NOUNS |= {"scenarios": "scenario", "events": "event", "tables": "table"}
_MOST_SHOWN = 50


@dataclass(frozen=True)
class Fault:
    keys: Keys  # the way to it from the top of the file
    message: str

    @property
    def place(self) -> str:
        words, keys = [], list(self.keys)
        while len(keys) > 1 and keys[0] in _NOUNS:
            noun, key = _NOUNS[str(keys.pop(0))], keys.pop(0)
            words.append(f"{noun} {key + 1}" if isinstance(key, int) else f'{noun} "{key[:60]}"')
        return ", ".join(words + [".".join(str(key)[:60] for key in keys)] * (bool(keys) and keys != ["rate"]))

    def told(self, origin: str, line: int | None = None) -> str:
        return ", ".join(filter(None, [origin, f"line {line}" if line else "", self.place])) + f": {self.message}"


class DefinitionError(ModelError):
    """A model with one or more faults."""

    def __init__(self, origin: str, faults: Iterable[Fault], line: Callable[[Keys], int | None] | None = None) -> None:
        self.origin, self.faults = origin, tuple(dict.fromkeys(faults))
        lines = [fault.told(origin, line(fault.keys) if line else None) for fault in self.faults[:_MOST_SHOWN]]
        more = len(self.faults) - len(lines)
        super().__init__("\n".join(lines + [f"... and {more} more."] * (more > 0)))

    def __reduce__(self) -> tuple[object, ...]:
        return ModelError, self.args


class AlreadyReportedError(Exception):
    """Something rests on a part whose fault has been noted."""


class Faults(list[Fault]):
    def add(self, keys: Keys, message: str) -> None:
        self.append(Fault(keys, message))

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Note a `ModelError` raised inside, and carry on after the block."""
        try:
            yield
        except ModelError as error:
            self.add(keys, str(error))
        except AlreadyReportedError:
            pass
