"""How an individual's games add up to its payoff."""

from enum import StrEnum
from typing import Any


class Payoffs(StrEnum):
    """Each value is what a study's key `payoffs` calls it."""

    #: The weighted mean of its games with its neighbours.
    AVERAGE = "average"
    #: Their weighted sum.
    SUM = "sum"
    #: That sum, and one more game against itself.
    SUM_WITH_SELF = "sum-with-self"
    #: The sum over its own group and each neighbour's. A group is a node and its neighbours.
    GROUPS = "groups"

    @property
    def summed(self) -> bool:
        return self is not Payoffs.AVERAGE

    @property
    def reach(self) -> int:
        """Over how many edges a node's strategy can change another's payoff."""
        return 2 if self is Payoffs.GROUPS else 1

    def well_mixed(self, table: Any, N: Any) -> Any:
        """The table of one game whose mean is the payoff of one among N who all meet.

        The first axis of ``table`` is the strategy, C or D, and its last the cooperating
        co-players. Under GROUPS it must be that of a group of N, since each group is everybody.
        """
        if self is Payoffs.SUM_WITH_SELF:
            against_itself = table[[0, 1], ..., [1, 0]]
            return table * (N - 1) + against_itself[..., None]
        return table * self.interactions(N - 1)

    def interactions(self, total_weight: Any) -> Any:
        """How many games a payoff adds up, for an individual whose edges weigh this much."""
        if not self.summed:
            return 1
        return total_weight if self is Payoffs.SUM else total_weight + 1
