"""Pajek files: numbered vertices, then their edges in any of five kinds of section.

networkx's reader silently misreads *Edgeslist (it finds 337 of the 1,314 edges of the Erdős
collaboration graph), and merges vertices that share a label.
"""

import math
import re

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import EdgeBuffer, check_limits, parse_weight, parse_whole
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.source import Fault, Source

START = re.compile(r"^[ \t]*\*(?:vertices[ \t]+\d|network\b)", re.IGNORECASE | re.MULTILINE)
#: A section's relation, as in *Edges :1 "friends". Both the number and the name are optional.
_RELATION = re.compile(r'\*\s*[a-z]+\s*(?::\s*(\d+))?\s*(?:"([^"]*)")?', re.I)
_NAMED = re.compile(r'^[ \t]*\*[a-z]+[ \t]*:[ \t]*(\d+)[ \t]+"?([^"\n]*[^"\s])', re.I | re.M)
_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OTHER_SECTIONS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_DESCRIPTIONS = ("description", "title", "comment", "author", "date", "source", "info")
#: What may follow an edge in place of its weight: a key for drawing it, or its times.
_DRAWING = re.compile(r"w|c|p|s|a|ap|l|lp|lr|lphi|lc|la|fos|font|[hak][12]|\[.*", re.IGNORECASE)


def read(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    # A relation's name need stand on only one of its sections.
    headings = (found for piece in source.pieces() for found in _NAMED.findall(piece))
    reader = _Reader(options.reads_weights, relations, dict(headings))
    for line, text in enumerate(source.lines(), start=1):
        if not (text := text.strip()) or text[0] in "%#":
            continue
        if text[0] == "*":
            reader.begin_section(line, text)
        else:
            tokens = [a or b for a, b in _TOKEN.findall(text)] if '"' in text else text.split()
            reader.read_line(line, tokens)
    return reader.finish()


class _Reader:
    def __init__(self, weights: bool, relations: Relations, names: dict[str, str]) -> None:
        self.weights, self.relations = weights, relations
        self.relation_names = names  # by number
        self.relation = "", ""  # of the section: its number and its name
        self.has_matrix = False
        self.buffer = EdgeBuffer()
        self.section, self.top = "", 0  # the section that is open, and its line
        self.nodes, self.declared = 0, False
        self.first_mode = 0  # in a two-mode network, how many nodes are of the first kind
        self.labels: dict[int, str] = {}
        self.by_label: dict[str, int | None] = {}  # None where several share the label
        self.cell = 0  # how much of a *Matrix has been read
        self.skipped: list[str] = []

    def begin_section(self, line: int, text: str) -> None:
        words = text[1:].split() or [""]
        name = words[0].lower().split(":")[0]
        known = name in (*_EDGE_SECTIONS, *_OTHER_SECTIONS, "network", "vertices")
        if name in _DESCRIPTIONS or not (known or self.declared):
            self.skipped.append(f"{brief('*' + words[0])} in line {line}")
            return
        self._end_section()
        if name == "vertices" and self.section in _OTHER_SECTIONS:
            return
        if name in ("network", "vertices") and self.declared:
            raise Fault(f"line {line} starts a second network. Save each in its own file.")
        if name == "vertices":
            self.nodes = parse_whole("".join(words[1:2]), line, "the number of vertices")
            self.declared = True
            check_limits(line, self.nodes)
            if words[2:] and words[2].isdigit():
                self.first_mode = parse_whole(
                    words[2], line, "the first mode's size", 0, self.nodes
                )
        elif name in _EDGE_SECTIONS and not self.declared:
            raise Fault(f"line {line}: *Vertices must come before the edges.")
        elif name in _OTHER_SECTIONS:
            self.skipped.append(f"*{words[0]} in line {line}")
        elif not known:
            raise Fault(
                f"line {line}: the section {brief('*' + words[0])} is not known. Edges stand under "
                "*Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix."
            )
        self.section, self.top, self.cell = name, line, 0
        if relation := _RELATION.match(text):
            self.relation = relation[1] or "", relation[2] or ""

    def read_line(self, line: int, tokens: list[str]) -> None:
        arc = self.section.startswith("arcs")
        if self.section in _EDGE_SECTIONS:
            number, name = self.relation
            if tokens[1:] and tokens[0].endswith(":") and tokens[0][:-1].isdigit():  # its own
                number, name, tokens = tokens[0][:-1], "", tokens[1:]
            if not self.relations.keep(self.relation_names.get(number, name), number):
                self.cell += len(tokens)
                return
        if self.section in ("edges", "arcs"):
            if len(tokens) < 2:
                raise Fault(f"line {line} names one vertex, and an edge has two.")
            weighted = self.weights and tokens[2:] and not _DRAWING.fullmatch(tokens[2])
            value = parse_weight(tokens[2], line) if weighted else 1.0
            a, b = self._node(tokens[0], line), self._node(tokens[1], line)
            self.buffer.add(line, a, b, value, arc)
        elif self.section in ("edgeslist", "arcslist"):
            a = self._node(tokens[0], line)
            for token in tokens[1:]:
                self.buffer.add(line, a, self._node(token, line), arc=arc)
        elif self.section == "matrix":
            self._matrix(line, tokens)
        elif self.section == "vertices":
            node = parse_whole(tokens[0], line, "a vertex", 1, self.nodes) - 1
            if node in self.labels:
                raise Fault(f"line {line} lists the vertex {node + 1} again. Is *Edges missing?")
            self.labels[node] = label = tokens[1] if tokens[1:] else tokens[0]
            self.by_label[label] = None if label in self.by_label else node
        elif self.section not in _OTHER_SECTIONS and len(self.skipped) < 10:
            self.skipped.append(f"line {line} ({brief(' '.join(tokens))})")

    def finish(self) -> Edges:
        self._end_section()
        notes = [f"Not used: {'; '.join(self.skipped[:10])}."] if self.skipped else []
        numbers = range(1, self.nodes + 1)
        names = [self.labels.get(k - 1) or k for k in numbers] if self.labels else numbers
        edges = self.buffer.edges(names, notes)
        edges.is_matrix = self.has_matrix
        return edges

    def _node(self, token: str, line: int) -> int:
        if not token.isdigit() and (node := self.by_label.get(token)) is not None:
            return node
        return parse_whole(token, line, "a vertex", 1, self.nodes) - 1

    def _shape(self) -> tuple[int, int]:
        return self.first_mode or self.nodes, self.nodes - self.first_mode

    def _matrix(self, line: int, tokens: list[str]) -> None:
        rows, columns = self._shape()
        self.has_matrix = True
        if self.cell + len(tokens) > rows * columns:
            raise Fault(f"line {line}: the *Matrix has more than {rows} by {columns} numbers.")
        for cell, token in enumerate(tokens, start=self.cell):
            if value := parse_weight(token, line, "Write 0 where there is no edge."):
                a, b = divmod(cell, columns)
                self.buffer.add(line, a, b + self.first_mode, value, arc=not self.first_mode)
        self.cell += len(tokens)

    def _end_section(self) -> None:
        if self.section == "matrix" and self.cell < math.prod(shape := self._shape()):
            raise Fault(
                f"line {self.top}: the *Matrix has {self.cell:,} numbers, not {shape[0]} by "
                f"{shape[1]}. The file may be cut short: fetch it again."
            )
