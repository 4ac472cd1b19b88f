"""An SBML file without what only describes or draws the model."""

import re
from xml.parsers import expat

_DRAWING = re.compile(r"/(layout|render)/|projects\.eml\.org/bcb/sbml")  # in the names of those namespaces
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(rb"""([\w.:-]+)\s*=\s*(?:"[^"]*"|'[^']*')""")


def undecorated(text: str) -> str:
    """Blank the notes, annotations and layout of well-formed XML. Every line keeps its number."""
    data, parser = bytearray(text.encode()), expat.ParserCreate()
    original = bytes(data)
    drawing = {p for p, uri in re.findall(r"""xmlns:([\w.-]+)\s*=\s*["']([^"']*)""", text) if _DRAWING.search(uri)}
    opened: list[tuple[int, int, bool]] = []  # where each open element's tag starts and ends, and whether it goes

    def blank(start: int, end: int) -> None:
        data[start:end] = re.sub(rb"[^\r\n]", b" ", data[start:end])

    def tag_end(start: int) -> int:
        found = _TAG.match(original, start)
        assert found
        return found.end()

    def enter(tag: str, attributes: dict[str, str]) -> None:
        start, (prefix, _, local) = parser.CurrentByteIndex, tag.rpartition(":")
        drawn = prefix in drawing or bool(_DRAWING.search(attributes.get("xmlns", "")))
        opened.append((start, end := tag_end(start), drawn or local in ("annotation", "notes")))
        for found in _ATTRIBUTE.finditer(original, start, end):
            word = found[1].decode()
            if word in ("metaid", "sboTerm") or (":" in word and not drawing.isdisjoint(word.split(":"))):
                blank(*found.span())

    def leave(_: str) -> None:
        start, end, goes = opened.pop()
        if goes:
            blank(start, end if original[end - 2 : end] == b"/>" else tag_end(parser.CurrentByteIndex))

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.Parse(original, True)
    return data.decode()
