"""Mixtures: at each update, one rule with some chance and another otherwise."""

import numpy as np
from numpy.typing import NDArray

from rulespace import Combinator, Individual, InputError, Parameter, Rule


def mix(first: Rule, second: Rule, weight: str = "weight") -> Rule:
    """The rule that follows ``first`` with the chance named ``weight``, else ``second``."""
    shared = {p.name: p for p in (*first.parameters, *second.parameters)}
    if weight in shared or not weight.isidentifier():
        raise InputError(
            f"{weight!r} cannot name this mixture's weight. Give a new name as the third "
            f"argument, as in mix({first.name}, {second.name}, w), and set it as an axis."
        )

    def switch(me: Individual, **values: NDArray) -> NDArray:
        return np.logaddexp(
            np.log(values[weight]) + first.log_switch(me, values),
            np.log1p(-values[weight]) + second.log_switch(me, values),
        )

    chance = Parameter(weight, "chance of a mixture's first rule", low=0, high=1)
    arguments = [first.name, second.name] + [weight] * (weight != "weight")
    return Rule(
        f"mix({', '.join(arguments)})",
        switch,
        log=True,
        parameters=[*shared.values(), chance],
        description=f"{first.name} with chance {weight}, else {second.name}",
        version=f"{first.version},{second.version}",
    )


MIX = Combinator(
    "mix",
    mix,
    rules=2,
    description="mix(a, b) follows rule a with chance `weight`, else b; mix(a, b, w) calls it w.",
)
