"""The long-run distribution of a Markov chain from a given start, without a subtraction.

This is the elimination of Grassmann, Taksar and Heyman (1985). Removing a state hands each way
into it on to its ways out. A state that has no way out when its turn comes is the last of a
closed class, and stays as that class's root. The start is one more row, which so ends up on the
roots. Undoing the removals then gives each state's weight beside its root.

A chance is a pair: ``mantissa * 2**(100 * exponent)``. So none underflows, and a pair is 0 only
where there is no way at all, which makes the classes exact.
"""

import numpy as np

from rulespace.compiler.codegen.build import entry, inline, inner
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array

_UP, _DOWN = 2.0**100, 2.0**-100
_LOG_UP = 100 * np.log(2.0)
#: The exponent of 0. It is finite, so that a difference of two is never NaN.
_NOTHING = -1e300
_PIVOTS = 64  # states removed between two pulses


def long_run(targets: Array, log_chances: Array, start: Array) -> tuple[Array, int]:
    """The distribution, and the number of closed classes.

    State i moves to ``targets[i, k]``, all different, with log chance ``log_chances[i, k]``, and
    otherwise stays. States are removed in order, which decides the time but not the answer.
    """
    states = len(start)
    mantissa, exponent = np.zeros((states + 1, states)), np.full((states + 1, states), _NOTHING)
    moves = (np.arange(states)[:, None], targets)
    mantissa[moves], exponent[moves] = _split(log_chances)
    with np.errstate(divide="ignore"):
        mantissa[-1], exponent[-1] = _split(np.log(start))
    root, spare = np.full(states, -1), np.empty(states, np.int64)
    column, weight = np.empty((2, states)), np.empty((2, states))
    for first in range(0, states, _PIVOTS):
        last = min(first + _PIVOTS, states)
        _eliminate(mantissa, exponent, first, last, root, spare, column, weight)
        report_progress((last - first) / states)

    top = np.full(states, _NOTHING)
    kept = np.flatnonzero(root >= 0)
    np.maximum.at(top, root[kept], weight[1, kept])
    share = _join(weight[0, kept], weight[1, kept] - top[root[kept]])
    share /= np.bincount(root[kept], share, states)[root[kept]]
    result = np.zeros(states)
    result[kept] = share * _join(mantissa[-1], exponent[-1])[root[kept]]
    return result / result.sum(), int((root == np.arange(states)).sum())


def _split(log_chance: Array) -> tuple[Array, Array]:
    possible = log_chance > -np.inf
    log_chance = np.where(possible, np.maximum(log_chance, -1e290), 0.0)
    exponent = np.rint(log_chance / _LOG_UP)
    rest = np.clip(log_chance - exponent * _LOG_UP, -_LOG_UP / 2, _LOG_UP / 2)
    return np.exp(rest) * possible, np.where(possible, exponent, _NOTHING)


def _join(mantissa: Array, exponent: Array) -> Array:
    return np.ldexp(mantissa, (100 * np.maximum(exponent, -20)).astype(np.int32))


@inline
def _shrink(steps: float) -> float:
    """``2**(-100 * steps)``, and 0 where the term is lost in rounding whatever its mantissa."""
    return 1.0 if steps == 0 else _DOWN if steps == 1 else _DOWN * _DOWN if steps == 2 else 0.0


@inline
def _add(m: float, e: float, other_m: float, other_e: float) -> tuple[float, float]:
    factor = _shrink(abs(e - other_e))
    if e >= other_e:
        return m + other_m * factor, e
    return other_m + m * factor, other_e


@inner
def _tidy(m: float, e: float) -> tuple[float, float]:
    """The same number, with its mantissa within 2**50 of 1."""
    if m == 0:
        return 0.0, _NOTHING
    while m > 2.0**50:
        m, e = m * _DOWN, e + 1
    while m < 2.0**-50:
        m, e = m * _UP, e - 1
    return m, e


@entry
def _eliminate(
    mantissa: Array,
    exponent: Array,
    first: int,
    last: int,
    root: Array,
    roots: Array,
    column: Array,
    weight: Array,
) -> None:
    """Remove some states. A removed state's row then holds the ways into it, over its way out."""
    states = len(root)
    for k in range(first, last):
        out_m, out_e, reached, low, high = 0.0, _NOTHING, 0, states, 0
        for j in range(states):
            if j != k and mantissa[k, j] != 0:
                m, e = _tidy(mantissa[k, j], exponent[k, j])
                mantissa[k, j], exponent[k, j] = m, e
                out_m, out_e = _add(out_m, out_e, m, e)
                if j < k:
                    roots[reached] = j
                    reached += 1
                else:
                    low, high = min(low, j), j + 1
        if out_m == 0:
            root[k] = k
            continue
        for i in range(k + 1, states + 1):
            m, e = _tidy(mantissa[i, k] / out_m, exponent[i, k] - out_e)
            column[0, i - 1], column[1, i - 1] = m, e
            if m == 0:
                continue
            mantissa[i, k], exponent[i, k] = 0.0, _NOTHING
            for r in range(reached):
                j = roots[r]
                mantissa[i, j], exponent[i, j] = _add(
                    mantissa[i, j], exponent[i, j], m * mantissa[k, j], e + exponent[k, j]
                )
            for u in range(np.uint64(low), np.uint64(high)):  # unsigned, so that it vectorises
                mantissa[i, u], exponent[i, u] = _add(
                    mantissa[i, u], exponent[i, u], m * mantissa[k, u], e + exponent[k, u]
                )
        for i in range(k + 1, states):
            mantissa[k, i], exponent[k, i] = column[0, i - 1], column[1, i - 1]
    if last == states:
        _restore(mantissa, exponent, root, weight)


@inner
def _restore(mantissa: Array, exponent: Array, root: Array, weight: Array) -> None:
    """Each state's root, and its weight beside that root. A transient state has neither."""
    for k in range(len(root) - 1, -1, -1):
        m, e = (1.0, 0.0) if root[k] == k else (0.0, _NOTHING)
        if root[k] != k:
            for i in range(k + 1, len(root)):
                if root[i] >= 0 and mantissa[k, i] != 0:
                    root[k] = root[i]
                    m, e = _add(m, e, weight[0, i] * mantissa[k, i], weight[1, i] + exponent[k, i])
        weight[0, k], weight[1, k] = _tidy(m, e)
