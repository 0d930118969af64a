"""The settings of a study's ``[simulation]`` table, which every engine receives."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from rulespace.errors import InputError, brief, unknown

_RANGES = {
    "replicates": (2, 10**5),
    "burn_in": (0, 10**9),
    "generations": (1, 10**9),
    "seed": (0, 10**40),
    "exact_up_to": (0, 10**12),
}


@dataclass(frozen=True)
class Simulation:
    """How long and how often to simulate, and when not to. A generation is N updates."""

    #: Independent runs at each point.
    replicates: int = 8
    #: Generations before measuring.
    burn_in: int = 1000
    #: Generations measured.
    generations: int = 1000
    seed: int = 0
    #: A graph of at most this many nodes is solved exactly, unless it is random.
    exact_up_to: int = 10

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any] | None) -> "Simulation":
        """The settings that a user wrote, checked, with the defaults filled in."""
        if isinstance(spec, Simulation):
            return spec
        if spec is not None and not isinstance(spec, Mapping):
            raise InputError(
                f"`simulation` must be a table such as {{replicates = 16}}, not {brief(spec)}."
            )
        for key in spec or {}:
            if key not in _RANGES:
                raise unknown("simulation setting", key, (field.name for field in fields(cls)))
        return cls(**{key: _whole(key, value) for key, value in (spec or {}).items()})


def _whole(key: str, value: Any) -> int:
    low, high = _RANGES[key]
    number: Any = value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and low <= number <= high and number == int(number):
        return int(number)
    why = " One run gives no standard error." * (key == "replicates" and is_number and value == 1)
    raise InputError(
        f"The simulation setting {key} must be a whole number from {low} to {high:g}, "
        f"not {brief(value)}.{why}"
    )
