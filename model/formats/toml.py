"""TOML in and out, and the line on which a key stands."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from ..errors import ModelError
from ..validation.error_list import Keys

_KEY = r"""(?:"[^"\n]*"|'[^'\n]*'|[^\s"'=.,#\[\]{}]+)"""
_SKIPPED = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*'''
_UNQUOTED = re.compile(_SKIPPED + r"|(?P<word>[\w\u0300-\u036f−+-]+)|(?P<space>[\u00a0\u2000-\u200b\u202f\ufeff])")
_CURLY = re.compile(_SKIPPED + r"|[“”„](?P<inside>[^“”„\"\n]*)[“”]")


def _tidy(match: re.Match[str]) -> str:
    """Mend what people write but TOML forbids: unquoted Greek keys, typographic minus signs and a capital True."""
    word = match["word"]
    if word is None:
        return " " if match["space"] else match[0]
    if word.lower() in ("true", "false") and not match.string[match.end() : match.end() + 9].lstrip().startswith("="):
        return word.lower()
    word = word.replace("−", "-")
    return word if word.isascii() else f'"{word}"'


def loads(text: str, origin: str) -> dict[str, Any]:
    """Parse TOML text. An error message begins with `origin`."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            straight = _CURLY.sub(lambda m: m[0] if m["inside"] is None else f'"{m["inside"]}"', text)
            return tomllib.loads(_UNQUOTED.sub(_tidy, straight))
    except RecursionError:
        raise ModelError(
            f"{origin}: its brackets are nested too deep to read. Check that it is the right file."
        ) from None
    except ValueError as error:
        problem, _, where = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        line = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", where)) else len(lines)
        mend = "Put text and expressions in straight quotes, write decimals as 0.5, and keep { } on one line."
        if "overwrite" in problem or "twice" in problem or "Duplicate" in problem:
            mend = "A name is given twice: keep one."
        shown = lines[line - 1].strip()[:100]
        raise ModelError(f"{origin}, line {line}: this is not valid TOML ({problem[:100]}): {shown}\n{mend}") from None


def line_of(text: str, keys: Keys) -> int | None:
    """Return the line of the entry whose path of keys best matches `keys`."""

    def split(dotted: str) -> list[str | int]:
        return [key.strip("\"'").strip() for key in re.findall(_KEY, dotted)]

    def shared(path: list[str | int]) -> tuple[int, int]:
        pairs = list(zip(path, keys, strict=False))
        same = next((i for i, (a, b) in enumerate(pairs) if str(a).lower() != str(b).lower()), len(pairs))
        return same, sum(a == b for a, b in pairs[:same])

    best, found = (0, 0), None
    table: list[str | int] = []
    arrays: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*\]\]?\s*(#|$)", line):
            path = table = split(header[2])
            if header[1] == "[[":
                arrays[header[2]] = arrays.get(header[2], -1) + 1
                table.append(arrays[header[2]])
        elif entry := re.match(rf"\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*=", line):
            path = table + split(entry[1])
        else:
            continue
        if (score := shared(path)) > best:
            best, found = score, number
    return found


def dumps(data: Mapping[str, Any]) -> str:
    """Return a definition as TOML, with one flow on each line."""
    import tomlkit
    from tomlkit.items import Item, Trivia

    class Numbers(Item):
        """A list of numbers, written in one go. tomlkit's own array takes time in the square of its length."""

        def __init__(self, numbers: list[float]) -> None:
            super().__init__(Trivia())
            self.numbers = numbers

        def as_string(self) -> str:
            return repr(self.numbers)

    def inline(value: Any) -> Any:
        if isinstance(value, Mapping):
            table = tomlkit.inline_table()
            table.update({key: inline(item) for key, item in value.items()})
            return table
        if isinstance(value, list) and set(map(type, value)) <= {int, float}:
            return Numbers(value)
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array
        return value

    def section(entries: Mapping[str, Any]) -> dict[str, Any]:
        return {key: inline(value) for key, value in entries.items()}

    document: dict[str, Any] = {}
    for key, value in data.items():
        if key == "scenarios":
            document[key] = {title: section(scenario) for title, scenario in value.items()}
        elif key == "events":
            document[key] = list(map(section, value))
        else:
            document[key] = section(value) if isinstance(value, Mapping) else value
    return tomlkit.dumps(document)
