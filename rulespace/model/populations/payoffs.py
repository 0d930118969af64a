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

    def interactions(self, total_weight: Any) -> Any:
        """How many games a payoff adds up, for an individual whose edges weigh this much."""
        if not self.summed:
            return 1.0
        return total_weight if self is Payoffs.SUM else total_weight + 1
