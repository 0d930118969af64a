"""The 16 two-state aspiration automata, and the stochastic automaton that spans them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rulespace import Automaton, Individual, Parameter, Rule, RuleSpace, log_sigmoid

CITATION = "Lim and Wittek (2018), Phys. Rev. E 98, 062113"
_ALIASES = {"CDDC": ("SSUS", "WSLS"), "DCDC": ("SDUC",)}
_STATES = ("satisfied C", "unsatisfied C", "satisfied D", "unsatisfied D")


def _details(code: str) -> dict[str, Any]:
    return {
        "aliases": _ALIASES.get(code, ()),
        "description": ", ".join(
            f"{state} -> {to}" for state, to in zip(_STATES, code, strict=True)
        ),
        # Nobody who is satisfied pays for cooperating.
        "properties": {"cost_minimising": code[0] == code[2] == "D"},
    }


AUTOMATA = RuleSpace(
    "automata",
    Automaton.satisfaction,
    ["satisfied", "unsatisfied"],
    log=True,
    bare_codes=True,
    details=_details,
    description="the 16 two-state aspiration automata",
    citation=CITATION,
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
