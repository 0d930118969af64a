"""Prepare the arrays of the ``windows`` kernel, and run it for rules that share a trace."""

from collections.abc import Collection, Sequence

import numpy as np

from rulespace.engines.chain.compiled.chances import RUN
from rulespace.engines.chain.compiled.strategies import mask_of, prepare, programs
from rulespace.engines.chain.long_run import split_start
from rulespace.engines.chain.window.cells import MOST_CELLS, ROWS, Cell, Player
from rulespace.engines.chain.window.smoothness import discs, only_copies
from rulespace.engines.chain.window.windows import RESULTS, ByPoint, windows
from rulespace.engines.points import Points
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

#: The most work for one point, in states of a smooth cell: a few seconds.
_BUDGET = 1e9


def solve_windows(
    rules: Sequence[Rule], points: Points, N: Array, outputs: Collection[str]
) -> tuple[dict[str, Array], Array]:
    """(rule, point) arrays of all the RESULTS, and where they are in doubt."""
    sides = programs(rules[0])
    strategies, may_underflow = prepare(sides, points, N)
    defector, cooperator = (
        Player(
            strategy,
            discs.address(program=program, two_players=points.players == 2),
            0,
            only_copies(program),
        )
        for strategy, program in zip(strategies, sides, strict=True)
    )
    # A rule with tests is evaluated on every cell, so that they can find its faults.
    is_untested = not any(program.tests for program in sides)
    mu = np.ascontiguousarray(points.values["mu"], dtype=float)
    by_point = ByPoint(np.ascontiguousarray(N), mu, *split_start(points.values["x0"], N))
    masks = np.array([list(map(mask_of, rule.switching)) for rule in rules], np.int64)
    records = np.empty((1 + MOST_CELLS) * Cell.SIZE)
    scratch = np.zeros((len(ROWS) + 2 * strategies[0].situations) * RUN)
    out, done = np.zeros((len(RESULTS), len(rules) * len(points))), 0
    while done < out.shape[1]:
        done = windows.run(
            defector=defector,
            cooperator=cooperator,
            points=by_point,
            masks=masks,
            first=done,
            drops_tails=is_untested and points.players == 2,
            budget=_BUDGET,
            records=records,
            scratch=scratch,
            out=out,
        )
        report_progress(0.0)
    results = dict(zip(RESULTS, out.reshape(len(RESULTS), len(rules), -1), strict=True))
    return results, (results.pop("doubt") != 0) | may_underflow
