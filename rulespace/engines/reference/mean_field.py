"""The reference for an infinite population: the flow ``(1 - x) q_D - x q_C``, and where it ends.

The flow's sign at any one x is certain. Between such places it is sampled, not proved. A cell of
the first grid is cut while its ends differ in the flow's sign, or lie on different sides of any
kink, step or exponential in the rule, and while the flow's size dips at one of its ends. A pair of
rest points that leaves none of those traces is missed.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from rulespace.engines.reference.numbers import reals
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.numbers.functions import TURNS, Turn
from rulespace.engines.reference.numbers.reals import Real
from rulespace.engines.reference.point import ExactPoint, log_size, wide
from rulespace.errors import CannotCheck

#: Samples have this prime in their denominator, so that none falls on a tie by chance.
_PRIME = 1_000_000_000_039
_CELLS = 40
_EDGES = [Fraction(10**power, _PRIME) for power in (0, 3, 6, 8, 9, 10)]
_FIRST_GRID = [
    *_EDGES,
    *(Fraction(k * _PRIME // _CELLS, _PRIME) for k in range(1, _CELLS)),
    *(1 - x for x in _EDGES),
]
#: How closely a change is located, and how far a dip is followed before it counts as a zero.
_RESOLUTION, _DEEPEST = 2.0**-44, 2.0**-200
_FIRST_STEPS = (Fraction(1, _PRIME**2), Fraction(1, _PRIME))
#: The denominator of the samples that enclose a change.
_FINE = 128 * _PRIME
#: An exponent that changes by less than this across a cell makes no sharp turn there.
_GENTLE = 1.0
#: A dip is a fall of the flow's logarithm by this much from one sample to the next.
_DIP = 0.02
#: Rest points closer than this count as one.
_APART = 1e-10
_MOST_SAMPLES = 6000


class Rest(NamedTuple):
    """A rest point, or a band of them, with the flow's sign just below and just above it."""

    low: float
    high: float
    before: int
    after: int

    @property
    def stable(self) -> bool:
        return self.before > 0 > self.after and (self.low, self.high) != (0, 1)


class _Sample(NamedTuple):
    x: Fraction
    sign: int
    #: The logarithm of the flow's size over x (1 - x).
    size: float
    turns: list[Turn]


def log_chance(point: ExactPoint, cooperates: bool, x: Fraction | float) -> float:
    """The log chance of switching, exploration included, where a share x cooperates."""
    return point.log_chance(point.well_mixed(cooperates, fraction(x), math.inf))


def flow_sign(point: ExactPoint, x: Fraction | float) -> int:
    """-1, 0 or 1. A float x means its decimals as typed."""
    return point.certain(lambda: reals.sign(_flow(point, fraction(x))))


def log_speed(point: ExactPoint, x: Fraction) -> float:
    """The logarithm of the flow's size."""
    return point.certain(lambda: log_size(wide(_flow(point, x))))


def _flow(point: ExactPoint, x: Fraction) -> Real:
    flow: Real = reals.ZERO
    for cooperates, weight in ((False, 1 - x), (True, -x)):
        if weight:
            chance = point.switching(point.well_mixed(cooperates, x, math.inf))
            flow = reals.add(flow, reals.multiply(weight, chance))
    return flow


def solve(point: ExactPoint, look_at: Iterable[float] = ()) -> dict[str, Any]:
    """``equilibrium`` and ``n_stable``. The flow is also sampled beside the places ``look_at``."""
    end = x0 = float(point.x0)
    way, rests = flow_sign(point, point.x0), rest_points(point, [x0, *look_at])
    # From a start on a step, the flow sets off only if it goes the same way just beyond.
    beyond = (min(max(point.x0 + way * step, Fraction(0)), Fraction(1)) for step in _FIRST_STEPS)
    if way and all(flow_sign(point, x) == way for x in beyond):
        nearest_ends = (rest.low if way > 0 else rest.high for rest in rests)
        ahead = [x for x in nearest_ends if (x - x0) * way > 2 * _RESOLUTION]
        end = min(ahead, key=lambda x: abs(x - x0), default=float(way > 0))
    return {"equilibrium": end, "n_stable": sum(rest.stable for rest in _merged(rests))}


