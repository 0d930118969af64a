"""Who meets whom: a graph, and a named way to make one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from rulespace.model.parameter import Array, Parameter, declared


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph with no loop, repeated edge or lone node, as compressed rows."""

    #: int64. The neighbours of node i are ``neighbours[start[i] : start[i + 1]]``, ascending.
    start: Array
    #: int32
    neighbours: Array
    #: float64, positive and beside ``neighbours``; None where every weight is 1.
    weights: Array | None = None
    #: What the user called the nodes; None for 0, 1, ...
    names: tuple[str, ...] | None = None
    #: The side of the square, where the nodes are a lattice in row order.
    side: int | None = None

    @property
    def nodes(self) -> int:
        return len(self.start) - 1

    @property
    def edges(self) -> int:
        return len(self.neighbours) // 2

    @property
    def degrees(self) -> Array:
        return np.diff(self.start)


class Network:
    """A kind of population structure."""

    #: The graph, where the user gave one. It has its own size, and ignores N.
    given: Graph | None = None

    def __init__(
        self,
        name: str,
        build: Callable[..., object] | None,
        *,
        random: bool = False,
        parameters: Iterable[Parameter] = (),
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        version: str = "1",
    ) -> None:
        self.name = name
        self.build = build
        self.random = random
        self.parameters = (
            declared(f"Network {name!r}", build, parameters, 1 + random) if build else ()
        )
        self.aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
        self.description = description
        self.citation = citation
        self.version = str(version)

    @property
    def is_well_mixed(self) -> bool:
        return self.build is None and self.given is None

    def check(self, values: Mapping[str, float]) -> None:
        """Raise InputError unless a graph exists for N and the parameters. Builds none."""

    def graph(self, values: Mapping[str, float], random: np.random.Generator | None) -> Graph:
        """The graph for N and the parameters in ``values``."""
        raise NotImplementedError
