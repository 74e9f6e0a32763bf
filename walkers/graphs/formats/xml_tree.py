"""XML as a light tree that keeps its line numbers, and expands no entity."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from meanfield.errors import InputError
from walkers.files.limits import check_nesting

_CUT_OFF = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


class Element(NamedTuple):
    tag: str
    """Without its namespace, which differs between versions of a format."""
    line: int
    attributes: dict[str, str]
    children: list["Element"]
    pieces: list[str]

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *path: str) -> Iterator["Element"]:
        """The children with the first tag; or of those, the children with the second; and so on."""
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else [child]

    def within(self, tag: str) -> Iterator["Element"]:
        """At any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.within(tag)

    def the_graph(self) -> "Element":
        graphs = list(self.all("graph"))
        if len(graphs) != 1:
            raise InputError(f"must hold one <graph>, not {len(graphs)}")
        return graphs[0]


def parse_xml(data: bytes) -> Element:
    """The root. `data` is UTF-8, whatever its first line may still say."""
    parser, open_elements = expat.ParserCreate("utf-8"), [Element("", 0, {}, [], [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], parser.CurrentLineNumber, attributes, [], [])
        check_nesting(len(open_elements), element.line)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: XML entities are not expanded")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda text: open_elements[-1].pieces.append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    body = data.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + data[: len(data) - len(body)].count(b"\n")
        cause = "the file is cut off" if error.code in _CUT_OFF else expat.ErrorString(error.code)
        raise InputError(f"line {line}: not valid XML: {cause}") from None
    return open_elements[0].children[0]
