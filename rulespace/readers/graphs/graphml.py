"""GraphML, read as a stream by expat. Nothing is fetched, and a file with an entity is refused.

networkx's reader expands entities, and silently loses default weights and the edges of nested
graphs. It also takes nine times the memory.
"""

import re
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.graphs.records import Records
from rulespace.readers.source import PIECE, Fault, Source

START = re.compile(r"\A\s*<(?:\?xml|!|graphml|gexf|html)", re.IGNORECASE)
_DEEPEST = 200
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)([\w.:-]+);")
_NO_ENTITIES = (
    "it has the XML entity {}, and entities are never expanded. Write its text in its place, and "
    "delete the DOCTYPE."
)


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    #: The texts of the <data> or <default> elements in it, by the names of their keys.
    data: dict[str, str]


def read(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    reader = _Reader(Records(options.reads_weights, relations))
    try:
        with source.open() as file:
            while data := file.read(PIECE):
                reader.parser.Parse(data)
        reader.parser.Parse(b"", True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        line = reader.parser.CurrentLineNumber
        reason = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
        raise Fault(
            f"line {line} is not valid XML ({reason}). Export it again, in UTF-8."
        ) from None
    if reader.doctypes:  # then expat drops an unknown entity from an attribute in silence
        for piece in source.pieces(quiet=True):
            if match := _ENTITY.search(piece):
                raise Fault(_NO_ENTITIES.format(brief(match[1])))
    return reader.records.edges()


class _Reader:
    """The parser's handlers. A node or an edge is recorded when its element closes."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.doctypes: list[str] = []
        self.open: list[_Element] = []
        self.key_names: dict[str, str] = {}
        self.edge_defaults: dict[str, str] = {}
        self.directed: list[bool] = []  # for each graph that is open
        self.seen_graph = False
        self.value_depth = 0  # 1 in a <data> or <default>, and more in its own markup
        self.value: list[str] = []
        self.parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._entity
        parser.StartDoctypeDeclHandler = lambda name, *_: self.doctypes.append(name)

    def _fail(self, text: str) -> NoReturn:
        raise Fault(f"line {self.parser.CurrentLineNumber}: {text}")

    def _entity(self, name: str, *_: object) -> None:
        self._fail(_NO_ENTITIES.format(brief(name)))

    def _text(self, text: str) -> None:
        if self.value_depth == 1:
            self.value.append(text)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(self.open) > _DEEPEST:
            self._fail(f"its elements are nested more than {_DEEPEST} deep.")
        if not self.open and tag != "graphml":
            self._fail(f"it is XML ({brief(tag)}), but not GraphML. Export it as GraphML or CSV.")
        if self.value_depth or tag in ("data", "default"):
            self.value_depth += 1
        elif tag == "graph":
            if self.seen_graph and not self.directed:
                self._fail("a second graph starts. Save each in its own file.")
            self.seen_graph = True
            self.directed.append(attributes.get("edgedefault") == "directed")
        elif tag in ("hyperedge", "locator"):
            self._fail(f"a <{tag}> cannot be read. The file must list edges between two nodes.")
        self.open.append(_Element(tag, attributes, self.parser.CurrentLineNumber, {}))

    def _end(self, _: str) -> None:
        tag, attributes, line, data = self.open.pop()
        if self.value_depth:
            self.value_depth -= 1
            if not self.value_depth:
                key = attributes.get("key", "") if tag == "data" else "default"
                if text := "".join(self.value).strip():
                    self.open[-1].data[self.key_names.get(key, key)] = text
                self.value.clear()
        elif tag == "key":
            key = attributes.get("id", "")
            self.key_names[key] = attributes.get("attr.name", key)
            if data and attributes.get("for", "all") in ("edge", "all"):
                self.edge_defaults[self.key_names[key]] = data.popitem()[1]
        elif tag == "graph":
            self.directed.pop()
        elif tag == "node":
            self.records.add_node(line, attributes.get("id"), data.get("name") or data.get("label"))
        elif tag == "edge":
            stated = attributes.get("directed")
            arc = any(self.directed[-1:]) if stated is None else stated in ("true", "1")
            if "weight" in attributes:
                data.setdefault("weight", attributes["weight"])
            source, target = attributes.get("source"), attributes.get("target")
            self.records.add_edge(line, source, target, self.edge_defaults | data, arc)
