"""Solve one rule's chain on the number of cooperators, at points that share N."""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from rulespace.engines.abilities import Distribution
from rulespace.engines.chain import earnings
from rulespace.engines.chain.long_run import split_start, summarise
from rulespace.engines.points import Points
from rulespace.engines.progress import portion
from rulespace.engines.shared.markov.elimination import MarkovChain
from rulespace.engines.shared.markov.scaled import ZERO, to_float
from rulespace.engines.shared.staying import in_one_step, needs_the_reference, opposite
from rulespace.engines.shared.well_mixed.switching import log_switching, step_shares
from rulespace.engines.synchronous.transitions import moves_of, rows_of
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule


def solve_points(rule: Rule, points: Points, N: int, outputs: Collection[str]) -> dict[str, Array]:
    """At least the ``outputs``, each with one value a point."""
    chains = zip(
        _rows(rule, points, N), _starts(points, N), points.values["synchrony"], strict=True
    )
    # Points that differ only in what this rule ignores are solved once.
    known: dict[tuple[bytes, bytes, float], dict[str, Array]] = {}
    solved = []
    for rows, start, synchrony in chains:
        key = rows.tobytes(), start.tobytes(), synchrony
        with portion(1 / len(points)):
            if key not in known:
                known[key] = _solve_chain(rows, start, synchrony, outputs)
        solved.append(known[key])
    found = {name: np.array([one[name] for one in solved]) for name in solved[0]}
    psi = found.pop("psi")
    if "mean_payoff" in outputs:
        found["mean_payoff"] = np.einsum("pi,pi->p", psi, earnings.by_state(points, N))
    return found | summarise(psi)


def distribution(rule: Rule, point: Points, N: int) -> Distribution:
    (rows,), (start,) = _rows(rule, point, N), _starts(point, N)
    moves = moves_of(rows)
    matrix = to_float(*moves)[: N + 1]
    rises, falls = np.triu(matrix, 1).sum(axis=1), np.tril(matrix, -1).sum(axis=1)
    psi = MarkovChain(moves, start).long_run()
    return Distribution(psi, np.minimum(rises, 1.0), np.minimum(falls, 1.0))


def _solve_chain(
    rows: Array, start: Array, synchrony: float, outputs: Collection[str]
) -> dict[str, Any]:
    """The long run ``psi`` of one chain, and those outputs that do not follow from it."""
    N, chain = len(start) - 1, MarkovChain(moves_of(rows), start, synchrony)
    psi, unique = chain.long_run(), len(chain.roots) == 1
    found: dict[str, Any] = {"psi": psi, "unique": unique}
    if "fixation_probability" in outputs:
        found["fixation_probability"] = chain.chance_of_absorption(N)
    if "fixation_time" in outputs:
        found["fixation_time"] = chain.time_to_absorption(N)
    if "settling_time" in outputs:
        mode = round(summarise(psi[None])["mode"].item() * N)
        targets, moves = mode if unique else np.flatnonzero(chain.recurrent), moves_of(rows)
        moves.m[targets], moves.e[targets] = ZERO
        with portion(0.0):
            found["settling_time"] = MarkovChain(moves, start, synchrony).time_to_a_root()
    return found


def _starts(points: Points, N: int) -> Array:
    """(point, count): the chance of starting there."""
    below, above = (part[:, None] for part in split_start(points.values["x0"], N))
    count = np.arange(N + 1)
    return (count == below) * (1 - above) + (count == below + 1) * above


def _rows(rule: Rule, points: Points, N: int) -> Array:
    log_switch = np.array(log_switching(rule, points, *step_shares(N), N - 1))
    of_opposite = partial(_log_chances, opposite(rule), points, N)
    return rows_of(*in_one_step(rule, log_switch, points.values["synchrony"][:, None], of_opposite))


def _log_chances(rule: Rule, points: Points, N: int, wanted: Array) -> Array:
    """An opposite rule's log chances in the cells of a (strategy, point, step) mask."""
    x, rest = step_shares(N)
    if not needs_the_reference(rule):
        rows = np.flatnonzero(wanted.any(axis=(0, 2)))
        return np.array(log_switching(rule, points[rows], x, rest, N - 1))[wanted[:, rows]]
    from rulespace.engines.shared.well_mixed import handover  # loads mpmath

    found = []
    for side, row in np.argwhere(wanted.any(axis=2)).tolist():
        point, steps = points[row : row + 1], wanted[side, row]
        found.append(
            handover.log_chances(rule, point, bool(side), x[0, steps], rest[0, steps], N - 1)
        )
    return np.concatenate(found)
