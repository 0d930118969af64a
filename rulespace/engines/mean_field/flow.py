"""The mean field of a traced rule, as a balance of terms that are never negative.

The flow over x (1 - x) is written as gains minus losses, after cancelling on paper all that can
be. Under imitation the two ways of switching nearly cancel at small beta, and a rule that copies
when satisfied does so at large beta. What is left keeps its relative accuracy. The sign of the
flow is that of the balance ``log(gains) - log(losses)``.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.compiler.accuracy import is_accurate
from rulespace.compiler.algebra.linear import linear, scaled, total
from rulespace.compiler.algebra.products import (
    LOG_SHARES,
    Terms,
    cancel,
    differences,
    expand,
    gather,
    is_negative,
    negated,
    split,
)
from rulespace.compiler.algebra.stable import stable, stable_parts
from rulespace.compiler.expression_graph import (
    NEVER,
    ONE,
    ZERO,
    Node,
    is_fixed,
    leaf,
    make,
    rebuild,
    walk,
)
from rulespace.compiler.intervals import Bounds
from rulespace.compiler.ranges import Range, times
from rulespace.engines.points import EPS
from rulespace.engines.shared.well_mixed.program import Program, bind, unguarded_program, with_lines
from rulespace.model.rules.rule import Switches

#: ``fold(step, first)`` applies ``step(state, term)`` to each term of one side of the balance.
Fold: TypeAlias = Callable[[Callable[[Any, Any], tuple[Any, ...]], tuple[Any, ...]], Sequence[Any]]

_MU = leaf("parameter", "mu")
_MOST_TERMS = 80


class Flow(NamedTuple):
    """The log terms that the rules of a space draw on. The last two are those of exploration."""

    program: Program
    #: For each rule's switches, the numbers of its gains and of its losses, without those two.
    sides: dict[Switches, tuple[list[int], list[int]]]
    #: Whether floats keep every term's digits. If not, the terms need their enclosures.
    is_accurate: bool


@cache
def flow_of(written: tuple[tuple[Node, ...], ...], is_space: bool) -> Flow:
    """The flow of a rule, or of every rule of a space, from its trace.

    It covers the whole space, so that no rule's terms depend on which others are solved. If
    cancelling would give the space too many different terms, nothing is cancelled.
    """
    logs = [[_inside(node, bool(c)) for node in side] for c, side in enumerate(written)]
    choices: list[Any] = [(True,)]
    if is_space:
        choices = [
            s if len(set(s)) == 2 else s[0] for s in product((False, True), repeat=len(logs[0]))
        ]
    gains, losses = ({s: _leaving(logs[c], s, LOG_SHARES[1 - c]) for s in choices} for c in (0, 1))
    for simplify in (True, False):
        numbers: dict[Node, int] = {}
        sides: dict[Switches, Any] = {}
        for d, c in product(choices, repeat=2):
            net = gather([*gains[d].items(), *negated(losses[c]).items()])
            parts = split(_simplified(net) if simplify else net)
            sides[d, c] = tuple(
                [numbers.setdefault(log, len(numbers)) for log in part] for part in parts
            )
            if simplify and len(numbers) > _MOST_TERMS:
                break
        else:
            break
    over_shares = scaled(-1, total(*LOG_SHARES))
    by_rule = [
        make("add_log_weight", make("log1p", make("neg", _MU)), total(log, over_shares))
        for log in numbers
    ]
    by_chance = [total(make("log", make("div", _MU, 2)), scaled(-1, share)) for share in LOG_SHARES]
    terms = tuple(map(with_lines, by_rule + by_chance))
    return Flow(Program(terms, _tests(written)), sides, all(map(is_accurate, terms)))


def _tests(written: tuple[tuple[Node, ...], ...]) -> tuple[Node, ...]:
    """The rule's own tests, and that no chance is negative, which the balance would not show."""
    found: list[Node] = []
    for cooperates, side in enumerate(written):
        program = unguarded_program(side, bool(cooperates), True)
        found += program.tests
        for log in program.logs:
            if any(node.op == "require" for node in walk([log], is_fixed) if not is_fixed(node)):
                found.append(make("le", NEVER, log))
    return tuple(dict.fromkeys(found))


def _inside(written: Node, cooperates: bool) -> Node:
    """The log chance for an x strictly between 0 and 1, where no share is 0."""

    def change(node: Node) -> Node:
        of_shares = node.op == "add_log_weight" and set(linear(node.args[0])) <= set(LOG_SHARES)
        return make("add", *node.args) if of_shares else node

    log = stable_parts(bind(written, cooperates, True))[0]
    (inside,) = rebuild([log], change)
    return log if inside is log else stable(inside)


