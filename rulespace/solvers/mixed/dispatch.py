"""Solve rules at a list of parameter points, each on the fastest path that serves it."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.model.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.rule import Rule
from rulespace.solvers.mixed.chain import long_run, summarise
from rulespace.solvers.mixed.mean_field import mean_field
from rulespace.solvers.mixed.population import Points, log_transitions
from rulespace.solvers.switch import compiling
from rulespace.solvers.tracing.trace import trace
from rulespace.solvers.variables import VARIABLES

#: The general path holds a whole chain in memory, and N times the group size for a group game.
LARGEST_GENERAL_N = 10**7
LARGEST_GROUP_TABLE = 10**8
_BATCH = 40_000  # states in flight, so that the arrays stay in the cache


def by_group_size(game: Game, values: Values) -> Iterator[tuple[slice | Array, Points]]:
    """The points as batches that share a group size, each with its rows."""
    count = len(values["x0"])
    sizes = game.sizes(values)
    for size in np.unique(sizes).tolist():
        step = max(1, 2_000_000 // size)
        batches: list[slice | Array]
        if (sizes == size).all():
            batches = [slice(k, k + step) for k in range(0, count, step)]
        else:
            where = np.flatnonzero(sizes == size)
            batches = [where[k : k + step] for k in range(0, len(where), step)]
        for rows in batches:
            some = {name: v[rows] for name, v in values.items()}
            yield rows, Points(game.table(some, len(some["x0"]), size), some)


class Path(NamedTuple):
    """How a rule is solved: as an "automaton", from its "traced" graph, or "plain"."""

    kind: str
    #: Why it is plain.
    reason: str = ""


def path_of(rule: Rule, players: int) -> Path:
    if not compiling():
        return Path("plain", "NUMBA_DISABLE_JIT is set")
    if is_compiled(rule, players):
        return Path("automaton")
    found = trace(rule.source)
    return Path("traced") if found.written else Path("plain", found.reason)


def is_compiled(rule: Rule, players: int) -> bool:
    return bool(rule.aspiration_switches) and players == 2 and compiling()


def solve_points(
    rules: Sequence[Rule], game: Game, values: Values, N: int | None, outputs: Collection[str]
) -> dict[str, Array]:
    """(rule, point) arrays of the outputs. With ``N=None`` they are the mean-field variables."""
    shape = (len(rules), len(values["x0"]))
    result = {name: np.empty(shape, VARIABLES[name].dtype) for name in outputs}
    for rows, points in by_group_size(game, values):
        automata: list[Any] = [rule for rule in rules if is_compiled(rule, points.players)]
        if automata and set(outputs) != {"settling_time"}:
            from rulespace.solvers.mixed.automata.batch import solve_automata  # loads numba

            solved = solve_automata(automata, points, N)
        else:
            automata = []
        for index, rule in enumerate(rules):
            found = next(solved) if rule in automata else {}
            if missing := [name for name in outputs if name not in found]:
                found |= solve_general(rule, points, N, missing)
            for name in outputs:
                result[name][index, rows] = found[name]
    return result


def solve_general(
    rule: Rule, points: Points, N: int | None, outputs: Collection[str]
) -> dict[str, Array]:
    """The plain path, which serves any rule and game."""
    result = {name: np.empty(len(points), VARIABLES[name].dtype) for name in outputs}
    step = max(1, _BATCH // (N or 50))
    for first in range(0, len(points), step):
        some = points[first : first + step]
        found = mean_field(rule, some) if N is None else _finite(rule, some, N, outputs)
        for name in outputs:
            result[name][first : first + step] = found[name]
    return result


def _finite(rule: Rule, points: Points, N: int, outputs: Collection[str]) -> dict[str, Array]:
    up, down = log_transitions(rule, points, N)
    psi, unique = long_run(up, down, points.values["x0"])
    found = {**summarise(psi), "unique": unique}
    if "settling_time" in outputs:
        from rulespace.solvers.mixed.settling import settling_time  # loads numba

        found["settling_time"] = settling_time(up, down, points.values["x0"], found["mode"], unique)
    return found
