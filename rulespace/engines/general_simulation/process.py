"""What a simulated engine must supply: an update process, and its runs."""

from typing import Protocol

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.model.parameter import Array


class Run(Protocol):
    """One history of a population. Where it pauses must change none of its updates."""

    @property
    def counts(self) -> Array:
        """How many individuals each class has now, as (type, strategy)."""

    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]:
        """The state after each of these further numbers of updates, which may be 0.

        It gives the counts as (record, type, strategy), and each type's mean payoff as (record,
        type). With synchrony, `Clock.steps_due` says how many steps those updates are.
        ``in_all`` is the number of updates in the task whose progress is reported.
        """

    def is_frozen(self) -> bool:
        """Whether it is certain that nobody will ever switch again."""

    def described(self, trajectory: Trajectory) -> Trajectory:
        """The trajectory, with what this run knows of its nodes, if it has any."""


class Process(Protocol):
    """The population of one replicate: its graph, its types' places and its personal values."""

    @property
    def payoff_span(self) -> float:
        """How far apart two mean payoffs can be."""

    def run(self, random: np.random.Generator, pure: Array | None = None) -> Run:
        """A run from the study's start, or else with all of type t playing ``pure[t]``."""
