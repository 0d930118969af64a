"""The long-run distribution of a Markov chain from a given start, without a subtraction.

This is the elimination of Grassmann, Taksar and Heyman (1985). Removing a state hands each way
into it on to its ways out; its row then holds the ways into it, over its total way out. A state
that has no way out when its turn comes is the last of a closed class, and stays as that class's
*root*. The start is one more row, which so ends up on the roots. Undoing the removals then gives
each state's weight beside its root.

The matrix is two arrays, the mantissas m and the exponents e of ``scaled`` numbers. The two steps
are here in NumPy, and in ``compiled`` as kernels.
"""

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.engines.graph_exact import compiled
from rulespace.engines.graph_exact.scaled import ZERO, Scaled, from_log, over, plus, times, to_float
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array

_PIVOTS = 64  # states removed between two reports of progress


def long_run(targets: Array, log_chances: Array, start: Array) -> tuple[Array, int]:
    """The distribution, and the number of closed classes.

    State i moves to ``targets[i, k]``, all different, with log chance ``log_chances[i, k]``, and
    otherwise stays. States are removed in order, which decides the time but not the answer.
    """
    states = len(start)
    m, e = np.zeros((states + 1, states)), np.full((states + 1, states), ZERO.e)
    moves = (np.arange(states)[:, None], targets)
    m[moves], e[moves] = from_log(log_chances)
    with np.errstate(divide="ignore"):
        m[-1], e[-1] = from_log(np.log(start))
    root, weight = np.full(states, -1, np.int64), np.empty((2, states))  # -1: a transient state
    scratch = {"reached": np.empty(states, np.int64), "column": np.empty((2, states))}
    for first in range(0, states, _PIVOTS):
        last = min(first + _PIVOTS, states)
        if compiling():
            compiled.eliminate.run(m=m, e=e, first=first, last=last, root=root, **scratch)
        else:
            _eliminate(m, e, first, last, root)
        report_progress((last - first) / states)
    restore = compiled.restore.run if compiling() else _restore
    restore(m=m, e=e, root=root, weight=weight)

    top = np.full(states, ZERO.e)
    kept = np.flatnonzero(root >= 0)
    np.maximum.at(top, root[kept], weight[1, kept])
    share = to_float(weight[0, kept], weight[1, kept] - top[root[kept]])
    share /= np.bincount(root[kept], share, states)[root[kept]]
    result = np.zeros(states)
    result[kept] = share * to_float(m[-1], e[-1])[root[kept]]
    return result / result.sum(), int((root == np.arange(states)).sum())


def _eliminate(m: Array, e: Array, first: int, last: int, root: Array) -> None:
    for k in range(first, last):
        m[k, k] = 0.0  # staying is no way out
        targets, sources = np.flatnonzero(m[k]), k + 1 + np.flatnonzero(m[k + 1 :, k])
        if not len(targets):
            root[k] = k
            continue
        out = _tidy(Scaled(m[k, targets], e[k, targets]))
        into = _tidy(over(Scaled(m[sources, k], e[sources, k]), _total(out)))
        block, through = np.ix_(sources, targets), Scaled(into.m[:, None], into.e[:, None])
        m[block], e[block] = plus(Scaled(m[block], e[block]), times(through, out))
        m[sources, k], e[sources, k] = m[k], e[k] = ZERO
        real = sources < len(root)  # all but the start
        m[k, sources[real]], e[k, sources[real]] = into.m[real], into.e[real]


def _restore(m: Array, e: Array, root: Array, weight: Array) -> None:
    for k in reversed(range(len(root))):
        weight[:, k] = (1.0, 0.0) if root[k] == k else ZERO
        sources = k + 1 + np.flatnonzero((m[k, k + 1 :] != 0) & (root[k + 1 :] >= 0))
        if len(sources):
            root[k] = root[sources[0]]
            ways = times(Scaled(*weight[:, sources]), Scaled(m[k, sources], e[k, sources]))
            weight[:, k] = _tidy(_total(ways))


def _total(terms: Scaled) -> Scaled:
    top = terms.e.max()
    return Scaled(to_float(terms.m, terms.e - top).sum(), top)


def _tidy(numbers: Scaled) -> Scaled:
    """The same positive numbers, with their mantissas within 2**50 of 1."""
    steps = np.rint(np.log2(numbers.m) / 100)
    return Scaled(to_float(numbers.m, -steps), numbers.e + steps)
