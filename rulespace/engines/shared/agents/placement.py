"""Which node has which type, and which strategy at the start."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.start import whole_counts


def is_placed_at_random(model: Model) -> bool:
    """Whether the types are not listed, and it can matter which individual has which."""
    individuals = model.population.individuals
    if individuals and individuals.types is not None:
        return False
    return not model.network.is_well_mixed or bool(individuals and individuals.listed)


def place_types(point: GeneralPoint, graph: Graph | None, random: np.random.Generator) -> Array:
    """The position of each node's type. Among nodes of one degree, hubs and leaves are drawn."""
    if point.individuals.types is not None:
        return point.individuals.types
    if np.count_nonzero(point.sizes) == 1 or not is_placed_at_random(point.model):
        return np.repeat(np.arange(len(point.sizes)), point.sizes)
    order = random.permutation(point.nodes)
    if graph and any(kind.place for kind in point.types):
        order = order[np.argsort(-graph.degrees[order], kind="stable")]
    hubs, rest, leaves = _ranked(point)
    found = np.empty(point.nodes, np.int64)
    found[order] = np.concatenate([hubs, random.permutation(rest), leaves])
    return found


def _ranked(point: GeneralPoint) -> tuple[Array, Array, Array]:
    """The types of the hubs, the rest and the leaves, by falling degree. Earlier types go first."""

    def members(place: str | None) -> Array:
        sizes = point.sizes * [kind.place == place for kind in point.types]
        return np.repeat(np.arange(len(sizes)), sizes)

    return members("hubs"), members(None), members("leaves")[::-1]


def count_placements(sizes: Array) -> int:
    """In how many ways types of these sizes can be placed."""
    return math.prod(map(math.comb, np.cumsum(sizes).tolist(), sizes.tolist()))


def all_placements(point: GeneralPoint, graph: Graph | None) -> Iterator[Array]:
    """Each result that `place_types` can have. They are equally likely."""
    usual = place_types(point, graph, np.random.default_rng(0))
    if not is_placed_at_random(point.model):
        yield usual
        return
    degrees = graph.degrees if graph else np.zeros(point.nodes)

    def extend(kind: int, free: Array, types: Array) -> Iterator[Array]:
        if kind == len(point.types):
            yield types.copy()
            return
        for chosen in map(list, combinations(free.tolist(), point.sizes[kind])):
            if point.types[kind].place and sorted(degrees[chosen]) != sorted(
                degrees[usual == kind]
            ):
                continue
            types[chosen] = kind
            yield from extend(kind + 1, np.setdiff1d(free, chosen), types)

    yield from extend(0, np.arange(point.nodes), np.empty(point.nodes, np.int64))


def starting_groups(point: GeneralPoint, types: Array) -> list[tuple[Array, Array]]:
    """The nodes that start together, each group with its strategies' shares."""
    if (listed := point.individuals.listed.get("x0")) is None:
        return [(np.flatnonzero(np.isin(types, group)), shares) for group, shares in point.starts]
    first = np.arange(len(point.model.strategies)) == 0
    others = ~first / (len(first) - 1)
    return [(np.flatnonzero(listed == 1), first * 1.0), (np.flatnonzero(listed == 0), others)]


def place_strategies(point: GeneralPoint, types: Array, random: np.random.Generator) -> Array:
    """The position of each node's strategy, drawn from the study's start."""
    plays = np.empty(point.nodes, np.int64)
    for nodes, shares in starting_groups(point, types):
        counts = whole_counts(shares, len(nodes), random.random())
        plays[nodes] = random.permutation(np.repeat(np.arange(len(shares)), counts))
    return plays
