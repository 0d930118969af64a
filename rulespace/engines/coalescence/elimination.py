"""Meeting times on small graphs, by an elimination that never subtracts.

A state is the set of nodes that the walkers stand on. As in Grassmann, Taksar and Heyman (1985),
a state's rate of leaving is always summed from its ways out. So every time has nearly the full
relative precision of its type of number, however far apart the weights are.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.coalescence.walk import Walk
from rulespace.engines.progress import portion, report_progress
from rulespace.model.parameter import Array

#: The walkers' nodes, ascending.
State: TypeAlias = tuple[int, ...]
#: Each state's class, numbered from 0. The states of a class have the same meeting time.
Classes: TypeAlias = dict[State, int]

_MET = -1  # the class of a state in which two walkers share a node


def separate_states(nodes: int, walkers: int) -> Classes:
    """Every state in a class of its own."""
    return {state: k for k, state in enumerate(combinations(range(nodes), walkers))}


def alike_pairs(walk: Walk, most: int) -> Classes | None:
    """The pairs in classes whose members move to each class at the same rates.

    One class is split until that holds. It gives None if there come to be more than ``most``.
    The walk must be in Fractions, since rates that only round alike are not the same.
    """
    labels: dict[Any, int] = {}
    arcs = _arcs(walk, [labels.setdefault(rate, len(labels)) for rate in walk.rates])
    classes: Classes = dict.fromkeys(combinations(range(walk.graph.nodes), 2), 0)
    count = 1
    while True:
        kinds: dict[Any, int] = {}
        finer = {}
        for state, old in classes.items():
            moves = frozenset(Counter(_moves(arcs, classes, state)).items())
            finer[state] = kinds.setdefault((old, moves), len(kinds))
            if len(kinds) > most:
                return None
        if len(kinds) == count:
            return classes
        classes, count = finer, len(kinds)


def meeting_times(walk: Walk, classes: Classes) -> Array:
    """The mean time until any two of the walkers meet, with one axis for each walker."""
    arcs, dtype = _arcs(walk, walk.rates.tolist()), walk.rates.dtype
    members = {k: state for state, k in classes.items()}
    count = len(members)
    # A row has the rates to the classes, then that of meeting, then the right-hand side.
    system = np.zeros((count, count + 2), dtype)
    system[:, -1] = 1
    for k, state in members.items():
        for target, rate in _moves(arcs, classes, state):
            system[k, count if target == _MET else target] += rate
    times = _solve(system, exits=1)[list(classes.values()), 1]
    states = np.array(list(classes)).T
    found = np.zeros((walk.graph.nodes,) * len(states), dtype)
    for order in permutations(states):
        found[order] = times
    return found


def _arcs(walk: Walk, values: list[Any]) -> list[list[tuple[int, Any]]]:
    """For each node, its neighbours and these values of its arcs."""
    start = walk.graph.start
    pairs = list(zip(walk.graph.neighbours.tolist(), values, strict=True))
    return [pairs[start[i] : start[i + 1]] for i in range(walk.graph.nodes)]


def _moves(
    arcs: list[list[tuple[int, Any]]], classes: Classes, state: State
) -> Iterator[tuple[int, Any]]:
    """For each move of one walker, the class that it leads to and its arc's value."""
    for node in state:
        others = [other for other in state if other != node]
        for target, value in arcs[node]:
            yield classes.get(tuple(sorted([*others, target])), _MET), value


def _solve(system: Array, exits: int) -> Array:
    """Remove the n states of an array of n rows, which is overwritten. Gives the later columns.

    The first n columns are the rates among the states, whose diagonal is ignored. The next
    ``exits`` are the rates to other places, and become the chances of ending there. The last is
    the right-hand side, and becomes the solution.
    """
    count = len(system)
    if count == 1:
        report_progress(1)
        return system[:, 1:] / system[0, 1 : 1 + exits].sum()
    half = count // 2
    with portion(half / count):
        first = _solve(system[:half], exits + count - half)
    system[half:, half:] += system[half:, :half] @ first
    with portion(1 - half / count):
        second = _solve(system[half:, half:], exits)
    system[:half, count:] = first[:, count - half :] + first[:, : count - half] @ second
    system[half:, count:] = second
    return system[:, count:]
