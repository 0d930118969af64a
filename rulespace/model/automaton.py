"""Two-state aspiration automata: the rules that have a compiled solver."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rulespace.errors import InputError
from rulespace.model.individual import Individual, log_sigmoid
from rulespace.model.parameter import Array
from rulespace.model.rule import Rule


class Automaton(Rule):
    """A rule given by four letters, C or D.

    They are the next strategy of a satisfied C, an unsatisfied C, a satisfied D and an
    unsatisfied D. An individual is satisfied with chance ``1 / (1 + exp(-beta (payoff - A)))``.
    """

    def __init__(
        self,
        code: str,
        *,
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        properties: Mapping[str, bool | str] | None = None,
    ) -> None:
        code = code.upper()
        if len(code) != 4 or set(code) - set("CD"):
            raise InputError(f"An automaton's code is four letters, each C or D, not {code!r}.")
        #: Whether a (satisfied, unsatisfied) player switches.
        self.c_switches = (code[0] == "D", code[1] == "D")
        self.d_switches = (code[2] == "C", code[3] == "C")
        ways_out = any(self.c_switches) + any(self.d_switches)
        super().__init__(
            code,
            self._decide,
            log=True,
            aliases=aliases,
            description=description,
            citation=citation,
            properties={
                "dynamics": ("frozen", "absorbing", "ergodic")[ways_out],
                **(properties or {}),
            },
        )

    def _decide(self, me: Individual, A: Array, beta: Array) -> Array | float:
        satisfied, unsatisfied = self.c_switches if me.cooperates else self.d_switches
        if satisfied == unsatisfied:
            return 0.0 if satisfied else -math.inf
        z = me.weigh(beta, me.payoff - A, tie=np.inf)
        return log_sigmoid(z if satisfied else -z)
