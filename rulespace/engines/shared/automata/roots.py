"""Find every step on which the drift changes sign.

A march from left to right brackets the roots, in strides that provably hold at most one. Newton's
method then narrows each bracket to two neighbouring steps. The drift counts as positive before the
first step and as negative after the last, so even-numbered roots are peaks and odd ones valleys.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int, Lanes, Mask
from rulespace.compiler.codegen.elementary import clipped_exp
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.shared.automata.drift import WIDTH, Chain, Probe, probe

MOST_ROOTS = 5


class Roots:
    """The roots of a vector of chains. Creating it writes the code that finds them."""

    def __init__(self, code: Code, chain: Chain) -> None:
        self._code, self._chain = code, chain
        #: By root and lane: the first step past the change of sign, and the root as a real number.
        self.high, self.exact, self._low = (code.zeros(MOST_ROOTS, WIDTH) for _ in range(3))
        self._count = code.variable(code.lanes(0.0))
        #: 1 where a multiple root may hide.
        self.doubt = self._bracket()
        self.count = self._count.value
        for n in code.range(0, MOST_ROOTS):
            with code.when((self.count > n).some()):
                self._refine(n, self.count > n)

    def _bracket(self) -> Lanes:
        code, chain = self._code, self._chain
        # Below this stride rounding, not the rule, would decide the sign near a multiple root.
        steepness = abs(chain.defector.slope) + abs(chain.cooperator.slope) + 4 / chain.last
        finest = np.fmax(2.0**-12 / steepness, 1.0)
        first = probe(chain, code.lanes(0.0))
        at = code.vectors(k=0.0, stride=chain.last, doubt=0.0, probe=first)
        self._record(at.probe.drift <= 0, at.k - 1, at.k)
        with code.repeat_while(lambda: (at.k < chain.last).some()):
            ahead = np.fmin(at.k + at.stride, chain.last)
            there, width = probe(chain, ahead), ahead - at.k
            proven = (width == 0) | _at_most_one_root(chain, at.k, at.probe, ahead, there)
            safe = proven | (width <= finest)
            crosses, k = safe & ((at.probe.drift > 0) ^ (there.drift > 0)), at.k
            at.set_where(safe & ~proven, doubt=1.0)
            at.stride = np.where(safe, 3 * width, np.floor((width + 2) / 3))
            at.set_where(safe, k=ahead, probe=there)
            self._record(crosses, k, ahead)
        self._record(at.probe.drift > 0, at.k, at.k + 1)
        return at.doubt

    def _record(self, found: Mask, low: Lanes, high: Lanes) -> None:
        count = self._count.value
        with self._code.when(found.some()):
            place = np.where(found, count, -1.0)
            for n in self._code.range(0, MOST_ROOTS):
                slot = place == n
                self._low[n, 0] = np.where(slot, low, self._low[n].vector())
                self.high[n, 0] = np.where(slot, high, self.high[n].vector())
            # More roots than there can be are rounding noise: a new one cancels the one before.
            self._count.set_where(place >= 0, count + np.where(count < MOST_ROOTS, 1.0, -1.0))

    def _refine(self, n: Int, exists: Mask) -> None:
        """Narrow bracket n: by Newton's method in the log odds, and else by bisection."""
        code, chain = self._code, self._chain
        high = self.high[n].vector()
        low = np.where(exists, self._low[n].vector(), high - 1)
        total, middle, tries = chain.last + 2 * chain.own, (low + high) / 2, code.variable(0)
        root = code.vectors(low=low, high=high, exact=middle)
        newton = code.vectors(k=np.floor(middle), move=high - low, last_move=2 * (high - low))
        with code.repeat_while(lambda: (root.high - root.low > 1).some()):
            active, k = root.high - root.low > 1, newton.k
            at = probe(chain, np.where(active, k, 0.0))
            below = (at.drift > 0) ^ (n & 1 == 1)  # whether k is left of the root
            root.set_where(active & below, low=k)
            root.set_where(active & ~below, high=k)
            low, high = root.low, root.high
            slope = (at.gain.plus - at.gain.minus) - (at.loss.plus - at.loss.minus)
            odds = at.odds - at.drift / (1 - slope * _pairs(chain, k) / total)
            guess = total / (1 + clipped_exp(odds)) - chain.own
            root.set_where(active, exact=np.fmin(np.fmax(guess, low), high))
            tries.value += 1
            # Newton must keep halving its moves. After 60 tries it is not trusted at all.
            limit = np.where(tries.value < 60, np.fmax(newton.last_move / 2, 2.0), -1.0)
            trusted = (guess > low - 1) & (guess < high + 1) & (abs(guess - k) <= limit)
            target = np.floor(np.where(trusted, guess + 0.5, (low + high) / 2))
            target = np.fmin(np.fmax(target, low + 1), high - 1)
            newton.k, newton.move, newton.last_move = target, abs(target - k), newton.move
        self.high[n, 0], self.exact[n, 0] = root.high, root.exact


def _at_most_one_root(chain: Chain, a: Lanes, left: Probe, b: Lanes, right: Probe) -> Mask:
    """Whether the drift keeps its sign, or is monotone, from step a to step b."""
    # Each of the drift's three terms is monotone, so its ends bound it.
    gains, losses = (left.gain.log, right.gain.log), (left.loss.log, right.loss.log)
    least = right.odds + (np.fmin(*gains) - np.fmax(*losses))
    most = left.odds + (np.fmax(*gains) - np.fmin(*losses))
    # The log odds fall at the rate total / pairs(k), least steeply in the middle.
    total = chain.last + 2 * chain.own
    widest = _pairs(chain, np.fmin(np.fmax(a, chain.last / 2), b))
    narrowest = np.fmin(_pairs(chain, a), _pairs(chain, b))
    steepest = (right.gain.plus - left.gain.minus) - (left.loss.plus - right.loss.minus)
    flattest = (left.gain.plus - right.gain.minus) - (right.loss.plus - left.loss.minus)
    return (least > 0) | (most < 0) | (steepest * widest < total) | (flattest * narrowest > total)


def _pairs(chain: Chain, k: Lanes) -> Any:
    """The number of cooperators times that of defectors, on step k."""
    return (k + chain.own) * (chain.last - k + chain.own)
