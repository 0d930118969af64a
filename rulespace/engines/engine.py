"""What every engine tells about its way of solving.

The rest of rulespace knows an engine only through this class and through ``abilities``. Checks,
block plans, cost estimates, the store and reuse all ask it, and hold no such facts themselves.

``values`` always maps each parameter's name to a flat array with one entry a point. Among them
is N: the number of nodes of a given graph, and inf for an output that is not ``finite``.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.settings import Simulation
from rulespace.engines.variables import Variable
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule


class Path(NamedTuple):
    """How a rule is computed: by the "automaton" kernels, from its "traced" graph, or "plain"."""

    kind: str
    #: Why it is plain.
    reason: str = ""


def feature_release(version: str) -> str:
    """A library's version without its last number, since a bug fix keeps the random streams."""
    return ".".join(version.split(".")[:2])


class Engine(ABC):
    """One way of solving models. Its module names it ENGINE."""

    #: A few words that tell a user how it solves.
    title = "an engine of a plugin"
    outputs: tuple[Variable, ...]
    #: The version of each part whose code decides the bits of a result. Stores record these, so
    #: never rename a part. Raise its version with any change that may alter one bit.
    versions: Mapping[str, str]
    #: Whether the results are exact, and not estimates with errors.
    exact = True
    #: Whether points are cheap and solved many at once. If not, a block may be a single point.
    batched = True
    #: Whether two peers who play one strategy can earn different payoffs.
    unequal_peers = False
    #: If `takes` leaves points out: a sentence for the user whose point no engine takes.
    scope = ""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation

    def suits(self, model: Model) -> bool:
        """Whether it is meant for such a model at all. See also `general.GeneralEngine`."""
        return not model.is_general

    @abstractmethod
    def refusal(self, model: Model) -> str | None:
        """Why it takes no point of this model, as the end of "The output ..."; or else None."""

    def takes(self, model: Model, sizes: Values) -> Array:
        """Which points of a model it takes, by N and `synchrony`. Later engines get the others."""
        return np.ones(sizes["N"].shape, dtype=bool)

    @abstractmethod
    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        """Raise InputError if a point is past its limits.

        ``sizes`` has N, `synchrony` if given, the network's parameters and the group size.
        """

    @abstractmethod
    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        """Roughly what one rule takes at one point on one core, by N and `synchrony`."""

    @abstractmethod
    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        """The bytes of work space that the largest of these points needs, with half to spare."""

    @abstractmethod
    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        """Each output as (rule, point, its own dimensions...).

        No result may depend on which other rules or points are solved with it. An exact engine is
        not asked for the outputs that have a value ``when_exact``.
        """

    def labels(self, model: Model) -> dict[str, list[str]]:
        """The labels along each dimension that an output has of its own."""
        return {}

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        """The versions that decide one output's bits, in groups of up to ``players``."""
        return dict(self.versions)

    def settings(self) -> dict[str, Any]:
        """The study's settings that decide its results."""
        return {}

    def path(self, rule: Rule, players: int) -> Path:
        """How it computes a rule's chances in groups of this size."""
        if not compiling():
            return Path("plain", "NUMBA_DISABLE_JIT is set")
        found = trace(rule.source)
        return Path("traced") if found.written else Path("plain", found.reason)
