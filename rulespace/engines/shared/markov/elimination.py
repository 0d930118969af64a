"""The long run of a Markov chain from a given start, and its mean times, without a subtraction.

This is the elimination of Grassmann, Taksar and Heyman (1985). Removing a state hands each way
into it on to its ways out. A state that has no way out when its turn comes is the last of a closed
class, and stays as that class's *root*. The start is one more row, which so ends up on the roots.
Going back over the removals then gives each state's weight beside its root. Nothing is iterated, so
a periodic chain gives its time average.

The matrix is two arrays, the mantissas m and the exponents e of ``scaled`` numbers. Once state k is
removed, its row holds its ways out, the diagonal their total, and its column the ways in over that
total. The three passes are here in NumPy, and in ``compiled`` as kernels.
"""

import math
from functools import cached_property

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH
from rulespace.compiler.switch import compiling
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.markov import compiled
from rulespace.engines.shared.markov.scaled import (
    LOG_UP,
    ZERO,
    Scaled,
    from_log,
    over,
    plus,
    times,
    to_float,
)
from rulespace.errors import InputError
from rulespace.model.parameter import Array

_PIVOTS = 64  # states removed between two reports of progress
#: Logarithms below this round by so much that a time given fixation loses its sixth digit.
_LOWEST_LOG = -1e10


def check_time_is_known(log_chance: float) -> None:
    """Raise InputError if fixation, at this log chance, is too rare to have its time computed."""
    if log_chance < _LOWEST_LOG:
        raise InputError(
            "The chance of fixation is below exp(-1e10), which is too small to find the time "
            "that it takes. Lower beta, or leave fixation_time out."
        )


def no_moves(states: int) -> Scaled:
    """A matrix to fill: [i, j] is the chance of a move from i to j. The diagonal is ignored.

    It has a further row for the start, and further columns so that kernels can work in vectors.
    """
    shape = states + 1, states + WIDTH
    return Scaled(np.zeros(shape), np.full(shape, ZERO.e))


class MarkovChain:
    """The chain with these ``moves``, which it overwrites, from the distribution ``start``.

    States are removed in order, which decides the work but not the answer. A step lasts
    ``duration``, which is the unit of all times.
    """

    def __init__(self, moves: Scaled, start: Array, duration: float = 1.0) -> None:
        self._m, self._e = m, e = moves
        self._states = states = len(start)
        self._duration = duration
        with np.errstate(divide="ignore"):
            m[-1, :states], e[-1, :states] = from_log(np.log(start))
        #: Each root's own number, and -1 for any other state and for the start.
        self._root = root = np.full(states + 1, -1, np.int64)
        reached = np.empty(states, np.int64)
        for first in range(0, states, _PIVOTS):
            last = min(first + _PIVOTS, states)
            if compiling():
                compiled.eliminate.run(m=m, e=e, first=first, last=last, root=root, reached=reached)
            else:
                _eliminate(m, e, first, last, root)
            report_progress((last - first) / states)
        #: One state of each closed class.
        self.roots = np.flatnonzero(root >= 0)

    def _spread(self, sources: Array | int) -> tuple[Scaled, Array]:
        """The steps spent in each state for one at the ``sources``, before a root is reached; and
        a source that leads to that state, or -1."""
        weight, root = self._one_at(sources), self._root.copy()
        root[sources] = sources
        restore = compiled.restore.run if compiling() else _restore
        restore(m=self._m, e=self._e, root=root, weight=weight)
        return Scaled(*weight[:, :-1]), root[:-1]

    def _one_at(self, states: Array | int) -> Array:
        """The mantissas and exponents of a vector that is 0 elsewhere."""
        vector = np.zeros((2, self._states + 1))
        vector[1] = ZERO.e
        vector[0, states], vector[1, states] = 1.0, 0.0
        return vector

    @cached_property
    def _classes(self) -> tuple[Scaled, Array]:
        return self._spread(self.roots)

    @property
    def recurrent(self) -> Array:
        """Whether each state is in a closed class."""
        return self._classes[1] >= 0

    def long_run(self) -> Array:
        """The share of time that is spent in each state."""
        (m, e), root = self._classes
        kept = np.flatnonzero(root >= 0)
        root, top = root[kept], np.full(self._states, ZERO.e)
        np.maximum.at(top, root, e[kept])
        share = to_float(m[kept], e[kept] - top[root])
        share /= np.bincount(root, share)[root]
        result = np.zeros(self._states)
        result[kept] = share * to_float(self._m[-1, root], self._e[-1, root])
        return result / result.sum()

    def log_tree_weight(self) -> float:
        """The log of the sum, over all spanning trees that lead to one state, of the product of
        their moves' chances. There is no such tree if the chain has several closed classes."""
        if len(self.roots) > 1:
            return -math.inf
        removed, whole = np.flatnonzero(self._root[:-1] < 0), _total(self._classes[0])
        m = np.append(self._m[removed, removed], whole.m)
        return float(np.log(m).sum() + (self._e[removed, removed].sum() + whole.e) * LOG_UP)

    def time_to_a_root(self) -> float:
        """The mean time until one of the ``roots`` is reached."""
        return self._time(_total(self._spread(self._states)[0]))

    def _arrives_for_good(self, state: int) -> Scaled:
        """The chance of ending in a state, if that state is never left."""
        root = self._classes[1]
        if root[state] != state or np.count_nonzero(root == state) > 1:
            return ZERO
        return Scaled(self._m[-1, state], self._e[-1, state])

    def chance_of_absorption(self, state: int) -> float:
        """The chance of reaching a state and staying there for good."""
        return min(float(to_float(*self._arrives_for_good(state))), 1.0)

    def log_chance_of_absorption(self, state: int) -> float:
        """Its logarithm, which is -inf only if the chance is 0."""
        chance = self._arrives_for_good(state)
        return math.log(chance.m) + float(chance.e) * LOG_UP if chance.m else -math.inf

    def time_to_absorption(self, state: int) -> float:
        """The mean time that this takes if it happens, and NaN if it cannot.

        Each step counts with the chance that the run goes on from there to that state.
        """
        chance = self._arrives_for_good(state)
        if chance.m == 0:
            return math.nan
        check_time_is_known(chance.e * LOG_UP)
        ends = self._one_at(state)
        follow = compiled.follow.run if compiling() else _follow
        follow(m=self._m, e=self._e, root=self._root, ends=ends)
        visits, _ = self._spread(self._states)
        return self._time(over(_total(times(visits, Scaled(*ends[:, :-1]))), chance))

    def _time(self, steps: Scaled) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.exp(np.log(steps.m) + steps.e * LOG_UP + math.log(self._duration)))


