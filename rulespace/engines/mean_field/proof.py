"""What can be proved about a traced rule's flow on a grid of cells, in plain NumPy.

The terms of the flow (see ``flow``) are computed at the nodes, and bounded over the cells between
them together with their slopes. A cell is settled if the bounds show that the flow keeps its sign
there, or crosses 0 at most once. Terms that may lose their digits are also enclosed at the nodes.
"""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from rulespace.compiler.accuracy import enclosure
from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.intervals import Bounds, bound
from rulespace.compiler.ranges import Range
from rulespace.engines.mean_field import flow
from rulespace.engines.mean_field.flow import Balance, Flow
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import Groups
from rulespace.engines.shared.well_mixed.program import Program, at_points, line_tables
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Switches


class Survey:
    """One rule's balance at (point, node) arrays of x and of y = 1 - x."""

    def __init__(self, whole: Flow, switches: Switches, points: Points, x: Array, y: Array) -> None:
        logs = whole.program.logs
        self._sides = [
            [*(logs[k] for k in side), own]
            for side, own in zip(whole.sides[switches], logs[-2:], strict=True)
        ]
        terms = (*self._sides[0], *self._sides[1])
        program, enclosures = _with_enclosures(terms, whole.program.tests, whole.is_accurate)
        groups = Groups(True, points.players, (x, y), math.inf)
        self._groups, self._shape = groups, (len(points), x.shape[1])
        tables = line_tables(program, points, math.inf, groups.payoffs(points.table))
        self._tables = dict(zip(program.lines, tables, strict=True))
        self._fixed = dict(
            zip(program.fixed, at_points(program.fixed, points, math.inf), strict=True)
        )
        self._varying = {line: groups.gap(*table) for line, table in self._tables.items()}
        self._varying |= zip(SHARES, (x, y), strict=True)
        roots = program.logs + program.tests
        found = dict(zip(roots, compute(roots, (self._fixed | self._varying).get), strict=True))
        with np.errstate(all="ignore"):
            self.balance = Balance(*map(self._full, flow.balance(*self._folds(found.get))))
            failures = [np.isnan(self.balance.value), *(found[t] == 0 for t in program.tests)]
            #: Where the flow is NaN or a test fails, and where floats cannot tell its sign.
            self.failed, self.unknown = reduce(np.logical_or, failures), self._full(False)
            if enclosures:
                sides = self._folds(lambda term: Bounds(*map(found.get, enclosures[term])))
                gains, losses = map(flow.side_range, sides)
                self.unknown = self._full(~flow.keeps_its_sign(gains, losses, self.balance.noise))

    def _full(self, values: Any) -> Array:
        return np.broadcast_to(values, self._shape)

    def _folds(self, load: Callable[[Node], Any]) -> list[flow.Fold]:
        """For the gains and the losses, a fold over what ``load`` gives for each of their terms."""

        def fold_of(side: list[Node]) -> flow.Fold:
            return lambda step, first: reduce(step, map(load, side), first)

        return list(map(fold_of, self._sides))

    def is_tied(self) -> Array:
        """Where a gap that is not 0 everywhere is a tie."""
        ties = [
            (self._varying[line] == 0) & t.any(axis=1, keepdims=True)
            for line, (t, _) in self._tables.items()
        ]
        return self._full(reduce(np.logical_or, ties, np.False_))

    def cells(self) -> tuple[Array, Array]:
        """For each cell, whether it provably holds at most one root, and a bound on how much the
        balance changes in it."""
        x, y = self._groups.shares
        width = np.where(x[:, :-1] < 0.5, np.diff(x), -np.diff(y))

        def given(node: Node) -> Bounds | None:
            if node in SHARES:
                a, b = _ends(self._varying[node])
                return Bounds(a, b, 1.0, 1.0) if node is SHARES[0] else Bounds(b, a, -1.0, -1.0)
            if node in self._tables:
                table, rounding = self._tables[node]
                noise = np.maximum(*_ends(rounding * self._groups.mean((table != 0) * 1.0)))
                return flow.line_bounds(
                    *_ends(self._varying[node]), self._slopes(table, rounding), width, noise
                )
            value = np.float64(node.value) if node.op == "constant" else self._fixed.get(node)
            return None if value is None else Bounds(value, value)

        with np.errstate(all="ignore"):
            terms = [*self._sides[0], *self._sides[1]]
            sides = self._folds(dict(zip(terms, bound(terms, given), strict=True)).get)
            ranges = flow.side_range(sides[0]), flow.side_range(sides[1])
            slope = flow.slopes(sides[0], sides[1], ranges)
            proven = flow.keeps_its_sign(*ranges, self.balance.noise[:, 1:])
            proven = proven | flow.at_most_one_root(*_ends(self.balance.value), slope, width)
            return proven, np.maximum(-slope[0], slope[1]) * width

    def _slopes(self, table: Array, rounding: Array) -> Range:
        """Bounds on a line's slope over each cell. It is a binomial mean of the table's rises."""
        n, rises = table.shape[1] - 2, np.diff(table)
        rises = np.where(np.abs(rises) <= rounding, 0.0, rises) * (n + 1)
        if not n:
            return rises, rises
        ends = list(zip(*map(_ends, self._groups.shares), strict=True))
        logs = [(np.log(x), np.log(y)) for x, y in ends]
        least = most = np.zeros(())
        _, log_ways, tops = flow.binomial_constants(n)
        for j in np.flatnonzero(rises.any(axis=0)):
            rare, common = flow.group_chance(log_ways[j], j, n, ends, logs, tops[j])
            rise = rises[:, j, None]
            least = least + rise * np.where(rise < 0, common, rare)
            most = most + rise * np.where(rise > 0, common, rare)
        lowest, highest = rises.min(axis=1, keepdims=True), rises.max(axis=1, keepdims=True)
        return np.maximum(least, lowest), np.minimum(most, highest)


@cache
def _with_enclosures(
    terms: tuple[Node, ...], tests: tuple[Node, ...], are_accurate: bool
) -> tuple[Program, dict[Node, tuple[Node, Node]]]:
    """The program of the terms and of their enclosures, if they need any; and those enclosures."""
    enclosures = {} if are_accurate else {term: enclosure(term) for term in terms}
    return Program(terms + sum(enclosures.values(), ()), tests), enclosures


def _ends(values: Array) -> tuple[Array, Array]:
    """The values at each cell's left end, and at its right end."""
    return values[:, :-1], values[:, 1:]
