"""The chances that an individual switches and stays in one step, where synchrony is above 0.

Once everybody updates in every step, the chance of staying decides the classes of the chain as much
as that of switching does. Floats lose ``1 - q`` where q is near 1. There it is computed afresh, as
the chance of switching under the *opposite* rule, and so with all the care that any rule gets.
Exploration adds mu / 2 to both alike.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from rulespace.compiler.tracing.trace import trace
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.errors import CannotCheck, PluginError
from rulespace.model.parameter import Array
from rulespace.model.rules.individual import Individual
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import Member
from rulespace.model.rules.well_mixed_individual import typical

#: A chance of staying below the first is computed afresh. If that fails, floats serve down to the
#: second, where they still have seven digits.
DOUBTED, LOST = 1e-4, 1e-9
LOWEST_LOG = -1e285  # a sum of these over a population is still finite


class _Opposite(Rule):
    """The rule that switches whenever this one stays."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule.name, rule.switch, parameters=rule.parameters, log=True)
        self.parameters, self.formula, self._rule = rule.parameters, rule.source.formula, rule

    def log_switch(self, me: Individual, values: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):
            return np.log(np.maximum(1 - np.exp(self._rule.log_switch(me, values)), 0.0))


@lru_cache(maxsize=4096)
def opposite(rule: Rule) -> Rule:
    """The rule whose chance of switching is this one's of staying. A space has it as a member."""
    if rule.code and rule.source is rule.space:
        return Member(rule.space, rule.code.translate(str.maketrans("CD", "DC")))
    return _Opposite(rule)


def needs_the_reference(rule: Rule) -> bool:
    """Whether only the reference can give the chances of an `opposite` rule."""
    return isinstance(rule, _Opposite) and not trace(rule).written


def in_one_step(
    rule: Rule, log_switch: Array, synchrony: Array, of_opposite: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The log chances of switching and of staying in a step, from that of switching in an update.

    ``of_opposite(mask)`` gives the opposite rule's log chances in the cells of a mask.
    """
    # Synchrony means its decimals as typed, so that 1 - 0.9999999999 keeps its digits too.
    distinct, places = np.unique(synchrony, return_inverse=True)
    idle = np.array([float(1 - fraction(one)) for one in distinct.tolist()])[places]
    log_switch = np.minimum(log_switch, 0.0)
    stays = idle - synchrony * np.expm1(log_switch)
    with np.errstate(divide="ignore"):
        log_stay, log_idle, log_updates = np.log(stays), np.log(idle), np.log(synchrony)
    if (doubted := stays < DOUBTED).any():
        try:
            afresh = np.zeros(stays.shape)
            afresh[doubted] = of_opposite(doubted)
            log_stay = np.where(doubted, np.logaddexp(log_idle, log_updates + afresh), log_stay)
        except CannotCheck as error:
            lost = stays < LOST
            if lost.any() and not ((log_switch[lost] == 0).all() and _is_all_or_nothing(rule)):
                raise loses_staying(rule) from error
    switch, stay = (
        np.where(log > -np.inf, np.maximum(log, LOWEST_LOG), log)
        for log in (log_switch + log_updates, log_stay)
    )
    return switch, stay


def loses_staying(rule: Rule) -> PluginError:
    """The error for a rule whose tiny chance of staying nothing can find."""
    return PluginError(
        f"Rule {rule.name!r} switches so nearly always that floats lose its chance of "
        "staying, which matters when everybody updates at once. Write the rule so that "
        "it can be traced (--dry-run says what stops that), or keep synchrony below 1 "
        "or mu above 0."
    )


def _is_all_or_nothing(rule: Rule) -> bool:
    """Whether its chance is 0 or 1 at ordinary values too, so that a 1 is no rounding."""
    answers = (rule.log_switch(*typical(side, rule.parameters)) for side in (False, True))
    return all(np.isin(log, (0.0, -np.inf)).all() for log in answers)