def unique_long_runs(log_moves: Array) -> Array:
    """The long runs of many small chains, from (chain, from, to) log chances.

    A chain with several closed classes gets NaN. The diagonals are ignored.
    """
    chains, states, _ = log_moves.shape
    m, e = (np.tile(part, (chains, 1, 1)) for part in no_moves(states))
    m[:, :states, :states], e[:, :states, :states] = from_log(log_moves)
    roots, weights = np.full((chains, states + 1), -1, np.int64), np.empty((chains, 2, states + 1))
    if compiling():
        compiled.weigh_each.run(
            m=m.reshape(-1, m.shape[2]),
            e=e.reshape(-1, e.shape[2]),
            roots=roots,
            reached=np.empty(states, np.int64),
            weights=weights.reshape(-1, states + 1),
        )
    else:
        for own_m, own_e, root, weight in zip(m, e, roots, weights, strict=True):
            _eliminate(own_m, own_e, 0, states, root)
            weight[:] = np.where(root >= 0, [[1.0], [0.0]], [[0.0], [ZERO.e]])
            _restore(own_m, own_e, root, weight)
    mantissas, exponents = weights[:, 0, :states], weights[:, 1, :states]
    share = to_float(mantissas, exponents - exponents.max(axis=1, keepdims=True))
    is_unique = (roots == np.arange(states + 1)).sum(axis=1, keepdims=True) == 1
    return np.where(is_unique, share / share.sum(axis=1, keepdims=True), np.nan)


def _ways_out(m: Array, root: Array, k: int) -> Array:
    """The states that k leads to at its turn: roots before it, and any after it."""
    targets = np.flatnonzero(m[k])
    return targets[(targets > k) | ((targets < k) & (root[targets] >= 0))]


def _eliminate(m: Array, e: Array, first: int, last: int, root: Array) -> None:
    for k in range(first, last):
        targets, sources = _ways_out(m, root, k), k + 1 + np.flatnonzero(m[k + 1 :, k])
        if not len(targets):
            root[k] = k
            continue
        m[k, targets], e[k, targets] = out = _tidy(Scaled(m[k, targets], e[k, targets]))
        m[k, k], e[k, k] = total = _total(out)
        into = _tidy(over(Scaled(m[sources, k], e[sources, k]), total))
        m[sources, k], e[sources, k] = into
        block, through = np.ix_(sources, targets), Scaled(into.m[:, None], into.e[:, None])
        m[block], e[block] = plus(Scaled(m[block], e[block]), times(through, out))


def _restore(m: Array, e: Array, root: Array, weight: Array) -> None:
    for k in reversed(range(len(m) - 1)):
        sources = k + 1 + np.flatnonzero((m[k + 1 :, k] != 0) & (weight[0, k + 1 :] != 0))
        if root[k] < 0 and len(sources):
            root[k] = root[sources[0]]
            ways = times(Scaled(*weight[:, sources]), Scaled(m[sources, k], e[sources, k]))
            weight[:, k] = _tidy(_total(ways))


def _follow(m: Array, e: Array, root: Array, ends: Array) -> None:
    for k in reversed(range(len(m) - 1)):
        targets = _ways_out(m, root, k)
        if len(targets := targets[ends[0, targets] != 0]):
            ways = times(Scaled(*ends[:, targets]), Scaled(m[k, targets], e[k, targets]))
            ends[:, k] = _tidy(over(_total(ways), Scaled(m[k, k], e[k, k])))


def _total(terms: Scaled) -> Scaled:
    top = terms.e.max()
    return Scaled(to_float(terms.m, terms.e - top).sum(), top)


def _tidy(numbers: Scaled) -> Scaled:
    """The same positive numbers, with their mantissas within 2**50 of 1."""
    steps = np.rint(np.log2(numbers.m) / 100)
    return Scaled(to_float(numbers.m, -steps), numbers.e + steps)