def _leaving(logs: list[Node], switches: tuple[bool, ...] | bool, log_share: Node) -> Terms:
    """The terms of one strategy's outflow: its share, times its chance of switching."""
    if isinstance(switches, bool):
        terms = {ZERO: ONE} if switches else {}
    else:
        chosen = [log for log, s in zip(logs, switches, strict=True) if s]
        terms = cancel(gather(pair for log in chosen for pair in _branches(log, ONE)))
    return {total(log, log_share): coefficient for log, coefficient in terms.items()}


def _branches(log: Node, coefficient: Node, depth: int = 3) -> Iterator[tuple[Node, Node]]:
    """The terms of ``exp(log)``. A choice that holds a share is taken apart, since copying in one
    branch may cancel against the other strategy's copying."""
    for one, factor in expand(log).items():
        factor = make("mul", coefficient, factor)
        choices = [t for t, power in linear(one).items() if power == 1 and _chooses_a_share(t)]
        if not (choices and depth):
            yield one, factor
            continue
        choice = min(choices, key=lambda t: t.key)
        for branch, sides in zip(choice.args[1:], ((factor, ZERO), (ZERO, factor)), strict=True):
            if branch is not NEVER:
                within = total(one, scaled(-1, choice), branch)
                yield from _branches(within, make("where", choice.args[0], *sides), depth - 1)


def _chooses_a_share(node: Node) -> bool:
    return node.op == "where" and any(n in LOG_SHARES for n in walk(node.args[1:]))


def _simplified(terms: Terms) -> Terms:
    """The sum after cancelling.

    Only terms with the same powers of x and 1 - x can cancel over a whole interval.
    """
    groups: dict[Any, Terms] = {}
    for log, coefficient in terms.items():
        powers = tuple(linear(log).get(share, 0) for share in LOG_SHARES)
        groups.setdefault(powers, {})[log] = coefficient
    found = [pair for group in groups.values() for pair in _cancelled(tuple(group.items()))]
    return differences(gather(found))


@cache
def _cancelled(group: tuple[tuple[Node, Node], ...]) -> list[tuple[Node, Node]]:
    opposed = len({is_negative(coefficient) for _, coefficient in group}) == 2
    return list(cancel(dict(group)).items() if opposed else group)


class Balance(NamedTuple):
    """The flow at one x."""

    #: log(gains / losses), and its rounding noise. Both are 0 where nobody switches.
    value: Any
    noise: Any
    #: The logarithm of the larger side.
    size: Any


def _log_sum(fold: Fold, part: Callable[[Any], Any]) -> Any:
    """The logarithm of a side's sum, where ``part`` picks each term's logarithm."""
    (top,) = fold(lambda state, term: (np.maximum(part(term), state[0]),), (-np.inf,))
    base = np.where(np.abs(top) < np.inf, top, 0.0)
    (rest,) = fold(lambda state, term: (state[0] + np.exp(part(term) - base),), (0.0,))
    return base + np.log(rest)


def balance(gains: Fold, losses: Fold) -> Balance:
    """The Balance at one x, from the logarithms of the two sides' terms."""
    gain, loss = (_log_sum(side, lambda log: log) for side in (gains, losses))
    size = np.maximum(gain, loss)
    noise = np.where(
        np.minimum(gain, loss) == -np.inf, EPS, 8 * EPS * (2 + np.abs(gain) + np.abs(loss))
    )
    frozen = size == -np.inf
    return Balance(np.where(frozen, 0.0, gain - loss), np.where(frozen, 0.0, noise), size)


def side_range(fold: Fold) -> Range:
    """Bounds on one side's logarithm, from its terms' Bounds."""
    return _log_sum(fold, lambda term: term.low), _log_sum(fold, lambda term: term.high)


def keeps_its_sign(gains: Range, losses: Range, noise: Any) -> Any:
    """Whether bounds on the two sides' logarithms prove one sign, or that nobody switches."""
    frozen = (gains[1] == -np.inf) & (losses[1] == -np.inf)
    return frozen | (gains[0] - losses[1] > noise) | (losses[0] - gains[1] > noise)


