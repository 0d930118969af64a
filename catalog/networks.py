"""The built-in networks. Each says, without building, whether it exists and how large it is."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rulespace import Network, Parameter
from rulespace.model.populations.graph import Graph

_DEGREE = Parameter("degree", "mean number of neighbours", low=1, integer=True, symbol="k")
_MEAN_DEGREE = Parameter("degree", "mean number of neighbours", low=0, symbol="k")
_REWIRING = Parameter("rewiring", "chance that an edge is moved", low=0, high=1, symbol="p")


def complete(N: int) -> Graph:
    others = np.arange(N - 1, dtype=np.int32)
    rows = others + (others >= np.arange(N)[:, None])
    return Graph(np.arange(N + 1, dtype=np.int64) * (N - 1), rows.ravel())


def star(N: int) -> Graph:
    return Graph.from_edges(N, np.zeros(N - 1, dtype=int), np.arange(1, N))


def _ring_edges(N: int, degree: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    a = np.tile(np.arange(N), degree // 2)
    return a, (a + np.repeat(np.arange(1, degree // 2 + 1), N)) % N


def ring(N: int, degree: int) -> Graph:
    return Graph.from_edges(N, *_ring_edges(N, degree))


def _lattice(name: str, steps: list[tuple[int, int]], *aliases: str) -> Network:
    """A periodic square in which each node meets those at plus and minus each step."""

    def build(N: int) -> Graph:
        side = math.isqrt(N)
        grid = np.arange(N, dtype=np.int32).reshape(side, side)
        others = np.ravel([np.roll(grid, step, axis=(0, 1)) for step in steps])
        return Graph.from_edges(N, np.tile(grid.ravel(), len(steps)), others, side=side)

    return Network(
        name,
        build,
        fault=_no_square,
        edges=lambda N: len(steps) * N,
        smallest_degree=lambda N: 2 * len(steps),
        aliases=aliases,
        description=f"a periodic square, with {2 * len(steps)} neighbours; N is a square",
    )


def random_regular(N: int, random: Generator, degree: int) -> Graph:
    import rustworkx

    # Pairing edges at random seldom ends well in a dense graph, so that is drawn by its gaps.
    sparse = min(degree, N - 1 - degree)
    if not sparse:
        return complete(N)
    drawn = rustworkx.random_regular_graph(N, sparse, seed=int(random.integers(2**63)))
    a, b = np.asarray(drawn.edge_list(), dtype=np.int32).T
    del drawn
    if sparse < degree:
        absent = np.ones((N, N), dtype=bool)
        absent[a, b] = absent[b, a] = False
        a, b = np.nonzero(np.triu(absent, 1))
    return Graph.from_edges(N, a, b)


def erdos_renyi(N: int, random: Generator, degree: float) -> Graph:
    """Number the pairs, and jump from each edge to the next by a geometric step."""
    pairs, chance = N * (N - 1) // 2, degree / (N - 1)
    found, last = [], -1
    while last < pairs:
        steps = random.geometric(chance, int((pairs - last) * chance) + 16)
        found.append(last + np.cumsum(np.minimum(steps, pairs + 1)))
        last = int(found[-1][-1])
    chosen = np.concatenate(found)
    chosen = chosen[chosen < pairs]
    before = np.cumsum(np.arange(N)) - np.arange(N)  # the pairs among the nodes below each node
    a = np.searchsorted(before, chosen, side="right") - 1
    return Graph.from_edges(N, a, chosen - before[a])


def _erdos_renyi_edges(N: int, degree: float) -> float:
    """The mean. Each lone node adds an edge, but two that choose each other add only one."""
    miss = 1 - degree / (N - 1)
    return N * degree / 2 + N * miss ** (N - 1) - N / (2 * (N - 1)) * miss ** (2 * N - 3)


def scale_free(N: int, random: Generator, degree: int) -> Graph:
    """Barabási-Albert. It starts from a complete graph, so every node has degree/2 edges or more.

    A newcomer draws ends of the edges before its own, until it has degree/2 different nodes. That
    chooses nodes in proportion to their degrees. Many newcomers draw at
    once, and one that drew the far end of an unsettled edge waits for it.

    rustworkx's generator counts the starting edges twice, and networkx's is slow at a million.
    """
    brought = degree // 2
    founding = np.transpose(np.triu_indices(brought + 1, 1))
    ends = np.full((len(founding) + (N - brought - 1) * brought, 2), -1, dtype=np.int32)
    ends[: len(founding)] = founding
    ends[len(founding) :, 0] = np.repeat(np.arange(brought + 1, N), brought)
    first = brought + 1
    while first < N:
        # Batches grow with the graph, which keeps the chains of waiting short.
        newcomers = np.arange(first, min(N, first + 1 + 4 * first // brought))
        _attach(ends, len(founding) + (newcomers - brought - 1) * brought, brought, random)
        first += len(newcomers)
    return Graph.from_edges(N, ends[:, 0], ends[:, 1])


def _attach(
    ends: NDArray[np.int32], starts: NDArray[np.int64], count: int, random: Generator
) -> None:
    """Fill in the far ends, -1 so far, of the ``count`` edges from each of the rows ``starts``."""
    drawn = random.integers(2 * starts[:, None], size=(len(starts), count))
    while len(starts):
        nodes = ends.ravel()[drawn]
        order = nodes.argsort(axis=1, kind="stable")
        nodes, drawn = np.take_along_axis(nodes, order, 1), np.take_along_axis(drawn, order, 1)
        known = nodes[:, 0] >= 0
        repeated = (np.diff(nodes, prepend=-1) == 0) & known[:, None]
        drawn[repeated] = random.integers(2 * starts[np.nonzero(repeated)[0]])
        done = known & ~repeated.any(axis=1)
        ends[starts[done, None] + np.arange(count), 1] = nodes[done]
        starts, drawn = starts[~done], drawn[~done]


def small_world(N: int, random: Generator, degree: int, rewiring: float) -> Graph:
    """Each chosen edge of a ring keeps one end, and draws the other until it finds a stranger."""
    a, b = _ring_edges(N, degree)
    waiting = np.flatnonzero(random.random(len(a)) < rewiring)
    while waiting.size:
        degrees = degree // 2 + np.bincount(b, minlength=N)
        waiting = waiting[degrees[a[waiting]] < N - 1]  # a node that knows everybody keeps its edge
        kept = a[waiting]
        drawn = (kept + random.integers(1, N, len(waiting))) % N
        wanted, first = np.unique(
            np.minimum(kept, drawn) * N + np.maximum(kept, drawn), return_index=True
        )
        taken = np.sort(np.minimum(a, b) * N + np.maximum(a, b))
        moved = first[taken.take(np.searchsorted(taken, wanted), mode="clip") != wanted]
        b[waiting[moved]] = drawn[moved]
        waiting = np.delete(waiting, moved)
    return Graph.from_edges(N, a, b)


def _no_square(N: int) -> str | None:
    side = math.isqrt(N)
    if side < 3:
        return "N must be a square, and at least 9 so that a node's neighbours all differ."
    if side * side != N:
        return f"N must be a square, such as {side**2} or {(side + 1) ** 2}."
    return None


def _too_many(N: int, degree: float) -> str | None:
    if not 0 < degree <= N - 1:
        return f"degree must be above 0 and at most N - 1 = {N - 1}. Change degree or N."
    return None


def _not_even(N: int, degree: int, rewiring: float = 0) -> str | None:
    if degree % 2:
        return f"degree must be even, such as {degree + 1}: each node adds degree/2 edges."
    return _too_many(N, degree)


def _unpaired(N: int, degree: int) -> str | None:
    if N * degree % 2:
        return "N times degree must be even, since every edge has two ends. Change one of them."
    return _too_many(N, degree)


NETWORKS = [
    Network(
        "well-mixed", None, description="everybody meets everybody; solved exactly at any size"
    ),
    Network(
        "complete",
        complete,
        edges=lambda N: N * (N - 1) // 2,
        smallest_degree=lambda N: N - 1,
        description="every pair is joined: well-mixed, but solved as a graph",
    ),
    Network(
        "star",
        star,
        edges=lambda N: N - 1,
        smallest_degree=lambda N: 1,
        description="one hub, joined to all the others",
    ),
    Network(
        "ring",
        ring,
        fault=_not_even,
        edges=lambda N, degree: N * degree // 2,
        smallest_degree=lambda N, degree: degree,
        parameters=[_DEGREE],
        description="a circle, with degree/2 neighbours on each side",
    ),
    _lattice("lattice", [(0, 1), (1, 0)], "square-lattice", "von-neumann-lattice"),
    _lattice("moore-lattice", [(0, 1), (1, 0), (1, 1), (1, -1)]),
    Network(
        "random-regular",
        random_regular,
        random=True,
        libraries=["rustworkx"],
        fault=_unpaired,
        edges=lambda N, degree: N * degree // 2,
        smallest_degree=lambda N, degree: degree,
        parameters=[_DEGREE],
        description="random, with the same degree at every node",
    ),
    Network(
        "erdos-renyi",
        erdos_renyi,
        random=True,
        join_lone=True,
        fault=_too_many,
        edges=_erdos_renyi_edges,
        smallest_degree=lambda N, degree: N - 1 if degree == N - 1 else 1,
        parameters=[_MEAN_DEGREE],
        description="each pair is joined with one chance; a lone node gets one random neighbour",
        citation="Erdős and Rényi (1959); Gilbert (1959)",
    ),
    Network(
        "scale-free",
        scale_free,
        random=True,
        version="2",  # version 1 gave the founders too many edges
        fault=_not_even,
        edges=lambda N, degree: degree // 2 * (2 * N - degree // 2 - 1) // 2,
        smallest_degree=lambda N, degree: degree // 2,
        parameters=[_DEGREE],
        aliases=["barabasi-albert"],
        description="each newcomer joins degree/2 nodes, in proportion to their degrees",
        citation="Barabási and Albert (1999)",
    ),
    Network(
        "small-world",
        small_world,
        random=True,
        fault=_not_even,
        edges=lambda N, degree, rewiring: N * degree // 2,
        smallest_degree=lambda N, degree, rewiring: degree // 2 if rewiring else degree,
        parameters=[_DEGREE, _REWIRING],
        aliases=["watts-strogatz"],
        description="a ring in which each edge moves one end with the chance rewiring",
        citation="Watts and Strogatz (1998)",
    ),
]
