"""What the readers of graph files share: a buffer for the edges, and the parsing of numbers."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph import MOST_EDGES, MOST_NODES
from rulespace.model.populations.graph_checks import IGNORE_WEIGHTS, Edges
from rulespace.readers.numbers import number
from rulespace.readers.source import Fault

#: What an attribute or a column must be called to be the weight, in order of preference.
WEIGHT_NAMES = ("weight", "weights", "w", "wt", "edgeweight", "value", "strength", "count")


class EdgeBuffer:
    """Edges as they are read, in typed arrays: edge k joins ``a[k]`` and ``b[k]``."""

    def __init__(self) -> None:
        self.a, self.b, self.lines = array("i"), array("i"), array("i")
        self.weights, self.arcs = array("d"), array("b")
        #: Gives each node's name a number when it is first looked up.
        self.numbers: defaultdict[str, int] = defaultdict(count().__next__)

    def __len__(self) -> int:
        return len(self.a)

    def add(self, line: int, a: int, b: int, weight: float = 1.0, arc: bool = False) -> None:
        self.a.append(a)
        self.b.append(b)
        self.lines.append(line)
        self.weights.append(weight)
        self.arcs.append(arc)
        if not len(self.a) % 4096:
            check_limits(line, len(self.numbers), len(self.a))

    def edges(
        self, names: Sequence[object], notes: Iterable[str] = (), unit: str = "line"
    ) -> Edges:
        """The edges among the nodes ``names``. ``unit`` is what the file calls its lines."""
        lines = self.lines
        a, b, weights, arcs = map(np.asarray, (self.a, self.b, self.weights, self.arcs))
        edges = Edges(len(names), a, b, weights, names, directed=arcs.view(bool), notes=list(notes))
        edges.place = lambda k: f"{unit} {lines[k]}"
        return edges


def check_limits(line: int, nodes: int, entries: int = 0) -> None:
    """Stop early. A file may list each edge twice, so the exact limit is applied later."""
    if nodes > MOST_NODES or entries > 2 * MOST_EDGES:
        raise Fault(
            f"line {line}: the graph passes the limit of {MOST_NODES:,} nodes or {MOST_EDGES:,} "
            "edges. Use a smaller graph."
        )


def parse_weight(text: str, line: int, advice: str = IGNORE_WEIGHTS) -> float:
    """A weight in a format that has decimal points only."""
    try:
        if "_" not in text and math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    if "," in text:
        raise Fault(f"line {line}: the weight {brief(text)} needs a decimal point. {advice}")
    return number(text.strip(), f"line {line}, the weight", advice)


def is_whole(text: str) -> bool:
    """Whether the text is the digits of a number that fits into 64 bits."""
    return text.isascii() and text.isdigit() and len(text) < 19


def parse_whole(text: str, line: int, what: str, low: int = 0, high: float = math.inf) -> int:
    if is_whole(text) and low <= int(text) <= high:
        return int(text)
    limits = f" from {low} to {high:,}" if high < math.inf else ""
    raise Fault(f"line {line}: {what} must be a whole number{limits}, not {brief(text)}.")
