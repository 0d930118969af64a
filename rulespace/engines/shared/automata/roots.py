"""Every edge where the drift changes sign. Even-numbered roots are peaks, odd ones valleys."""

from rulespace.compiler.codegen.build import inline, inner
from rulespace.engines.shared.automata.drift import Chain, Chance, Probe, probe
from rulespace.engines.shared.automata.elementary import exp
from rulespace.engines.shared.automata.lanes import (
    Lanes,
    Mask,
    floor,
    full,
    load,
    maximum,
    minimum,
    some,
    store,
    where,
)
from rulespace.model.parameter import Array

MOST = 5
#: The planes of the (plane, root, lane) scratch array. The sign changes between LOW and HIGH.
LOW, HIGH, EXACT, HEIGHT = range(4)


@inner
def find_roots(chain: Chain, roots: Array) -> tuple[Lanes, Lanes]:
    """Fill ``roots``. Return how many each lane has, and 1 where a multiple root may hide.

    The drift counts as positive before the first edge and as negative after the last.
    """
    count, doubt = _bracket(chain, roots)
    for n in range(MOST):
        if some(count > n):
            _refine(chain, roots, n, count > n)
    return count, doubt


@inline
def _bracket(chain: Chain, roots: Array) -> tuple[Lanes, Lanes]:
    """March from left to right, in strides that provably hold at most one root."""
    # Below this stride rounding, not the rule, would decide the sign near a multiple root.
    steepness = abs(chain.defector.slope) + abs(chain.cooperator.slope) + 4 / chain.last
    finest = maximum(2.0**-12 / steepness, 1.0)
    k, stride, doubt = full(0), full(chain.last), full(0)
    here = probe(chain, k)
    count = _record(roots, full(0), here.drift <= 0, k - 1, k)
    while some(k < chain.last):
        ahead = minimum(k + stride, chain.last)
        there = probe(chain, ahead)
        width = ahead - k
        proven = (width == 0) | _at_most_one_root(chain, k, here, ahead, there)
        safe = proven | (width <= finest)
        doubt = where(safe & ~proven, 1.0, doubt)
        count = _record(roots, count, safe & ((here.drift > 0) ^ (there.drift > 0)), k, ahead)
        stride = where(safe, 3 * width, floor((width + 2) / 3))
        k = where(safe, ahead, k)
        here = Probe(
            where(safe, there.drift, here.drift),
            where(safe, there.odds, here.odds),
            _choose(safe, there.gain, here.gain),
            _choose(safe, there.loss, here.loss),
        )
    return _record(roots, count, here.drift > 0, k, k + 1), doubt


@inline
def _at_most_one_root(chain: Chain, a: Lanes, left: Probe, b: Lanes, right: Probe) -> Mask:
    """Whether the drift keeps its sign, or is monotone, from edge a to edge b."""
    # Each of the drift's three terms is monotone, so its ends bound it.
    least = right.odds + (
        minimum(left.gain.log, right.gain.log) - maximum(left.loss.log, right.loss.log)
    )
    most = left.odds + (
        maximum(left.gain.log, right.gain.log) - minimum(left.loss.log, right.loss.log)
    )
    # The log odds fall at the rate total / spread(k), least steeply in the middle.
    total = chain.last + 2 * chain.own
    widest = _spread(chain, minimum(maximum(a, chain.last / 2), b))
    narrowest = minimum(_spread(chain, a), _spread(chain, b))
    steepest = (right.gain.plus - left.gain.minus) - (left.loss.plus - right.loss.minus)
    flattest = (left.gain.plus - right.gain.minus) - (right.loss.plus - left.loss.minus)
    return (least > 0) | (most < 0) | (steepest * widest < total) | (flattest * narrowest > total)


@inline
def _spread(chain: Chain, k: Lanes) -> Lanes:
    return (k + chain.own) * (chain.last - k + chain.own)


@inline
def _choose(mask: Mask, a: Chance, b: Chance) -> Chance:
    return Chance(
        where(mask, a.log, b.log), where(mask, a.plus, b.plus), where(mask, a.minus, b.minus)
    )


@inner
def _record(roots: Array, count: Lanes, found: Mask, low: Lanes, high: Lanes) -> Lanes:
    if not some(found):
        return count
    # More than MOST roots can only be rounding noise: a new one cancels the one before.
    room = count < MOST
    for n in range(MOST):
        slot = found & (count == n)
        store(roots[LOW, n], where(slot, low, load(roots[LOW, n])))
        store(roots[HIGH, n], where(slot, high, load(roots[HIGH, n])))
    return count + where(found, where(room, 1.0, -1.0), 0.0)


@inline
def _refine(chain: Chain, roots: Array, n: int, exists: Mask) -> None:
    """Narrow bracket n to neighbouring edges: Newton's method in the log odds, else bisection."""
    low, high = load(roots[LOW, n]), load(roots[HIGH, n])
    low = where(exists, low, high - 1)
    total = chain.last + 2 * chain.own
    exact = (low + high) / 2
    k, move, last_move = floor(exact), high - low, 2 * (high - low)
    tries = 0
    while some(high - low > 1):
        active = high - low > 1
        at = probe(chain, where(active, k, 0.0))
        below = (at.drift <= 0) if n % 2 else (at.drift > 0)
        low, high = where(active & below, k, low), where(active & ~below, k, high)
        slope = (at.gain.plus - at.gain.minus) - (at.loss.plus - at.loss.minus)
        odds = at.odds - at.drift / (1 - slope * _spread(chain, k) / total)
        guess = total / (1 + exp(odds)) - chain.own
        exact = where(active, minimum(maximum(guess, low), high), exact)
        tries += 1
        # Newton must keep halving its moves. After 60 tries it is not trusted at all.
        limit = maximum(last_move / 2, 2.0) if tries < 60 else full(-1)
        trusted = (guess > low - 1) & (guess < high + 1) & (abs(guess - k) <= limit)
        target = floor(where(trusted, guess + 0.5, (low + high) / 2))
        target = minimum(maximum(target, low + 1), high - 1)
        k, move, last_move = target, abs(target - k), move
    store(roots[HIGH, n], high)
    store(roots[EXACT, n], exact)
