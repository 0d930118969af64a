"""Prepare the arrays of the ``rest_points`` kernel, and run it for rules that share a trace."""

import math
from collections.abc import Sequence

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH
from rulespace.engines.mean_field.compiled import terms
from rulespace.engines.mean_field.compiled.cells import CompiledFlow
from rulespace.engines.mean_field.compiled.rest_points import MARGIN, SLOTS, rest_points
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
    """The kernel's output as (result, rule, point), for points that agree on whether mu is 0."""
    program, players = flow.program, points.players
    payoffs = Groups(True, players, (np.empty(0), np.empty(0)), math.inf).payoffs(points.table)
    numbers = at_points(program.fixed, points, math.inf)
    may_underflow = np.zeros(len(points), dtype=bool)
    for table, rounding in line_tables(program, points, math.inf, payoffs):
        numbers += [rounding, table]
        if players > 12:  # near x = 0 or 1, a line may rest on very rare groups
            may_underflow |= table.any(axis=1) & ~table[:, [0, -1]].all(axis=1)

    # Sorted by beta, the lanes of a vector take much the same steps.
    order = np.argsort(points.values.get("beta", may_underflow), kind="stable")
    padded = np.pad(order, (0, -len(order) % WIDTH), mode="edge")
    by_lane = np.hstack(numbers)[padded].reshape(len(padded) // WIDTH, WIDTH, -1)
    found = np.empty((3, len(rules), len(padded)))
    rest_points.run(
        compiled=CompiledFlow(
            values=terms.values.address(program=program),
            bounds=terms.bounds.address(program=program),
            faults=terms.faults.address(program=program) if program.tests else 0,
            fixed=len(program.fixed),
            lines=len(program.lines),
            terms=len(program.logs),
            tests=len(program.tests),
            for_lines=binomial_constants(players - 1),
            for_slopes=binomial_constants(players - 2),
            scratch=np.zeros((2 + len(program.lines), 4, WIDTH)),
        ),
        numbers=np.ascontiguousarray(by_lane.transpose(0, 2, 1)).reshape(len(by_lane), -1),
        x0=np.clip(points.values["x0"], MARGIN, 1 - MARGIN)[padded],
        resolution=points.resolution[padded],
        rules=_term_lists(flow, rules, explores=points.values["mu"][0] > 0),
        slots=np.zeros((SLOTS, 5 * len(program.logs) * WIDTH)),
        out=found.reshape(-1, len(padded)),
    )
    out = found[:, :, np.argsort(order)]
    out[2] += may_underflow
    return out


def _term_lists(flow: Flow, rules: Sequence[Switches], explores: bool) -> Array:
    """A row for each rule: how many gains and losses it has, and then their numbers."""
    rows, count = [], len(flow.program.logs)
    for rule in rules:
        gains, losses = flow.sides[rule]
        if explores:
            gains, losses = [*gains, count - 2], [*losses, count - 1]
        rows.append([len(gains), len(losses), *gains, *losses])
    longest = max(map(len, rows))
    return np.array([row + [0] * (longest - len(row)) for row in rows], np.int64)
