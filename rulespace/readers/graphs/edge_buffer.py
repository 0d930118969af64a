"""What the readers of graph files share: edges gathered one by one, and their weights."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph import MOST_EDGES, MOST_NODES
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.numbers import number
from rulespace.readers.source import Fault

IGNORE = "Correct it, or ignore the weights with weights = false."
#: What an attribute or a column must be called to be the weight, in order of preference.
WEIGHTS = ("weight", "weights", "w", "wt", "edgeweight", "value", "strength", "count")


class EdgeBuffer:
    """Edges as they are read, in little memory."""

    def __init__(self, unit: str = "line") -> None:
        self.a, self.b, self.lines = array("i"), array("i"), array("i")
        self.weights, self.arcs = array("d"), array("b")
        #: Gives each name a number when it is first looked up.
        self.numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._unit = unit

    def __len__(self) -> int:
        return len(self.a)

    def add(self, line: int, a: int, b: int, weight: float = 1.0, arc: bool = False) -> None:
        self.a.append(a)
        self.b.append(b)
        self.lines.append(line)
        self.weights.append(weight)
        self.arcs.append(arc)
        if not len(self.a) % 4096:
            check_counts(line, len(self.numbers), len(self.a))

    def extend(
        self,
        lines: Iterable[int],
        a: Iterable[int],
        b: Iterable[int],
        weights: Iterable[float],
        arcs: Iterable[bool],
    ) -> None:
        self.a.extend(a)
        self.b.extend(b)
        self.lines.extend(lines)
        self.weights.extend(weights)
        self.arcs.extend(arcs)
        check_counts(self.lines[-1] if self.lines else 0, len(self.numbers), len(self.a))

    def last_to_front(self) -> None:
        parts: tuple[array[Any], ...] = (self.a, self.b, self.lines, self.weights, self.arcs)
        for part in parts:
            part.insert(0, part.pop())

    def edges(self, names: Sequence[object], notes: Iterable[str] = ()) -> Edges:
        lines, unit = self.lines, self._unit
        return Edges(
            len(names),
            np.asarray(self.a),
            np.asarray(self.b),
            np.asarray(self.weights),
            names,
            np.asarray(self.arcs).view(bool),
            lambda k: f"{unit} {lines[k]}",
            list(notes),
        )


def check_counts(line: int, nodes: int, entries: int = 0) -> None:
    """Stop early. A file may list each edge twice, so the exact limit is applied later."""
    if nodes > MOST_NODES or entries > 2 * MOST_EDGES:
        raise Fault(
            f"line {line}: the graph passes the limit of {MOST_NODES:,} nodes or {MOST_EDGES:,} "
            "edges. Use a smaller graph."
        )


def weight(text: str, line: int) -> float:
    """A weight in a format that has decimal points only."""
    try:
        if "_" not in text and math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    if "," in text:
        raise Fault(f"line {line}: the weight {brief(text)} needs a decimal point. {IGNORE}")
    return number(text.strip(), f"line {line}, the weight", IGNORE)


def whole(text: str, line: int, low: int, high: float, what: str) -> int:
    if text.isascii() and text.isdigit() and len(text) < 19 and low <= int(text) <= high:
        return int(text)
    limits = f" from {low} to {high:,}" if high < math.inf else ""
    raise Fault(f"line {line}: {what} must be a whole number{limits}, not {brief(text)}.")


def attribute_notes(used: str | None, others: Iterable[str], missing: int = 0) -> list[str]:
    """What to tell the user about the attributes of the edges."""
    notes = [f"The weights are the attribute {used!r}."] if used not in (None, "weight") else []
    notes += [f"The {missing:,} edges without a weight have 1."] if used and missing else []
    if others := sorted(set(others) - {used}):
        notes.append(f"Edge attributes not used: {brief(', '.join(others))}.")
    return notes
