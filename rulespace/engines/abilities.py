"""What some engines can do besides solving. An engine inherits from each class that it serves.

Figures, marks and single points find such an engine with `Engines.offering`. In every method here
the model has one rule.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.populations.graph import Graph


class Distribution(NamedTuple):
    """Three arrays over the number of cooperators i, from 0 to N."""

    #: The long-run chance of i.
    chance: Array
    #: The chances that one step raises i, and lowers it.
    t_plus: Array
    t_minus: Array


class HasDistribution:
    """The state of the population is its number of cooperators."""

    def distribution(self, model: Model, point: Values) -> Distribution:
        raise NotImplementedError


class CountsCooperators(HasDistribution):
    """That number moves by one at a time. These steps are those of synchrony = 0."""

    def steps(self, model: Model, values: Values, N: int) -> tuple[Array, Array]:
        """The log chances of going from i to i + 1, and back, as (point, i), among N."""
        raise NotImplementedError

    def payoff_range(self, model: Model, values: Values) -> tuple[Array, Array]:
        """The least and the most that anybody can earn, at each point."""
        raise NotImplementedError


class CountDistribution(NamedTuple):
    #: How many of each type play each strategy, as (state, type, strategy).
    counts: Array
    #: The long-run chance of each state.
    chance: Array


class HasCountDistribution:
    """The state of the population is how many of each type play each strategy."""

    def count_distribution(self, model: Model, point: Values) -> CountDistribution:
        raise NotImplementedError


class RestPoints(NamedTuple):
    """Rest points, or bands of them, sorted by parameter point and then by position."""

    point: Array
    low: Array
    high: Array
    #: The sign of the flow just below and just above. Outside [0, 1] it points inwards.
    before: Array
    after: Array
    #: How far from [low, high] a start still cannot be told from a rest point.
    blur: Array

    @property
    def stable(self) -> Array:
        return (self.before > 0) & (self.after < 0) & ((self.low > 0) | (self.high < 1))


class HasFlow:
    """The share of cooperators follows a differential equation."""

    def rest_points(self, model: Model, values: Values) -> RestPoints:
        raise NotImplementedError

    def speed(self, model: Model, point: Values, shares: Array) -> Array:
        """How fast the share of cooperators changes at each of these shares, a generation."""
        raise NotImplementedError

    def flow(self, model: Model, point: Values, generations: Array) -> Array:
        """The share of cooperators at these times, from x0."""
        raise NotImplementedError


class ShareRestPoints(NamedTuple):
    #: The strategies' shares within each type, as (rest point, type, strategy).
    shares: Array
    #: A word for each: stable, unstable, saddle or neutral.
    stability: list[str]


class HasShareFlow:
    """The strategies' shares within each type follow a differential equation."""

    def velocity(self, model: Model, point: Values, shares: Array) -> Array:
        """How fast each of these (sample, type, strategy) shares changes, a generation."""
        raise NotImplementedError

    def share_flow(self, model: Model, point: Values, generations: Array) -> Array:
        """The shares at these times, from the start, as (time, type, strategy)."""
        raise NotImplementedError

    def share_rest_points(self, model: Model, point: Values) -> ShareRestPoints:
        raise NotImplementedError


class Trajectory(NamedTuple):
    """One seeded run."""

    #: The share of cooperators at the start, and at each record.
    shares: Array
    #: On a graph: whether each node cooperates at the end, and the graph that was drawn.
    final: Array | None = None
    graph: Graph | None = None
    #: For a general model: (record, type, strategy) counts, and each node's type. ``final`` then
    #: has the position of each node's strategy.
    counts: Array | None = None
    node_types: Array | None = None


class SkipsIdle:
    """Its windows can pass over the updates that change nothing, with the setting `skip_idle`."""

    def gain_from_skipping(self, model: Model, point: Mapping[str, float]) -> float:
        """Roughly how many times as fast that would make a point."""
        raise NotImplementedError


class Simulates:
    """The update process itself can be run."""

    #: Whether a trajectory has a final configuration and a graph.
    has_nodes = False

    def trajectories(
        self, model: Model, point: Mapping[str, float], generations: int, every: int
    ) -> Callable[[int], Trajectory]:
        """A function from a replicate's number to its run, recorded after each ``every`` updates.

        Several threads may call it at once.
        """
        raise NotImplementedError


class Recomputed(NamedTuple):
    """An output's true value, and how far from it the engine's own may be."""

    value: Any
    #: A number, or an array like the value.
    tolerance: Any


class HasReference:
    """An audit can compute a point again, in a way that shares nothing with the engine's own."""

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        """Every output at one point. ``stored`` has the values under audit, as places to look at.

        It raises CannotCheck, with the reason, where it cannot be certain or would take too long.
        """
        raise NotImplementedError
