"""Who meets whom: a named way to make a graph."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError, PluginError, brief
from rulespace.model.parameter import STANDARD, Parameter, declared, describe
from rulespace.model.populations.graph import Graph, check_size
from rulespace.model.populations.graph_checks import Weights, accept, count, simple_graph
from rulespace.model.populations.graph_objects import edges_of


class Network:
    """A kind of population structure, called ``name``.

    ``build(N, **parameters)`` returns an undirected graph of N nodes: a networkx graph, an
    adjacency matrix (dense or sparse) or a :class:`Graph`. Its arguments are plain numbers.
    With ``random=True`` it is ``build(N, random, **parameters)``, where ``random`` is the NumPy
    generator that every draw must come from. Self-loops and repeated edges are dropped. A node
    with no neighbour is an error, unless ``join_lone=True`` has a random network join each such
    node to one other node, chosen uniformly.

    Three optional functions of ``(N, **parameters)`` answer without building a graph, so that a
    study is checked quickly. ``fault`` returns why no such graph exists, or None. ``edges``
    returns the number of edges, or its mean. ``smallest_degree`` returns a degree that no node
    falls below.

    ``libraries`` names the installed packages, besides NumPy, whose random numbers ``build`` uses.
    A store records their versions, since another version may draw other graphs.

    ``parameters``, ``aliases``, ``description``, ``citation`` and ``version`` work as in
    :class:`Rule`.

    >>> import networkx as nx
    >>> wheel = rs.Network("wheel", lambda N: nx.wheel_graph(N))
    >>> wheel.graph({"N": 6})
    Graph(6 nodes, 10 edges)
    """

    #: The graph, where the user gave one. It has its own size, and ignores N.
    given: Graph | None = None

    def __init__(
        self,
        name: str,
        build: Callable[..., object] | None,
        *,
        random: bool = False,
        join_lone: bool = False,
        fault: Callable[..., str | None] | None = None,
        edges: Callable[..., float] | None = None,
        smallest_degree: Callable[..., int] | None = None,
        parameters: Iterable[Parameter] = (),
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        version: str = "1",
        libraries: Iterable[str] = (),
    ) -> None:
        self.name = name
        self.build = build
        self.random = bool(random)
        self.parameters: tuple[Parameter, ...] = ()
        if build is not None:
            self.parameters = declared(f"Network {name!r}", build, parameters, 1 + self.random)
        if join_lone and not random:
            raise InputError(f"Network {name!r}: join_lone=True needs random=True.")
        self._join_lone = join_lone
        self._fault, self._edges, self._smallest_degree = fault, edges, smallest_degree
        self.aliases = (aliases,) if isinstance(aliases, str) else tuple(aliases)
        self.description = description
        self.citation = citation
        self.version = str(version)
        self.libraries = (libraries,) if isinstance(libraries, str) else tuple(libraries)

    @classmethod
    def of(
        cls,
        name: str,
        graph: object,
        *,
        weights: Weights = True,
        largest: bool = False,
        symmetrize: bool = False,
    ) -> "Network":
        """The network ``name`` that is one given ``graph``: of networkx, or an adjacency matrix.

        It is checked as a graph file is. ``weights=False`` ignores the weights, ``largest=True``
        keeps the largest component, and ``symmetrize=True`` joins the two directions. With
        ``weights="count"``, an edge's weight is how often a multigraph has it.

        >>> Network.of("pair", [[0, 1], [0, 0]], symmetrize=True).given
        Graph(2 nodes, 1 edges)
        """
        network = cls(name, None, description="a given graph")
        if isinstance(graph, Graph) and graph.edges and graph.degrees.all():
            network.given = graph if weights and weights != "count" and not largest else None
        if network.given is None:
            what = f"Network {name!r}"
            try:
                edges = edges_of(graph, what, weights)
                network.given, message = accept(edges, what, weights, largest, symmetrize)
            except InputError as error:
                raise InputError(_with_python_options(str(error))) from None
            logging.getLogger("rulespace").warning("%s", message)
        return network

    def __repr__(self) -> str:
        return f"Network({self.name!r})"

    @property
    def is_well_mixed(self) -> bool:
        return self.build is None and self.given is None

    @property
    def needs_N(self) -> bool:
        """Whether it builds a graph, for which a study must give N."""
        return self.build is not None

    def check(self, values: Mapping[str, float]) -> None:
        """Raise InputError unless a graph exists for N and the parameters. Builds none."""
        if self.build is None:
            return
        arguments = self._arguments(values)
        what = self._at(arguments)
        check_size(what, arguments["N"])
        if self._fault and (fault := self._call(self._fault, arguments)):
            raise InputError(f"{what}: {fault}")
        if self._edges:
            check_size(what, arguments["N"], self._call(self._edges, arguments))

    def graph(
        self, values: Mapping[str, float], random: np.random.Generator | None = None
    ) -> Graph:
        """The graph for N and the parameters in ``values``. A random one comes from ``random``."""
        if self.given is not None:
            return self.given
        if self.build is None:
            raise InputError(f"The network {self.name!r} has no graph.")
        if self.random and random is None:
            raise InputError(f"The network {self.name!r} is random, so it needs a generator.")
        self.check(values)
        arguments = self._arguments(values)
        what = self._at(arguments)
        graph = self._call(self.build, arguments, *([random] if self.random else []))
        if not isinstance(graph, Graph):
            try:
                graph, _ = simple_graph(edges_of(graph, what), what)
            except InputError as error:  # its advice names options that only a given graph has
                raise PluginError(f"{str(error).rsplit('. ', 1)[0]}. Change the plugin.") from None
        if graph.nodes != arguments["N"]:
            raise PluginError(
                f"{what} has {count(graph.nodes, 'node')}, not N. For a graph with a size of its "
                "own, use Network.of(name, graph)."
            )
        if lone := int((graph.degrees == 0).sum()):
            if not self._join_lone or random is None:
                raise PluginError(
                    f"{what} has {count(lone, 'node')} with no neighbour. Give every node one"
                    + (", or pass join_lone=True to Network." if self.random else ".")
                )
            graph = _join_lone(graph, random)
        return graph

    def size(self, values: Mapping[str, float]) -> tuple[int, float]:
        """The numbers of nodes and edges. Where the edges vary between draws, their mean.

        A network that does not declare ``edges`` is built; if it is random, they are NaN.
        """
        if self.given is not None:
            return self.given.nodes, self.given.edges
        arguments = self._arguments(values)
        N = int(arguments["N"])
        if self.is_well_mixed:
            return N, N * (N - 1) // 2
        if self._edges:
            return N, self._call(self._edges, arguments)
        return N, np.nan if self.random else self.graph(values).edges

    def smallest_degree(self, values: Mapping[str, float]) -> int:
        """A degree that no node falls below, in any draw.

        A network that does not declare it is built; if it is random, the bound is 1.
        """
        if self.is_well_mixed:
            return int(values["N"]) - 1
        if self._smallest_degree:
            return int(self._call(self._smallest_degree, self._arguments(values)))
        return 1 if self.random else int(self.graph(values).degrees.min())

    def _arguments(self, values: Mapping[str, float]) -> dict[str, float]:
        """N, then the parameters, checked, as Python numbers."""
        arguments: dict[str, float] = {}
        for parameter in (STANDARD["N"], *self.parameters):
            given = values.get(parameter.name, parameter.default)
            if given is None:
                raise InputError(f"The network {self.name!r} needs a value of {parameter.name}.")
            try:
                parameter.check(np.asarray(given))
            except InputError as error:
                raise InputError(f"Network {self.name!r}: {error}") from None
            value = float(np.asarray(given).item())
            # A whole number arrives as an int, which networkx's generators insist on.
            whole = parameter.integer or (value.is_integer() and abs(value) < 2**31)
            arguments[parameter.name] = round(value) if whole else value
        return arguments

    def _at(self, arguments: Mapping[str, float]) -> str:
        return f"Network {self.name!r} at {describe(arguments)}"

    def _call(
        self, function: Callable[..., Any], arguments: Mapping[str, float], *more: Any
    ) -> Any:
        rest = {name: value for name, value in arguments.items() if name != "N"}
        try:
            return function(arguments["N"], *more, **rest)
        except InputError as error:
            raise InputError(f"{self._at(arguments)}: {error}") from error
        except Exception as error:
            raise PluginError(
                f"{self._at(arguments)} raised {type(error).__name__}: {brief(str(error))}."
            ) from error


def _with_python_options(message: str) -> str:
    """A reader's message, with the options of a study file spelt as Python spells them."""
    for option, python in (
        ("weights = false", "weights=False"),
        ("symmetrize = true", "symmetrize=True"),
    ):
        message = message.replace(option, f"rulespace.Network.of(name, graph, {python})")
    return message


def _join_lone(graph: Graph, random: np.random.Generator) -> Graph:
    """The graph, with an edge from each lone node to one other, chosen uniformly."""
    nodes, lone = graph.nodes, np.flatnonzero(graph.degrees == 0)
    partner = (lone + random.integers(1, nodes, len(lone))) % nodes
    # Two lone nodes may choose each other.
    low, high = np.divmod(
        np.unique(np.minimum(lone, partner) * nodes + np.maximum(lone, partner)), nodes
    )
    a, b, weights = graph.edge_list()
    weights = None if weights is None else np.r_[weights, np.ones(len(low))]
    return Graph.from_edges(nodes, np.r_[a, low], np.r_[b, high], weights, graph.names, graph.side)
