"""GraphML. The parser cannot fetch anything, and a file that defines an entity is refused."""

import re
from collections.abc import Mapping
from typing import NoReturn
from xml.parsers import expat

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.records import Records
from rulespace.readers.source import Fault, Source

_DEEPEST = 200
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)([\w.:-]+);")
_NO_ENTITIES = (
    "it has the XML entity {}, and entities are never expanded. Write its text in its place, and "
    "delete the DOCTYPE."
)


def is_xml(head: str) -> bool:
    return head.lstrip().lower().startswith(("<?xml", "<!", "<graphml", "<gexf", "<html"))


def read_graphml(source: Source, weights: bool) -> Edges:
    reader = _Reader(weights)
    try:
        with source.open() as file:
            while data := file.read(1 << 20):
                reader.parser.Parse(data)
        reader.parser.Parse(b"", True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        line = reader.parser.CurrentLineNumber
        reason = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
        raise Fault(
            f"line {line} is not valid XML ({reason}). Export it again, in UTF-8."
        ) from None
    if reader.has_doctype:  # then the parser drops an unknown entity from an attribute in silence
        for piece in source.pieces(quiet=True):
            if match := _ENTITY.search(piece):
                raise Fault(_NO_ENTITIES.format(brief(match[1])))
    return reader.records.edges()


class _Reader:
    def __init__(self, weights: bool) -> None:
        self.records = Records(weights)
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._entity
        self.parser.SkippedEntityHandler = self._entity
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.has_doctype = False
        #: The elements that are open: tag, attributes, line and data.
        self.open: list[tuple[str, Mapping[str, str], int, dict[str, str]]] = []
        self.names: dict[str, str] = {}  # of the keys
        self.defaults: dict[str, str] = {}  # for the edges
        self.directed: list[bool] = []  # for each graph that is open
        self.graphs = 0
        self.content: list[str] | None = None  # the text of the <data> or <default> that is open
        self.inside = 0  # how deep in such an element's own markup

    def _fail(self, text: str) -> NoReturn:
        raise Fault(f"line {self.parser.CurrentLineNumber}: {text}")

    def _entity(self, name: str, *_: object) -> None:
        self._fail(_NO_ENTITIES.format(brief(name)))

    def _doctype(self, *_: object) -> None:
        self.has_doctype = True

    def _start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if len(self.open) + self.inside > _DEEPEST:
            self._fail(f"its elements are nested more than {_DEEPEST} deep.")
        if self.content is not None:
            self.inside += 1
            return
        tag = tag.rpartition(":")[2]
        if not self.open and tag != "graphml":
            self._fail(f"it is XML ({brief(tag)}), but not GraphML. Export it as GraphML or CSV.")
        if tag in ("data", "default"):
            self.content = []
        elif tag == "key":
            self.names[attributes.get("id", "")] = attributes.get(
                "attr.name", attributes.get("id", "")
            )
        elif tag == "graph":
            self.graphs += not self.directed
            if self.graphs > 1:
                self._fail("a second graph starts. Save each in its own file.")
            self.directed.append(attributes.get("edgedefault") == "directed")
        elif tag in ("hyperedge", "locator"):
            self._fail(f"a <{tag}> cannot be read. The file must list edges between two nodes.")
        self.open.append((tag, attributes, self.parser.CurrentLineNumber, {}))

    def _text(self, text: str) -> None:
        if self.content is not None and not self.inside:
            self.content.append(text)

    def _end(self, _: str) -> None:
        if self.inside:
            self.inside -= 1
            return
        tag, attributes, line, data = self.open.pop()
        if self.content is not None:
            self._keep(tag, attributes, "".join(self.content).strip())
            self.content = None
        elif tag == "graph":
            self.directed.pop()
        elif tag == "node":
            self.records.node(line, attributes.get("id"), data.get("name") or data.get("label"))
        elif tag == "edge":
            stated = attributes.get("directed")
            arc = any(self.directed[-1:]) if stated is None else stated in ("true", "1")
            own = {k: v for k, v in attributes.items() if k == "weight"}
            ends = attributes.get("source"), attributes.get("target")
            self.records.edge(line, ends, self.defaults | own | data, arc)

    def _keep(self, tag: str, attributes: Mapping[str, str], text: str) -> None:
        parent, its_attributes, _, data = self.open[-1]
        if not text:
            return
        if tag == "data":
            key = attributes.get("key", "")
            data[self.names.get(key, key)] = text
        elif parent == "key" and its_attributes.get("for", "all") in ("edge", "all"):
            self.defaults[self.names[its_attributes.get("id", "")]] = text
