"""Who updates when.

At `synchrony` = 0 one individual updates at a time. Above 0, each updates in each step with that
chance, and all decide from the state before the step. A generation is then 1 / synchrony steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rulespace.model.parameter import Parameter

SYNCHRONY = Parameter("synchrony", "chance of updating in a step", low=0, high=1, symbol="s")


@dataclass(frozen=True)
class Schedule:
    #: Whether the study gives `synchrony`. If not, one individual updates at a time, and the name
    #: is free for a parameter of a rule or a game.
    given: bool = False

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (SYNCHRONY,) if self.given else ()

    def synchrony(self, values: Mapping[str, Any]) -> Any:
        """The chance of updating in a step, at each of these points."""
        return values[SYNCHRONY.name] if self.given else np.zeros(np.shape(values["N"]))
