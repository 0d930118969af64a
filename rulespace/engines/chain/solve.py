"""Solve rules at a list of parameter points, each on the fastest path that serves it."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.chain import earnings
from rulespace.engines.chain.long_run import long_run, summarise
from rulespace.engines.mean_field.flow import flow_of
from rulespace.engines.mean_field.rest_points import mean_field, stuck_ends
from rulespace.engines.points import Points, by_group_size
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.engines.variables import VARIABLES
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule

#: Except for automata, the whole chain is in memory: in a group game, N times the group size.
LARGEST_GENERAL_N = 10**7
LARGEST_GROUP_TABLE = 10**8
TIMES = ("settling_time", "fixation_time")
_BATCH = 40_000  # states in flight, so that the arrays stay in the cache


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
    """Whether the automata's own kernels serve, which hold no chain in memory."""
    return bool(rule.aspiration_switches) and players == 2 and compiling()


def solve_points(
    rules: Sequence[Rule], game: Game, values: Values, N: int | None, outputs: Collection[str]
) -> dict[str, Array]:
    """(rule, point) arrays of the outputs. With ``N=None`` they are the mean-field variables."""
    shape = (len(rules), len(values["x0"]))
    result = {name: np.empty(shape, VARIABLES[name].dtype) for name in outputs}
    for rows, points in by_group_size(game, values):
        kinds: dict[Any, list[int]] = {}
        for index, rule in enumerate(rules):
            kinds.setdefault(None if is_compiled(rule, points.players) else rule.source, []).append(
                index
            )
        for source, members in kinds.items():
            some = [rules[index] for index in members]
            if source is None:
                solved = _solve_automata(some, points, N, outputs)
            elif compiling() and trace(source).written:
                solved = iter(solve_traced(some, points, N, outputs))
            else:
                solved = (solve_general(rule, points, N, outputs) for rule in some)
            for index, found in zip(members, solved, strict=True):
                for name in outputs:
                    result[name][index, rows] = found[name]
    return result


def _solve_automata(
    rules: Sequence[Rule], points: Points, N: int | None, outputs: Collection[str]
) -> Any:
    times = [name for name in outputs if name in TIMES]
    timed = solve_traced(rules, points, N, times) if times else [{}] * len(rules)
    if len(times) == len(outputs):
        yield from timed
        return
    from rulespace.engines.shared.automata.batch import solve_automata  # loads numba

    for found, more in zip(solve_automata(rules, points, N), timed, strict=True):
        if N and "mean_payoff" in outputs:
            found["mean_payoff"] = earnings.from_moments(
                points, N, found["abundance"], found["spread"]
            )
        yield found | more


def solve_traced(
    rules: Sequence[Rule], points: Points, N: int | None, outputs: Collection[str]
) -> list[dict[str, Array]]:
    """The generated kernels, for rules that share a trace. The plain path takes what they doubt."""
    from rulespace.engines.chain.compiled.batch import solve_finite  # loads LLVM
    from rulespace.engines.mean_field.compiled.batch import solve_infinite

    source, switches = rules[0].source, [rule.switching for rule in rules]
    written: Any = trace(source).written
    if N is None:
        found, doubt = solve_infinite(flow_of(written, source is not rules[0]), switches, points)
        if len(ends := np.flatnonzero(points.values["x0"] % 1 == 0)):
            x0 = points.values["x0"][ends]
            for rule, row in zip(rules, found["equilibrium"], strict=True):
                row[ends] = np.where(
                    np.choose(x0.astype(int), stuck_ends(rule, points[ends])), x0, row[ends]
                )
    else:
        by_state = "mean_payoff" in outputs and points.players > 2
        if by_state and len(points) > (step := max(1, 2_000_000 // N)):
            pieces = [
                solve_traced(rules, points[k : k + step], N, outputs)
                for k in range(0, len(points), step)
            ]
            return [
                {n: np.concatenate([p[r][n] for p in pieces]) for n in outputs}
                for r in range(len(rules))
            ]
        earned = earnings.by_state(points, N) if by_state else None
        found, doubt = solve_finite(
            written, switches, points, N, earned, [t for t in TIMES if t in outputs]
        )
        if "mean_payoff" in outputs and not by_state:
            found["mean_payoff"] = earnings.from_moments(
                points, N, found["abundance"], found["spread"]
            )
    for index in np.flatnonzero(doubt.any(axis=1)).tolist():
        rows = np.flatnonzero(doubt[index])
        for name, values in solve_general(rules[index], points[rows], N, outputs).items():
            found[name][index, rows] = values
    return [{name: found[name][index] for name in outputs} for index in range(len(rules))]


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
        report_progress(0.0)
    return result


def _finite(rule: Rule, points: Points, N: int, outputs: Collection[str]) -> dict[str, Array]:
    up, down = log_transitions(rule, points, N)
    x0 = points.values["x0"]
    psi, unique = long_run(up, down, x0)
    found = {**summarise(psi), "unique": unique}
    if "mean_payoff" in outputs:
        found["mean_payoff"] = np.einsum("pi,pi->p", psi, earnings.by_state(points, N))
    if set(TIMES) & set(outputs):
        from rulespace.engines.chain import settling  # loads numba

        if "settling_time" in outputs:
            found["settling_time"] = settling.settling_time(up, down, x0, found["mode"], unique)
        if "fixation_time" in outputs:
            found["fixation_time"] = settling.fixation_time(up, down, x0)
    return found
