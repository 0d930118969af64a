"""The long run of a chain with huge log chances, and whether rounding decides it.

A log chance of -1e12 is known only to about 1e-4. That is harmless where one way is far likelier
than all others, but not where two are balanced, as in a symmetric game. So such a chain is solved
again with each log chance moved up and down by far more than its rounding, and must not change.

Sums of still larger logarithms would round away the ordinary chances beside them. So those are
scaled down together first, which changes nothing unless two ways are balanced.
"""

from collections.abc import Callable

import numpy as np

from rulespace.engines.progress import portion
from rulespace.errors import InputError
from rulespace.model.parameter import Array

#: Log chances above the first round by too little to matter. None is left below the second.
_HUGE, _LOWEST = -1e8, -1e10
#: Log chances above this are never scaled, and no other is scaled past it.
_ORDINARY = -1e4
_LARGEST_ERROR = 1e-6
_ROUNDING, _MAGNIFIED = 2e-16, 1000
_SHIFT_WHEN_SCALED = 1e-6


def careful_long_run(
    rule: str, log_chances: Array, long_run: Callable[[Array], Array]
) -> Array | None:
    """One chain's chance of each state, or None if ``long_run(log_chances)`` needs no such care."""
    is_possible = log_chances > -np.inf
    lowest = log_chances.min(where=is_possible, initial=0.0)
    if lowest > _HUGE:
        return None
    shift: Array | float
    shift, allowed = _ROUNDING * _MAGNIFIED, _LARGEST_ERROR * _MAGNIFIED
    if lowest < _LOWEST:
        is_huge, scaled = log_chances < _ORDINARY, log_chances * (_LOWEST / lowest)
        log_chances = np.where(is_huge, np.minimum(scaled, _ORDINARY), log_chances)
        # Those that stop short have lost their order, so they are moved by half.
        shift = is_huge * np.where(scaled > _ORDINARY, 0.5, _SHIFT_WHEN_SCALED)
        allowed = _LARGEST_ERROR
    shifts = shift * np.random.default_rng(0).uniform(-1, 1, log_chances.shape)
    with portion(0.0):
        runs = [long_run(log_chances * (1 + way * shifts)) for way in (0, 1, -1)]
    if np.ptp(runs, axis=0).sum() / 2 > allowed:
        raise InputError(
            f"Under the rule {rule!r} some chances are as small as exp({lowest:.0e}), and so "
            "nearly balanced that rounding would decide the long run. Lower beta: the answer "
            "seldom changes beyond 1e6."
        )
    return runs[0]
