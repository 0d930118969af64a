"""The states of a population whose types have given sizes, and the moves between them.

A state is one composition for each type, and the last type's varies fastest. In state 0 everybody
plays the first strategy. A move takes one individual of one type from one strategy to another.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations, permutations, product

import numpy as np

from rulespace.engines.counts.solver.dissection import Plan, dissect
from rulespace.model.games.groups import compositions, count_compositions
from rulespace.model.parameter import Array
from rulespace.model.populations.start import count_chances

#: Up to this many families of separators are all tried.
_MOST_LEVELS = 40
#: Many small populations are remembered, as a contest needs, but only one larger than this.
_SMALL = 3000


class States:
    def __init__(self, sizes: tuple[int, ...], strategies: int) -> None:
        self.sizes, self.strategies = sizes, strategies
        #: How many compositions each type has.
        self.shape = tuple(count_compositions(strategies, size) for size in sizes)
        #: (type, state): the number of each type's composition.
        self.ways = np.array(np.unravel_index(np.arange(math.prod(self.shape)), self.shape))
        #: (state, type, strategy)
        self.counts = np.stack(
            [
                compositions(strategies, size)[way]
                for size, way in zip(sizes, self.ways, strict=True)
            ],
            axis=1,
        )
        self.counts.flags.writeable = False

    def __len__(self) -> int:
        return len(self.counts)

    def targets(self) -> Array:
        """(state, type, own, other): the state that a move leads to, or -1 if there is none."""
        n = self.strategies
        found = np.full((len(self), len(self.sizes), n, n), -1)
        for kind, (size, way) in enumerate(zip(self.sizes, self.ways, strict=True)):
            stride, moved = math.prod(self.shape[kind + 1 :]), after_a_move(n, size)[way]
            later = np.arange(len(self))[:, None, None] + (moved - way[:, None, None]) * stride
            found[:, kind] = np.where(moved >= 0, later, -1)
        return found

    @cached_property
    def plan(self) -> Plan:
        """Its moves are every (type, own, other). Its unit of time is a generation."""
        targets = self.targets().reshape(len(self), -1)
        movers = np.repeat(self.counts, self.strategies).reshape(targets.shape)
        return dissect(targets, movers, self._levels())

    def _levels(self) -> Array:
        """Sums over the types of how many play some set of strategies, or the rest of them."""
        n, present = self.strategies, np.flatnonzero(self.sizes).tolist()
        sets = [[strategy] for strategy in range(n if n > 2 else 1)]
        if n <= 5:  # of a set and its complement, which give the same separators, one is enough
            sets += [
                list(two) for two in combinations(range(n), 2) if n == 5 or (n, two[0]) == (4, 0)
            ]
        else:
            sets += [list(range(first)) for first in range(2, n - 1)]
        of_type = [[self.counts[:, kind, some].sum(axis=1) for some in sets] for kind in present]
        if len(sets) * (2 * len(sets) + 1) ** (len(present) - 1) > _MOST_LEVELS:
            alone = [level for levels in of_type for level in levels]
            return np.concatenate([alone, np.sum(of_type, axis=0)])
        found = []
        for first, levels in enumerate(of_type):
            later = ([0, *others, *(-level for level in others)] for others in of_type[first + 1 :])
            found += [sum(terms) for terms in product(levels, *later)]
        return np.array(found)

    def log_start(self, types: Sequence[int], shares: Array) -> Array:
        """The log chance of each state's counts in these types, which start together."""
        theirs = self.counts[:, types]
        together, found = theirs.sum(axis=1), np.full(len(self), -np.inf)
        # The states that differ only in the other types repeat each placement.
        repeats = len(self) // math.prod(self.shape[kind] for kind in types)
        for counts, chance in count_chances(shares, int(together[0].sum())):
            fits = np.flatnonzero((together == counts).all(axis=1))
            log_ways = -_log_factorial(theirs[fits]).sum(axis=(1, 2))
            log_ways -= log_ways.max()
            found[fits] = log_ways + math.log(chance * repeats / np.exp(log_ways).sum())
        return found


def states_of(sizes: Sequence[int], strategies: int) -> States:
    """The states for these sizes. They and their plan are found once for a sweep."""
    count = math.prod(count_compositions(strategies, size) for size in sizes)
    return (_small_states if count <= _SMALL else _large_states)(tuple(sizes), strategies)


_small_states, _large_states = lru_cache(maxsize=128)(States), lru_cache(maxsize=1)(States)


def after_a_move(strategies: int, size: int) -> Array:
    """(composition, own, other): the number of the composition that a move leaves, or -1."""
    counts, step = compositions(strategies, size), np.eye(strategies, dtype=np.int64)
    found = np.full((len(counts), strategies, strategies), -1)
    for own, other in permutations(range(strategies), 2):
        able = counts[:, own] > 0
        found[able, own, other] = number_of(counts[able] - step[own] + step[other])
    return found


def number_of(counts: Array) -> Array:
    """Where each of these compositions stands in `compositions`, whatever its total."""
    number, rest = np.zeros(len(counts), np.int64), np.zeros(len(counts), np.int64)
    # fewer[r] counts the ways to share fewer than r individuals among the strategies so far.
    fewer = np.minimum(np.arange(counts.sum(axis=1).max(initial=0) + 1), 1)
    for column in counts.T[:0:-1]:
        rest, fewer = rest + column, np.cumsum(fewer)
        number += fewer[rest]
    return number


def _log_factorial(counts: Array) -> Array:
    distinct, places = np.unique(counts, return_inverse=True)
    return np.array([math.lgamma(k + 1) for k in distinct.tolist()])[places].reshape(counts.shape)
