"""Prove that a rule's chance of switching is zero, or is not, over whole ranges of parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rulespace.model.rule import Rule

Range = tuple[Any, Any]


class Signs(NamedTuple):
    """What is proven of (a defector, a cooperator). False means not proven."""

    #: It never switches.
    stays: tuple[Any, Any]
    #: It may switch in every population.
    leaves: tuple[Any, Any]
    #: It may switch wherever some peer plays the other strategy.
    follows: tuple[Any, Any]


def signs(rule: Rule, ranges: Mapping[str, Range], payoffs: Range = (-1e60, 1e60)) -> Signs:
    if hasattr(rule, "c_switches") and np.isfinite(ranges["beta"][1]).all():
        d, c = any(rule.d_switches), any(rule.c_switches)
        return Signs((not d, not c), (d, c), (d, c))
    return Signs((False, False), (False, False), (False, False))


def uses(rule: Rule) -> tuple[set[str], bool]:
    """The parameters that can affect a rule's chances, and whether payoffs can."""
    return {p.name for p in rule.parameters}, True
