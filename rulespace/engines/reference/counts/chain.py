"""The reference for a finite, well-mixed population of types and strategies: a chain on counts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, chain, pairwise, permutations, product
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.reference.arithmetic import fastest_numbers
from rulespace.engines.reference.counts.classes import ExactClasses
from rulespace.engines.reference.markov import Chain
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.outputs import fixation
from rulespace.engines.reference.point import wide
from rulespace.model.model import Model

#: How many of each type play each strategy.
State: TypeAlias = tuple[tuple[int, ...], ...]
_MOST_WIDE_STATES = 300


def solve(model: Model, values: Mapping[str, float]) -> tuple[dict[str, Any], float]:
    """Every output of the chain, and the largest payoff."""
    classes, arrays = ExactClasses(model, model.rules[0], values), _as_arrays(values)
    sizes, n = model.type_sizes(arrays)[0].tolist(), len(model.strategies)
    states = list(product(*(_splits(size, [size] * n) for size in sizes)))
    number = {state: k for k, state in enumerate(states)}
    synchrony = fraction(float(model.synchrony(values)))
    rates = [
        dict(_at_once(classes, s, synchrony) if synchrony else _moves(classes, s)) for s in states
    ]
    start = {number[state]: chance for state, chance in _start(model, arrays, sizes).items()}
    every_rate = chain(*(row.values() for row in rates))
    with fastest_numbers(every_rate, len(states) <= _MOST_WIDE_STATES) as real:
        moves = {k: {number[to]: real(q) for to, q in row.items()} for k, row in enumerate(rates)}
        solved, weights = Chain(moves), {k: real(wide(chance)) for k, chance in start.items()}
        long_run = solved.long_run(weights)
        duration = real(wide(synchrony or Fraction(1)))
        won = number[tuple((size, *[0] * (n - 1)) for size in sizes)]
        found: dict[str, Any] = fixation(solved, weights, None if moves[won] else won, duration)
        found["unique"] = len(solved.roots) == 1
        visited = {states[k]: Fraction(float(chance)) for k, chance in long_run.items()}
    cooperation = [[fraction(c) for c in row] for row in model.cooperation(arrays)[0].tolist()]
    return found | _means(classes, visited, sizes, cooperation), classes.largest_payoff


def _as_arrays(values: Mapping[str, float]) -> dict[str, Any]:
    return {name: np.array([value]) for name, value in values.items()}


def _splits(total: int, most: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Each way to share a total among the strategies, with at most so many for each."""
    if len(most) == 1:
        yield from [(total,)] * (total <= most[0])
        return
    for first in range(min(total, most[0]) + 1):
        yield from ((first, *rest) for rest in _splits(total - first, most[1:]))


def _moves(classes: ExactClasses, state: State) -> Iterator[tuple[State, Any]]:
    """The states that one update can lead to, each with N times its chance."""
    for kind, row in enumerate(state):
        for own, other in permutations(range(len(row)), 2):
            if row[own] and (chance := classes.chance(state, kind, own, other)):
                after = tuple(count - (s == own) + (s == other) for s, count in enumerate(row))
                yield (*state[:kind], after, *state[kind + 1 :]), chance * row[own]


def _at_once(
    classes: ExactClasses, state: State, synchrony: Fraction
) -> Iterator[tuple[State, Any]]:
    """The other states that one step can lead to, each with its chance."""
    by_type = []
    for kind, row in enumerate(state):
        outcomes: dict[tuple[int, ...], Any] = {(0,) * len(row): 1}
        for own in (own for own, count in enumerate(row) if count):
            chances = classes.in_one_step(state, kind, own, synchrony)
            for _ in range(row[own]):  # one individual after another
                earlier, outcomes = outcomes, {}
                for (counts, before), (to, chance) in product(earlier.items(), chances.items()):
                    after = tuple(count + (s == to) for s, count in enumerate(counts))
                    outcomes[after] = outcomes.get(after, 0) + before * chance
        by_type.append(outcomes.items())
    for parts in product(*by_type):
        rows, factors = zip(*parts, strict=True)
        if rows != state:
            yield rows, math.prod(factors)


def _start(model: Model, arrays: Mapping[str, Any], sizes: Sequence[int]) -> dict[State, Fraction]:
    """The chance of each state at the start."""
    found: dict[State, Fraction] = {((),) * len(sizes): Fraction(1)}
    for kinds, shares in model.starts(arrays):
        total, earlier, found = sum(sizes[kind] for kind in kinds), found, {}
        for counts, chance in _rounded([fraction(share) for share in shares[0].tolist()], total):
            for rows, ways in _dealt(counts, [sizes[kind] for kind in kinds]):
                own = dict(zip(kinds, rows, strict=True))
                for state, before in earlier.items():
                    joined = tuple(own.get(kind, row) for kind, row in enumerate(state))
                    found[joined] = found.get(joined, Fraction(0)) + before * chance * ways
    return found


def _rounded(shares: Sequence[Fraction], total: int) -> Iterator[tuple[list[int], Fraction]]:
    """One uniform number is added to the cumulative counts, and they are rounded down."""
    cumulative = [Fraction(0), *(total * part / sum(shares) for part in accumulate(shares))]
    for low, high in pairwise(sorted({Fraction(1), *(-count % 1 for count in cumulative)})):
        whole = [math.floor(count + low) for count in cumulative]
        yield [after - before for before, after in pairwise(whole)], high - low


def _dealt(counts: Sequence[int], sizes: Sequence[int]) -> Iterator[tuple[State, Fraction]]:
    """Each way to deal these counts at random to types of these sizes, with its chance."""
    if not sizes:
        yield (), Fraction(1)
        return
    for row in _splits(sizes[0], counts):
        chance = Fraction(math.prod(map(math.comb, counts, row)), math.comb(sum(counts), sizes[0]))
        left = [count - taken for count, taken in zip(counts, row, strict=True)]
        yield from (((row, *rows), chance * rest) for rows, rest in _dealt(left, sizes[1:]))


def _means(
    classes: ExactClasses,
    long_run: Mapping[State, Fraction],
    sizes: Sequence[int],
    cooperation: Any,
) -> dict[str, Any]:
    N, states = sum(sizes), [state for state, chance in long_run.items() if chance]
    chance = np.array([long_run[state] for state in states], dtype=object)
    chance = chance / chance.sum()
    counts = np.array(states, dtype=object)
    payoffs = np.zeros(counts.shape, dtype=object)
    for k, kind, own in np.argwhere(counts > 0).tolist():
        payoffs[k, kind, own] = Fraction(float(classes.payoff(states[k], kind, own)))
    cooperators = (counts * np.array(cooperation, dtype=object)).sum(axis=2)
    earned, total = chance @ (counts * payoffs).sum(axis=2), cooperators.sum(axis=1)
    mean, per_head = chance @ total, np.array([1 / size if size else np.nan for size in sizes])
    return {
        "abundance": float(mean / N),
        "spread": math.sqrt(chance @ (total - mean) ** 2) / N,
        "p_majority": float(chance[2 * total > N].sum()),
        "mean_payoff": float(earned.sum() / N),
        "share": (chance @ counts.sum(axis=1) / N).astype(float),
        "type_abundance": (chance @ cooperators).astype(float) * per_head,
        "type_payoff": earned.astype(float) * per_head,
    }
