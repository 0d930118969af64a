"""From what a user wrote for `adaptation` to a formula for each value that adapts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.errors import InputError
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.populations.individuals import Individuals
from rulespace.model.rules.among_unequals import typical_chooser
from rulespace.model.rules.formula import Formula

#: What has a meaning only for one move, and so only where there is one other strategy.
_OF_THE_OTHER = ("payoff_other", "share_other", "payoff_if_switched", "other", "plays_other")


def parse_adaptation(spec: Mapping[str, Any], strategies: Sequence[str]) -> Individuals | None:
    """Individuals who so far differ in nothing but what adapts; or None if nothing does."""
    if "adaptation" not in spec:
        return None
    if not isinstance(table := spec["adaptation"], Mapping) or not table:
        raise InputError(
            "[adaptation] needs a line for each value that adapts, such as "
            'A = "A + h * (payoff - A)".'
        )
    formulas = {}
    for name, text in ((plain_name(str(key)), text) for key, text in table.items()):
        formulas[name] = Formula(text, where := f"[adaptation] {name}")
        try:
            _try(formulas[name], strategies)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return Individuals(adaptation=formulas)


def _try(formula: Formula, strategies: Sequence[str]) -> None:
    """Raise InputError if the formula reads what has no meaning among these strategies."""
    if len(strategies) > 2:
        for name in (name for name in (*_OF_THE_OTHER, "cooperates") if name in formula.reads):
            raise InputError(
                f"`{name}` is for two strategies here, and the game has {len(strategies)}. Use "
                "payoff, payoff_same, share_same, me.strategy, or average(...) over the peers."
            )
    me, _ = typical_chooser(strategies, 0, 1, ())
    with np.errstate(all="ignore"):
        formula(me, **dict.fromkeys(formula.names, np.float64(0.5)))
