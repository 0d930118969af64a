"""Call a rule's function, and make sure that its answer is a chance.

It must have the right shape and lie in [0, 1]. A chance of 0 must not be an underflow, because a
false 0 closes a step of the chain and changes the long run. ``owner`` begins each error message.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError, PluginError, RulespaceError
from rulespace.model.parameter import Array, raised
from rulespace.model.rules.chooser import Chooser, TwoStrategiesOnly
from rulespace.model.rules.individual import SEEN, Individual
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual

#: A sum of chances may pass 1 by this much.
ROUNDING = 1e-12


def call(owner: str, function: Callable[..., Any], me: Any, arguments: Mapping[str, Any]) -> Any:
    """The function's answer. Whatever it raises becomes an error that names the owner."""
    try:
        with np.errstate(all="ignore"):
            return function(me, **arguments)
    except PluginError:
        raise
    except InputError as error:
        if str(error).startswith(("Rule ", "Space ")):
            raise
        kind = TwoStrategiesOnly if isinstance(error, TwoStrategiesOnly) else InputError
        text = str(error).rstrip(".")
        raise kind(f"{owner}: {text}{'' if text.endswith('?') else '.'}") from None
    except Exception as error:
        raise fault(owner, raised(error)) from error


def fault(owner: str, text: str) -> RulespaceError:
    return PluginError(f"{owner} {text.rstrip('.')}.")


def log_chance(
    owner: str, function: Callable[..., Any], log: bool, me: Any, arguments: Mapping[str, Any]
) -> Array:
    """The logarithm of the chance that ``function`` gives."""
    return checked(owner, call(owner, function, me, arguments), function, log, me, arguments)


def checked(
    owner: str,
    answer: Any,
    function: Callable[..., Any],
    log: bool,
    me: Any,
    arguments: Mapping[str, Any],
) -> Array:
    """The logarithm of an ``answer`` that ``function`` gave, if that answer is a chance."""
    if answer is None:
        raise fault(owner, "returned nothing; it must return the chance of switching")
    if hasattr(me, "record_chance"):
        return me.record_chance(answer, log)
    try:
        result = np.asarray(answer, dtype=float)
    except (TypeError, ValueError) as error:
        raise fault(owner, raised(error)) from error
    shape = np.shape(me.payoff)
    if result.ndim and (
        result.ndim != len(shape)
        or any(n not in (1, m) for n, m in zip(result.shape, shape, strict=True))
    ):
        raise fault(
            owner,
            f"returned shape {result.shape}; it must return one number or an array "
            f"shaped like me.payoff, here {shape}",
        )
    if not getattr(me, "trusting", False):
        _check_range(owner, result, log)
        if not getattr(me, "traced", False) and _underflows(function, log, me, arguments, result):
            raise fault(
                owner,
                "lost a chance too small for a float, which would be mistaken for 0. Write the "
                "rule so that it can be traced (--dry-run says what stops that), or use "
                "logarithms throughout (see rulespace.log_sigmoid) and pass log=True to Rule",
            )
    with np.errstate(all="ignore"):
        return result if log else np.log(np.where(result < -ROUNDING, np.nan, np.abs(result)))


def _check_range(owner: str, result: Array, log: bool) -> None:
    low, high = result.min(), result.max()
    if np.isnan(high):
        raise fault(owner, "returned NaN; at beta = inf, use me.weigh(beta, gap)")
    if log and high > ROUNDING:
        raise fault(owner, f"returned the log chance {high:g}; it must be at most 0")
    if not log and (low < 0 or high > 1 + ROUNDING):
        hint = "; if that is a logarithm, pass log=True to Rule" if high <= 0 else ""
        raise fault(
            owner, f"returned the chance {low if low < 0 else high:g}, outside [0, 1]{hint}"
        )


def _vanishes(result: Array, log: bool) -> Array:
    """Where a chance is 0, or is a float so small that it has lost its digits."""
    if not log:
        return result < np.finfo(float).tiny
    with np.errstate(all="ignore"):
        was_a_float = np.abs(np.log(np.exp(result)) - result) < 1e-12
    return np.isneginf(result) | ((result < -725) & was_a_float)


def _underflows(
    function: Callable[..., Any],
    log: bool,
    me: Individual,
    arguments: Mapping[str, Any],
    result: Array,
) -> bool:
    """Whether a chance vanished because a float underflowed, which would cut the chain in two.

    A true zero may sit beside a harmless underflow. So a zero is excused if it comes from having
    no peer of one kind, or if it is there under weak selection too.
    """
    if result.min() > (-725 if log else 1e-300):
        return False
    shape = np.shape(me.payoff)
    cells = np.nonzero(np.broadcast_to(_vanishes(result, log), shape))
    if not len(cells[0]):
        return False
    inner = getattr(me, "two_sided", me)

    def gather(value: Any) -> Any:
        return np.broadcast_to(value, shape)[cells][:, None] if np.ndim(value) else value

    seen = {name: gather(getattr(me, name)) for name in SEEN}
    seen["share_own"] = seen["share_same"]
    values = {name: gather(value) for name, value in arguments.items()}

    def vanishes(rows: Any, seen: Mapping[str, Any], values: Mapping[str, Any]) -> Array:
        seen, values = (
            {k: v[rows] if np.ndim(v) else v for k, v in d.items()} for d in (seen, values)
        )
        viewer: Any = WellMixedIndividual(inner.cooperates, seen)
        viewer.trusting = True
        if isinstance(me, Chooser):
            viewer = Chooser(viewer, me.strategies, *me.positions)
        found = np.asarray(function(viewer, **values), dtype=float)
        return np.broadcast_to(_vanishes(found, log), viewer.payoff.shape)[:, 0]

    everywhere = slice(None)
    if not _leaves_float_range(lambda: vanishes(everywhere, seen, values)):
        return False
    with np.errstate(all="ignore"):
        mixed = {k: np.where(seen[k] % 1 == 0, 0.5, seen[k]) for k in ("share_other", "share_same")}
        lost = vanishes(everywhere, seen | mixed, values)
        if np.max(values.get("beta", 0)) > 10:
            weak = values | {"beta": np.minimum(values["beta"], 1e-3)}
            lost = lost & (~vanishes(everywhere, seen | mixed, weak) | (not log))
    return bool(lost.any()) and _leaves_float_range(lambda: vanishes(lost, seen, values))


def _leaves_float_range(compute: Callable[[], Any]) -> bool:
    """Whether this computation overflows or underflows anywhere."""
    from scipy import special  # only a rule that gives a zero needs it

    try:
        with (
            np.errstate(all="ignore", over="raise", under="raise"),
            special.errstate(overflow="raise", underflow="raise"),
        ):
            compute()
    except (FloatingPointError, special.SpecialFunctionError):
        return True
    return False