def rest_points(point: ExactPoint, look_at: Iterable[float] = ()) -> list[Rest]:
    """Where the flow stops or reverses, in order. An end counts only if the flow leads to it."""
    places = set(_FIRST_GRID)
    for x in look_at:
        if math.isfinite(x):
            beside = (Fraction(round(x * _PRIME) + step, _PRIME) for step in (-500, -1, 1, 500))
            places.update(one for one in beside if 0 < one < 1)
    samples = [_sample(point, x) for x in sorted(places)]
    k = 0
    while k < len(samples) - 1:
        if cuts := _cuts(samples, k):
            if _is_dip(samples, k + 1):  # its two cells must shrink together
                samples[k + 2 : k + 2] = [_sample(point, x) for x in _cuts(samples, k + 1)]
            samples[k + 1 : k + 1] = [_sample(point, x) for x in cuts]
            k = max(k - 1, 0)  # the new neighbour may make a dip of the sample before it
        else:
            k += 1
        if len(samples) > _MOST_SAMPLES:
            raise CannotCheck(f"The flow of {point.rule.name!r} has too many steps to follow.")
    signs = [(s.x, 0 if _is_dip(samples, k) else s.sign) for k, s in enumerate(samples)]
    return list(_rests(signs))


def _sample(point: ExactPoint, x: Fraction) -> _Sample:
    def attempt() -> _Sample:
        turns: list[Turn] = []
        token = TURNS.set(turns)
        try:
            flow = _flow(point, x)
        finally:
            TURNS.reset(token)
        size = log_size(wide(reals.multiply(flow, 1 / (x * (1 - x)))))
        return _Sample(x, reals.sign(flow), size, turns)

    return point.certain(attempt)


def _cuts(samples: list[_Sample], k: int) -> list[Fraction]:
    """Where to sample next between sample k and the one after it, if that cell is in doubt."""
    left, right = samples[k : k + 2]
    width, change = right.x - left.x, _turn(left, right)
    if change is None and left.sign != right.sign:
        change = 1 / (1 + math.exp(min(right.size - left.size, 700)))
    follows_dip = width > _DEEPEST and (_is_dip(samples, k) or _is_dip(samples, k + 1))
    if not follows_dip and (change is None or width <= _RESOLUTION):
        return []
    middle = left.x + width / 2
    cuts = {middle if _avoids_ties(middle) else middle + width / 8}
    if width <= _RESOLUTION:
        # If the flow dies away, it most often does so at a simple fraction.
        simple = middle.limit_denominator(10**6)
        cuts.update(simple + step * Fraction(_DEEPEST) / _PRIME for step in (-2, -1, 1, 2))
    elif change is not None and 0 < change < 1:
        # A straight line would put the change here.
        guess = round((left.x + change * width) * _FINE)
        cuts.update(Fraction(guess + step, _FINE) for step in (-2, 2))
    return sorted(x for x in cuts if left.x < x < right.x and _avoids_ties(x))


def _avoids_ties(x: Fraction) -> bool:
    return x.denominator % _PRIME == 0


def _turn(left: _Sample, right: _Sample) -> float | None:
    """How far along from one sample to the next the rule makes a sharp turn, if it does; or NaN."""
    for a, b in zip(left.turns, right.turns, strict=False):
        if a.side != b.side and not (a.is_smooth and abs(a.gap - b.gap) < _GENTLE):
            return a.gap / (a.gap - b.gap) if a.gap != b.gap and not a.is_smooth else math.nan
    return None if len(left.turns) == len(right.turns) else math.nan


def _is_dip(samples: list[_Sample], k: int) -> bool:
    """Whether the flow keeps its sign around a sample, but shrinks towards it, smoothly."""
    if not 0 < k < len(samples) - 1:
        return False
    left, here, right = samples[k - 1 : k + 2]
    if not left.sign == here.sign == right.sign != 0:
        return False
    rises = [one.size - here.size for one in (left, right) if _turn(one, here) is None]
    return bool(rises) and min(rises) >= 0 and max(rises) > _DIP


def _rests(signs: list[tuple[Fraction, int]]) -> Iterator[Rest]:
    """The rests between the runs of one sign. Beyond 0 and 1 the flow points inwards."""
    padded = [(Fraction(0), 1), *signs, (Fraction(1), -1)]
    runs = [list(run) for _, run in groupby(padded, key=lambda pair: pair[1])]
    moving = [k for k, run in enumerate(runs) if run[0][1]]
    for first, last in pairwise(moving):
        (below, before), (above, after) = runs[first][-1], runs[last][0]
        low = _boundary(below, runs[first + 1][0][0])
        high = _boundary(runs[last - 1][-1][0], above)
        yield Rest(low, high, before, after)


def _boundary(left: Fraction, right: Fraction) -> float:
    """The simplest place between two samples."""
    if left == 0 or right == 1:
        return float(right == 1)
    middle = (left + right) / 2
    simple = middle.limit_denominator(10**5)
    return float(simple if left <= simple <= right else middle)


def _merged(rests: list[Rest]) -> list[Rest]:
    found: list[Rest] = []
    for rest in rests:
        if found and rest.low - found[-1].high < _APART:
            found[-1] = found[-1]._replace(high=rest.high, after=rest.after)
        else:
            found.append(rest)
    return found
