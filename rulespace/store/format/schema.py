"""Which arrays a store has, and their shapes and chunks, as its root's attributes give them."""

import json
from collections.abc import Mapping
from typing import Any

from rulespace.engines.variables import VARIABLES
from rulespace.store.format.root import PROGRESS
from rulespace.store.plan import Grid


class Schema:
    def __init__(self, attrs: Mapping[str, Any]) -> None:
        layout = json.loads(attrs["layout"])
        self.attrs = dict(attrs)
        #: The length of a block along each dimension of the sweep.
        self.chunks: dict[str, int] = layout["chunks"]
        self.sweep_dims = list(layout["sizes"])
        # A dimension that an output has of its own is never cut.
        own = layout.get("own_sizes", {})
        self.grid = Grid(layout["sizes"] | own, self.chunks | own)
        self.outputs: list[str] = layout["outputs"]
        self.coordinates: list[str] = [*layout["sizes"], *attrs["coordinates"].split()]
        #: The array of records. Its name comes from the study, so a stale writer cannot add to it.
        self.records = f"{PROGRESS}/{layout['id']}"

    def dims(self, variable: str) -> list[str]:
        return [*VARIABLES[variable].sweep_dims(self.sweep_dims), *VARIABLES[variable].own_dims]

    def chunk_shape(self, variable: str) -> list[int]:
        return [self.grid.chunks[dim] for dim in self.dims(variable)]
