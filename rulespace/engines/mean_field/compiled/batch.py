"""Prepare a batch of points once, and solve the mean field of rules that share a trace."""

import math
from collections.abc import Sequence

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH
from rulespace.engines.mean_field.compiled.rest_points import EDGE, SLOTS, rests
from rulespace.engines.mean_field.compiled.terms import terms
from rulespace.engines.mean_field.flow import Flow, binomial_constants
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import Groups
from rulespace.engines.shared.well_mixed.program import at_points, line_tables
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Switches


def solve_infinite(
    flow: Flow, rules: Sequence[Switches], points: Points
) -> tuple[dict[str, Array], Array]:
    """(rule, point) arrays of equilibrium and n_stable, and where they are in doubt.

    A start at 0 or 1 is taken as just inside.
    """
    explores = points.values["mu"] > 0
    out = np.empty((3, len(rules), len(points)))
    for rows in (explores, ~explores):
        if rows.all():
            out = _solve(flow, rules, points)
        elif rows.any():
            out[:, :, rows] = _solve(flow, rules, points[rows])
    return {"equilibrium": out[0], "n_stable": out[1]}, out[2] != 0


def _solve(flow: Flow, rules: Sequence[Switches], points: Points) -> Array:
    program, players, count = flow.program, points.players, len(flow.program.logs)
    payoffs = Groups(True, players, (np.empty(0), np.empty(0)), math.inf).payoffs(points.table)
    numbers = at_points(program.fixed, points, math.inf)
    faint = np.zeros(len(points), dtype=bool)
    for table, rounding in line_tables(program, points, math.inf, payoffs):
        numbers += [rounding, table]
        if players > 12:  # a far tail would underflow
            faint |= table.any(axis=1) & ~table[:, [0, -1]].all(axis=1)

    # Neighbouring lanes then take like steps.
    order = np.argsort(points.values.get("beta", faint), kind="stable")
    padded = np.pad(order, (0, -len(order) % WIDTH), mode="edge")
    vectors = np.hstack(numbers)[padded].reshape(len(padded) // WIDTH, WIDTH, -1)
    vectors = np.ascontiguousarray(vectors.transpose(0, 2, 1))

    chance = [[count - 2], [count - 1]] if points.values["mu"][0] > 0 else [[], []]
    lists = [
        [side + more for side, more in zip(flow.sides[rule], chance, strict=True)] for rule in rules
    ]
    listed = np.zeros((len(rules), 2 + max(len(a) + len(b) for a, b in lists)), np.int64)
    for row, (gains, losses) in zip(listed, lists, strict=True):
        row[: 2 + len(gains) + len(losses)] = len(gains), len(losses), *gains, *losses

    sizes = [function.address for function in terms(program)]
    sizes += [len(program.fixed), len(program.lines), players, count, len(program.tests)]
    binomials = np.concatenate([binomial_constants(players - k).ravel() for k in (1, 2)])
    x0 = points.values["x0"]
    found = np.empty((3, len(rules), len(padded)))
    rests()(
        *(
            np.array(sizes, np.int64),
            vectors,
            binomials,
            np.zeros((2 + len(program.lines), 4, WIDTH)),
        ),
        *(vectors[0].size, len(vectors), listed, *listed.shape),
        *(np.clip(x0, EDGE, 1 - EDGE)[padded], points.resolution[padded]),
        *(np.zeros((SLOTS, 5, count, WIDTH)), found),
    )
    out = found[:, :, np.argsort(order)]
    out[2] += faint
    return out
