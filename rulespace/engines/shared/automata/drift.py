"""The drift on an edge, and what bounds it between two edges."""

from typing import NamedTuple

from rulespace.compiler.codegen.build import inline, inner
from rulespace.engines.shared.automata.elementary import exp, log
from rulespace.engines.shared.automata.lanes import Lanes, fma, load, where
from rulespace.model.parameter import Array

#: The rows of the array that describes a batch of points.
D_START, D_SLOPE, C_START, C_SLOPE, MU, NOISE, X0 = range(7)


class Player(NamedTuple):
    """Switches with chance ``c0 s(-z) + c1 s(z)`` on edge k, where ``z = start + slope k``."""

    start: Lanes
    slope: Lanes
    c0: Lanes
    c1: Lanes


class Chain(NamedTuple):
    """Edges 0..last. On edge k, ``last - k + own`` defectors face ``k + own`` cooperators."""

    defector: Player
    cooperator: Player
    last: float
    own: float


class Chance(NamedTuple):
    """log q. Its derivative in k is ``plus - minus``, and neither of those ever falls."""

    log: Lanes
    plus: Lanes
    minus: Lanes


class Probe(NamedTuple):
    drift: Lanes
    odds: Lanes
    gain: Chance
    loss: Chance


@inline
def _player(start: Lanes, slope: Lanes, mu: Lanes, satisfied: float, unsatisfied: float) -> Player:
    matters = abs(satisfied - unsatisfied)
    c0, c1 = fma(1 - mu, unsatisfied, mu / 2), fma(1 - mu, satisfied, mu / 2)
    return Player(start * matters, slope * matters, c0, c1)


@inner
def load_chain(lines: Array, at: int, switches: Array, last: float, own: float) -> Chain:
    """``switches`` is 1 or 0 for a satisfied D, unsatisfied D, satisfied C and unsatisfied C."""
    mu = load(lines[MU, at:])
    d_start, d_slope = load(lines[D_START, at:]), load(lines[D_SLOPE, at:])
    c_start, c_slope = load(lines[C_START, at:]), load(lines[C_SLOPE, at:])
    defector = _player(d_start, d_slope, mu, switches[0], switches[1])
    return Chain(defector, _player(c_start, c_slope, mu, switches[2], switches[3]), last, own)


@inline
def _chance(player: Player, k: Lanes) -> Chance:
    z = fma(player.slope, k, player.start)
    content = z >= 0
    rare = exp(-abs(z))  # the odds of the less likely mood
    usual = 1 / (1 + rare)
    c_usual, c_rare = where(content, player.c1, player.c0), where(content, player.c0, player.c1)
    # If only the less likely mood switches, keep its odds in the logarithm: they may underflow.
    only_rare = c_usual == 0
    total = where(only_rare, c_rare, fma(c_rare, rare, c_usual))
    from_usual = c_usual / total
    return Chance(
        log(total * usual) - where(only_rare, abs(z), 0.0),
        player.slope * where(content, from_usual, 1 - from_usual),
        player.slope * where(content, usual, 1 - usual),
    )


@inner
def probe(chain: Chain, k: Lanes) -> Probe:
    gain, loss = _chance(chain.defector, k), _chance(chain.cooperator, k)
    odds = log((chain.last - k + chain.own) / (k + chain.own))
    return Probe(odds + (gain.log - loss.log), odds, gain, loss)
