"""GML: keys with values, and lists of them in square brackets.

networkx's reader takes the weight 1e-05 for 1, and refuses accents and repeated edges.
"""

import html
import re
from collections.abc import Iterator

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.options import GraphOptions, Relations
from rulespace.readers.graphs.records import Records
from rulespace.readers.source import Fault, Source

START = re.compile(r"^\s*graph\s*\[", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(r'\n|"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
_DEEPEST = 200
_ONCE = ("id", "source", "target", "weight")
_AGAIN = "The file may be cut short: fetch or export it again."


def read(source: Source, options: GraphOptions, relations: Relations) -> Edges:
    records = Records(options.reads_weights, relations)
    path: list[str] = []  # the keys of the lists that are open
    data: dict[str, str] = {}  # of the node or edge that is open, which began in the line `top`
    top, graphs, directed = 0, 0, False
    for line, key, value in _pairs(source.text()):
        if value == "[":
            path.append(key.lower())
            if (graphs := graphs + (path == ["graph"])) > 1:
                raise Fault(f"line {line} starts a second graph. Save each in its own file.")
            if len(path) > _DEEPEST:
                raise Fault(f"line {line}: its lists are nested more than {_DEEPEST} deep.")
            if len(path) == 2:
                top, data = line, {}
        elif key == "]":
            if not path:
                raise Fault(f"line {line} closes a bracket that is not open.")
            if path == ["graph", "node"]:
                records.add_node(top, data.get("id"), data.get("label") or data.get("name"))
            elif path == ["graph", "edge"]:
                ends = data.pop("source", None), data.pop("target", None)
                records.add_edge(top, *ends, data, arc=False)
            path.pop()
        elif len(path) == 2:
            text = html.unescape(value[1:-1]) if value[0] == '"' else value
            if data.setdefault(key := key.lower(), text) != text and key in _ONCE:
                raise Fault(f"line {line} gives a second {key}. Keep one of them.")
        elif path == ["graph"] and key.lower() == "directed":
            directed = value.strip('"').lower() not in ("0", "false")
    if path:
        raise Fault(f"a bracket is never closed. {_AGAIN}")
    edges = records.edges()
    edges.directed = directed
    return edges


def _pairs(text: str) -> Iterator[tuple[int, str, str]]:
    """Each key with its line and its value, which may be "[". A "]" comes as a key."""
    line, key = 1, None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise Fault(f"line {line}: a quote is never closed. {_AGAIN}")
        elif key is not None and token != "]":
            yield line, key, token
            line, key = line + token.count("\n"), None
        elif key is None and token == "]":
            yield line, token, ""
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        else:
            raise Fault(
                f"line {line}: {brief(token)} is out of place. GML has a key, then a value."
            )
    if key is not None:
        raise Fault(f"line {line}: {brief(key)} has no value. {_AGAIN}")
