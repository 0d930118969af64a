"""The 16 two-state aspiration automata, and the stochastic automaton that spans them."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from rulespace import Automaton, Family, Individual, Parameter, Rule, log_sigmoid

CITATION = "Lim and Wittek (2018), Phys. Rev. E 98, 062113"
_ALIASES = {"CDDC": ("SSUS", "WSLS"), "DCDC": ("SDUC",)}
_STATES = ("satisfied C", "unsatisfied C", "satisfied D", "unsatisfied D")


def _automaton(code: str) -> Automaton:
    return Automaton(
        code,
        aliases=_ALIASES.get(code, ()),
        description=", ".join(f"{state} -> {to}" for state, to in zip(_STATES, code, strict=True)),
        citation=CITATION,
        properties={
            # What comes next depends on satisfaction, for cooperators and defectors alike.
            "conditional_switching": code[0] != code[1] and code[2] != code[3],
            # Nobody who is satisfied pays for cooperating.
            "cost_minimising": code[0] == code[2] == "D",
        },
    )


AUTOMATA = Family(
    "automata",
    [_automaton("".join(letters)) for letters in product("CD", repeat=4)],
    "the 16 two-state aspiration automata",
)


def _stochastic(
    me: Individual,
    A: NDArray,
    beta: NDArray,
    p_sc: NDArray,
    p_uc: NDArray,
    p_sd: NDArray,
    p_ud: NDArray,
) -> NDArray:
    satisfied, unsatisfied = (1 - p_sc, 1 - p_uc) if me.cooperates else (p_sd, p_ud)
    z = me.weigh(beta, me.payoff - A, tie=np.inf)
    return np.logaddexp(np.log(satisfied) + log_sigmoid(z), np.log(unsatisfied) + log_sigmoid(-z))


STOCHASTIC = Rule(
    "stochastic",
    _stochastic,
    log=True,
    parameters=[
        Parameter(f"p_{key}", f"chance that {state} plays C", low=0, high=1, symbol=f"p_{{{key}}}")
        for key, state in zip(("sc", "uc", "sd", "ud"), _STATES, strict=True)
    ],
    description="an automaton with four chances of cooperating next",
)
