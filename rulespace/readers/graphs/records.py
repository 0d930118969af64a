"""The nodes and edges of GraphML and GML, which are records with ids and attributes."""

import math
from array import array
from collections.abc import Mapping

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import (
    WEIGHTS,
    EdgeBuffer,
    attribute_notes,
    check_counts,
    weight,
)
from rulespace.readers.source import Fault


class Records:
    def __init__(self, weights: bool) -> None:
        self._weighted = weights
        self._found = EdgeBuffer()
        self._labels: dict[str, str | None] = {}
        self._attributes: set[str] = set()
        # Which attribute is the weight is known only at the end, so each candidate is kept.
        self._values: dict[str, array[float]] = {}
        self._faults: dict[str, Fault] = {}

    def node(self, line: int, key: str | None, label: str | None = None) -> None:
        if key is None:
            raise Fault(f"line {line}: a node has no id.")
        if key in self._labels:
            raise Fault(f"line {line}: a second node has the id {brief(key)}. Rename one.")
        self._labels[key] = label
        check_counts(line, self._found.numbers[key] + 1)

    def edge(
        self, line: int, ends: tuple[str | None, str | None], data: Mapping[str, str], arc: bool
    ) -> None:
        source, target = ends
        if source is None or target is None:
            raise Fault(f"line {line}: an edge needs a source and a target.")
        self._attributes.update(data)
        for name, text in data.items() if self._weighted else ():
            if (name := name.lower()) in WEIGHTS:
                values = self._values.setdefault(name, array("d"))
                values.extend([math.nan] * (len(self._found) + 1 - len(values)))
                try:
                    values[-1] = weight(text, line)
                except Fault as fault:
                    self._faults.setdefault(name, fault)
        numbers = self._found.numbers
        self._found.add(line, numbers[source], numbers[target], arc=arc)

    def edges(self) -> Edges:
        keys = list(self._found.numbers)
        labels = [self._labels.get(key) for key in keys]
        edges = self._found.edges(labels if all(labels) and len({*labels}) == len(keys) else keys)
        if self._labels and (strangers := len(keys) - len(self._labels)):
            node = next(k for k, key in enumerate(keys) if key not in self._labels)
            first = int(np.argmax((edges.a == node) | (edges.b == node)))
            raise Fault(
                f"{edges.place(first)}: an edge names {brief(keys[node])}, which is not among the "
                f"nodes ({strangers:,} such in all). Add the node, or correct the edge."
            )
        used, missing = next((name for name in WEIGHTS if name in self._values), None), 0
        if used in self._faults:
            raise self._faults[used]
        if used:
            weights = np.full(len(self._found), np.nan)
            weights[: len(self._values[used])] = self._values[used]
            missing = int(np.isnan(weights).sum())
            edges.weights = np.nan_to_num(weights, nan=1.0)
        others = (name for name in self._attributes if name.lower() != used)
        edges.notes = attribute_notes(used, others, missing)
        return edges