def _side_slopes(fold: Fold, size: Range) -> Range:
    """Bounds on the slope of one side's logarithm, which lies in ``size``.

    It is the mean of the terms' slopes, weighted by their shares of the sum. That is taken as the
    largest term's slope plus the others' weighted departures, and kept within the terms' extremes.
    """

    def survey(state: Any, term: Bounds) -> tuple[Any, ...]:
        top, least, most, lowest, highest = state
        leads, counts = term.low > top, ~(term.high == -np.inf)
        return (
            np.where(leads, term.low, top),
            np.where(leads, term.least, least),
            np.where(leads, term.most, most),
            np.where(counts, np.minimum(term.least, lowest), lowest),
            np.where(counts, np.maximum(term.most, highest), highest),
        )

    _, least, most, lowest, highest = fold(survey, (-np.inf, 0.0, 0.0, np.inf, -np.inf))

    def add_departure(state: Any, term: Bounds) -> tuple[Any, ...]:
        heavy = np.where(term.high == -np.inf, 0.0, np.exp(np.fmin(term.high - size[0], 0.0)))
        light = np.exp(np.fmax(term.low - size[1], -np.inf))
        below, above = term.least - least, term.most - most
        return (
            state[0] + np.where(heavy == 0, 0.0, times(below, np.where(below < 0, heavy, light))),
            state[1] + np.where(heavy == 0, 0.0, times(above, np.where(above > 0, heavy, light))),
        )

    below, above = fold(add_departure, (0.0, 0.0))
    least, most = least + below, most + above
    return np.where(least > lowest, least, lowest), np.where(most < highest, most, highest)


def slopes(gains: Fold, losses: Fold, sizes: tuple[Range, Range]) -> Range:
    """Bounds on the balance's slope, from the terms' Bounds and the two sides' ranges.

    They are infinite if both sides may vanish.
    """
    gain, loss = _side_slopes(gains, sizes[0]), _side_slopes(losses, sizes[1])
    defined = (sizes[0][0] > -np.inf) | (sizes[1][0] > -np.inf)
    defined = defined & (sizes[0][1] > -np.inf) & (sizes[1][1] > -np.inf)
    least, most = gain[0] - loss[1], gain[1] - loss[0]
    return np.where(defined, least, -np.inf), np.where(defined, most, np.inf)


def at_most_one_root(left: Any, right: Any, slope: Range, width: Any) -> Any:
    """Whether the balance is monotone, or too flat to reach 0 from its values at the two ends."""
    least, most = slope
    down, up = np.where(left > 0, -least, most), np.where(left > 0, most, -least)
    same = ((left > 0) & (right > 0)) | ((left < 0) & (right < 0))
    reach = np.abs(left) / down + np.abs(right) / up
    stays_clear = (least >= 0) | (most <= 0) | ((reach > 1.001 * width) & (reach < np.inf))
    return (least > 0) | (most < 0) | (same & stays_clear)


def line_bounds(left: Any, right: Any, slope: Range, width: Any, rounding: Any) -> Bounds:
    """A line's Bounds, from its values at the two ends and the bounds on its slope.

    Where it may turn round, it counts as touching 0 if it comes within ``rounding`` of it.
    """
    least, most = slope
    low, high = np.minimum(left, right), np.maximum(left, right)
    turns, spread = (least < 0) & (most > 0), most - least
    valley = (left * most - right * least + least * most * width) / spread - rounding
    peak = (right * most - left * least - least * most * width) / spread + rounding
    return Bounds(
        np.where(turns, np.minimum(valley, low), low),
        np.where(turns, np.maximum(peak, high), high),
        least,
        most,
    )


def group_chance(
    log_ways: Any,
    j: Any,
    n: Any,
    ends: Sequence[tuple[Any, Any]],
    logs: Sequence[tuple[Any, Any]],
    top: Any,
) -> Range:
    """Bounds on the binomial chance of j in n between two ends (x, 1 - x). It peaks at ``top``."""
    left, right = (np.exp(log_ways + j * x + (n - j) * y) for x, y in logs)
    peaks_inside = (ends[0][0] * n <= j) & (j <= ends[1][0] * n)
    return np.minimum(left, right), np.where(peaks_inside, top, np.maximum(left, right))


@cache
def binomial_constants(n: int) -> Any:
    """For each j up to n: C(n, j), its logarithm, and the highest chance of j in n."""
    j = np.arange(n + 1)
    ways = np.array([float(math.comb(n, k)) for k in j])
    return np.array(
        [ways, np.log(ways), ways * (j / max(n, 1)) ** j * (1 - j / max(n, 1)) ** (n - j)]
    )
