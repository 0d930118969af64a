"""The settings of a study's ``[simulation]`` table, which every engine receives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown

#: Where `replicates` is left out, every point begins with this many runs.
FIRST_REPLICATES = 8
#: Where `most_replicates` is left out: the bound on deciding an ending, and on meeting a precision.
MOST_FOR_AN_ENDING, MOST_FOR_A_PRECISION = 512, 10_000

_RANGES = {
    "replicates": (2, 10**5),
    "burn_in": (0, 10**9),
    "generations": (1, 10**9),
    "seed": (0, 10**40),
    "exact_up_to": (0, 10**12),
    "most_replicates": (2, 10**5),
    "runs": (2, 10**9),
    "most_generations": (1, 10**18),
}
#: The settings that only runs to fixation use.
OF_FIXATION = ("runs", "most_generations")


@dataclass(frozen=True)
class Simulation:
    """How long and how often to simulate, and when not to. A generation is N updates."""

    #: Exactly so many independent runs at each point. With None, each point takes what it needs.
    replicates: int | None = None
    #: Generations before measuring.
    burn_in: int = 1000
    #: Generations measured.
    generations: int = 1000
    seed: int = 0
    #: A graph of at most this many nodes is solved exactly, unless it is random.
    exact_up_to: int = 10
    #: Runs are added until the error of abundance is at most this.
    precision: float | None = None
    #: No point gets more runs than this.
    most_replicates: int | None = None
    #: The runs to fixation at each point.
    runs: int = 10_000
    #: A run to fixation that is still going after this long is unfinished.
    most_generations: int = 10**6
    #: Whether windows pass over the updates that change nothing. That makes other runs of a seed.
    skip_idle: bool = False

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any] | None) -> "Simulation":
        """The settings that a user wrote, checked, with the defaults filled in."""
        if isinstance(spec, Simulation):
            return spec
        if spec is not None and not isinstance(spec, Mapping):
            raise InputError(
                f"`simulation` must be a table such as {{replicates = 16}}, not {brief(spec)}."
            )
        given = {key: _checked(key, value) for key, value in (spec or {}).items()}
        if "replicates" in given:
            if "precision" in given:
                raise InputError(
                    "`replicates` fixes the number of runs, and `precision` adds runs until it is "
                    "met. Keep one of them. `most_replicates` bounds the runs that are added."
                )
            if given.pop("most_replicates", given["replicates"]) < given["replicates"]:
                raise InputError("`replicates` is more than `most_replicates`. Keep one of them.")
        return cls(**given)

    def as_spec(self) -> dict[str, Any]:
        """The table that `from_spec` reads back.

        A setting that release 2.0.0 lacked is left out at its default, which thus can never change.
        """
        implied = {key: getattr(Simulation, key) for key in (*OF_FIXATION, "skip_idle")}
        return {key: value for key, value in asdict(self).items() if value != implied.get(key)}

    def with_fixation_of(self, other: "Simulation") -> "Simulation":
        """These settings, with another's for runs to fixation."""
        return replace(self, **{key: getattr(other, key) for key in OF_FIXATION})

    def without_added_runs(self) -> "Simulation":
        """These settings, with every point held to its first runs."""
        return replace(self, replicates=self.stages[0], precision=None, most_replicates=None)

    @property
    def stages(self) -> tuple[int, ...]:
        """The numbers of runs at which a point may stop. Each is twice the last, up to the most."""
        if self.replicates is not None:
            return (self.replicates,)
        most = self.most_replicates or (
            MOST_FOR_A_PRECISION if self.precision else MOST_FOR_AN_ENDING
        )
        doubled = (FIRST_REPLICATES * 2**k for k in range(most.bit_length()))
        return (*(runs for runs in doubled if runs < most), most)


def _checked(key: str, value: Any) -> Any:
    """One setting's value, if it is in that setting's range."""
    number: Any = value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if key == "precision":
        if is_number and 0 < number < 1:
            return float(number)
        raise InputError(
            "The simulation setting precision is a standard error of abundance. It must be a "
            f"number between 0 and 1, such as 0.002, not {brief(value)}."
        )
    if key == "skip_idle":
        if isinstance(value, bool | np.bool_):
            return bool(value)
        raise InputError(
            f"The simulation setting skip_idle must be true or false, not {brief(value)}."
        )
    if key not in _RANGES:
        raise unknown("simulation setting", key, [*_RANGES, "precision", "skip_idle"])
    low, high = _RANGES[key]
    if is_number and low <= number <= high and number == int(number):
        return int(number)
    allowed = f"a whole number from {low} to {high:g}"
    message = f"The simulation setting {key} must be {allowed}, not {brief(value)}."
    if key.endswith("replicates") and is_number and value == 1:
        message += " One run gives no standard error."
    raise InputError(message)
