"""What an individual of a well-mixed population sees, as arrays for a rule's own function.

This serves rules that cannot be traced. In a group game a payoff gap can be far smaller than the
payoffs' rounding, so the gaps that the rule weighs are also computed entry by entry of the table.
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rulespace.compiler.tracing.trace import answers_of, cell_of, entangled, same_chance
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import Groups, expect
from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual


class ArrayIndividual(WellMixedIndividual):
    """The individual whose peers' shares of (C, D) are ``shares``."""

    def __init__(
        self,
        owner: Rule | RuleSpace,
        cooperates: bool,
        points: Points,
        shares: tuple[Array, Array],
        peers: float,
    ) -> None:
        own, other = (
            _mean(table, shares, peers) for table in points.table[:: 1 if cooperates else -1]
        )
        seen = {
            "payoff": own,
            "payoff_same": own,
            "payoff_if_switched": other,
            "payoff_other": other,
        }
        if math.isfinite(peers):
            # Such a peer has one cooperating peer more than I have, or one fewer.
            seen["payoff_other"] = Groups.beside(other, cooperates)
        seen["share_same"], seen["share_other"] = (
            s.view() for s in shares[:: 1 if cooperates else -1]
        )
        self._values = {p.name: points.values[p.name][:, None] for p in owner.parameters}
        for shared in (*seen.values(), *self._values.values()):
            shared.flags.writeable = False  # a rule that edits its arguments would corrupt the next
        self._sizes = {"peers": peers, "interactions": points.payoffs.interactions(peers)}
        super().__init__(cooperates, {**seen, **self._sizes}, points.rounding[:, None])
        self._owner, self._points = owner, points
        self._groups = Groups(cooperates, points.players, shares, peers)
        self._weighed = 0

    def answers(self) -> list[Array]:
        """The checked log chances: of switching, or of each situation."""
        return list(answers_of(self._owner)(self, self._values))

    def check_independence(self, answers: list[Array]) -> None:
        """Refuse a rule that answers otherwise when it is shown one cell of its arrays alone."""
        rows, columns = self.payoff.shape
        for cell in ((0, columns // 3), (rows - 1, columns - 1)):
            me, values = cell_of(self, self._values, cell)
            if self._points.players > 2 and any(np.isinf(v).any() for v in values.values()):
                continue  # one cell alone cannot tell a tie from a tiny gap
            for alone, together in zip(answers_of(self._owner)(me, values), answers, strict=True):
                if not same_chance(alone, np.broadcast_to(together, (rows, columns))[cell]):
                    raise entangled(self._owner)

    def weigh(self, beta: ArrayLike, gap: Any, tie: float = 0.0) -> Array:
        count, self._weighed = self._weighed, self._weighed + 1
        if self._points.players == 2 or count >= len(self._gap_tables):
            return super().weigh(beta, gap, tie)
        # If the table gives this gap, the gap is linear, and the table knows it better.
        table = self._gap_tables[count]
        exact = self._groups.gap(
            np.where(np.abs(table) <= self.rounding, 0.0, table), self.rounding
        )
        known = np.abs(exact - gap) <= 4 * self.rounding
        found = np.where(np.isinf(beta) & (exact == 0), tie, np.multiply(beta, exact))
        return np.where(
            known & known.all(axis=1, keepdims=True), found, super().weigh(beta, gap, tie)
        )

    @cached_property
    def _gap_tables(self) -> list[Array]:
        """The gaps that the rule weighs, in order, when shown the payoff tables themselves."""
        tables = self._groups.payoffs(self._points.table)
        if math.isinf(self.peers):
            own, other = self._points.table[:: 1 if self.cooperates else -1]
            tables = {"payoff": own, "payoff_if_switched": other, "payoff_other": other}
        half = np.full((1, tables["payoff"].shape[1]), 0.5)
        seen = {name: table.copy() for name, table in tables.items()}
        seen |= {"payoff_same": seen["payoff"], "share_same": half, "share_other": half}
        me = _GapCollector(self.cooperates, {**seen, **self._sizes})
        with suppress(RulespaceError):
            answers_of(self._owner)(me, self._values)
        return me.gaps


class _GapCollector(WellMixedIndividual):
    """An individual that notes each gap that a rule weighs."""

    trusting = True

    @cached_property
    def gaps(self) -> list[Array]:
        return []

    def weigh(self, beta: ArrayLike, gap: ArrayLike, tie: float = 0.0) -> Array:
        self.gaps.append(np.broadcast_to(gap, self.payoff.shape).astype(float))
        return super().weigh(beta, gap, tie)


def _mean(table: Array, shares: tuple[Array, Array], peers: float) -> Array:
    if table.shape[1] == 2:
        return expect(table, shares, peers)
    return table[:, :1] + expect(table - table[:, :1], shares, peers)  # a constant comes out exact
