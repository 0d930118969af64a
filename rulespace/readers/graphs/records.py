"""Collects the nodes and edges of GraphML and GML, which are records with ids and attributes."""

import math
from array import array
from collections.abc import Mapping

import numpy as np

from rulespace.errors import brief
from rulespace.model.populations.graph_checks import Edges
from rulespace.readers.graphs.edge_buffer import (
    WEIGHT_NAMES,
    EdgeBuffer,
    check_limits,
    parse_weight,
)
from rulespace.readers.graphs.options import RELATION_NAMES, Relations
from rulespace.readers.source import Fault


class Records:
    """Nodes are numbered as they first appear. The weight is the best-named attribute of all."""

    def __init__(self, weights: bool, relations: Relations) -> None:
        self._relations = relations
        self._buffer = EdgeBuffer()
        self._labels: dict[str, str | None] = {}
        self._attributes: set[str] = set()
        self._weight_name: str | None = None
        self._better_names: tuple[str, ...] = WEIGHT_NAMES if weights else ()
        self._weight_fault: Fault | None = None  # it stands only if no better name turns up

    def add_node(self, line: int, key: str | None, label: str | None) -> None:
        if key is None:
            raise Fault(f"line {line}: a node has no id.")
        if key in self._labels:
            raise Fault(f"line {line}: a second node has the id {brief(key)}. Rename one.")
        self._labels[key] = label
        check_limits(line, self._buffer.numbers[key] + 1)

    def add_edge(
        self, line: int, source: str | None, target: str | None, data: Mapping[str, str], arc: bool
    ) -> None:
        if source is None or target is None:
            raise Fault(f"line {line}: an edge needs a source and a target.")
        self._attributes.update(data)
        lowered = {name.lower(): text for name, text in data.items()}
        if not self._relations.keep(next(filter(None, map(lowered.get, RELATION_NAMES)), None)):
            return
        buffer, weight = self._buffer, math.nan  # NaN: the edge has none
        for name, text in lowered.items():
            if name in self._better_names:
                self._better_names = WEIGHT_NAMES[: WEIGHT_NAMES.index(name)]
                self._weight_name, self._weight_fault = name, None
                buffer.weights = array("d", [math.nan]) * len(buffer)
            if name == self._weight_name:
                try:
                    weight = parse_weight(text, line)
                except Fault as fault:
                    self._weight_fault = self._weight_fault or fault
        buffer.add(line, buffer.numbers[source], buffer.numbers[target], weight, arc)

    def edges(self) -> Edges:
        """The edges. The nodes are named by their labels if those tell them apart, else by ids."""
        keys = list(self._buffer.numbers)
        labels = [self._labels.get(key) for key in keys]
        edges = self._buffer.edges(labels if all(labels) and len({*labels}) == len(keys) else keys)
        if self._labels and (undeclared := len(keys) - len(self._labels)):
            node = next(k for k, key in enumerate(keys) if key not in self._labels)
            first = int(np.argmax((edges.a == node) | (edges.b == node)))
            raise Fault(
                f"{edges.place(first)}: an edge names {brief(keys[node])}, which is not among the "
                f"nodes ({undeclared:,} such in all). Add the node, or correct the edge."
            )
        if self._weight_fault:
            raise self._weight_fault
        used, missing = self._weight_name, np.isnan(self._buffer.weights)
        edges.weights = np.where(missing, 1.0, self._buffer.weights)
        if used not in (None, "weight"):
            edges.notes.append(f"The weights are the attribute {used!r}.")
        if used and missing.any():
            edges.notes.append(f"The {missing.sum():,} edges without a weight have 1.")
        if others := sorted(name for name in self._attributes if name.lower() != used):
            edges.notes.append(f"Edge attributes not used: {brief(', '.join(others))}.")
        return edges
