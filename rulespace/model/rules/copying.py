"""How a rule copies strategies when selection is weak, for a rule that declares it."""

from enum import Enum
from typing import NamedTuple


class Contest(Enum):
    """Who competes with whom to pass a strategy on. Neighbours count by their edges' weights."""

    #: A uniform node copies a neighbour, with the neighbour's share of their two fitnesses.
    PAIR = "pair"
    #: A uniform node's neighbours compete for its place, in proportion to fitness.
    NEIGHBOURS = "neighbours"
    #: The node competes with its neighbours for its own place, with their mean weight.
    NEIGHBOURS_AND_SELF = "neighbours and self"
    #: Everybody competes to be the parent, who then replaces a neighbour.
    EVERYBODY = "everybody"


class Copying(NamedTuple):
    """A rule that only copies, and whose fitness is ``1 + strength * payoff`` to first order.

    A factor common to everybody's fitness does not matter. This is all that weak selection
    depends on, so an engine that reads it never calls the rule's function.
    """

    contest: Contest
    #: The name of the parameter that is the strength of selection.
    strength: str = "beta"
    #: Whether, well mixed and at any strength, the odds that a strategy gains a player and does not
    #: lose one are exactly exp(strength * its lead in payoff).
    has_exponential_odds: bool = False
