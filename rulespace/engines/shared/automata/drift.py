"""The drift on one step of an automaton's chain, and the parts that bound it between two steps."""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Lanes
from rulespace.compiler.codegen.elementary import clipped_exp, log_in_range
from rulespace.compiler.codegen.emit import fma

#: The lanes of the automata's kernels. Their arithmetic is one long chain of dependent
#: instructions, so several of the processor's vectors at once keep it busy.
WIDTH = 16


class Lines(NamedTuple):
    """A batch of points, padded to whole vectors. On step k, ``z = start + slope k``."""

    d_start: Floats
    d_slope: Floats
    c_start: Floats
    c_slope: Floats
    mu: Floats
    #: The rounding error in z.
    noise: Floats
    x0: Floats
    #: The number of the last step.
    last: Floats


class Automaton(NamedTuple):
    """A rule's code: 1 where such a player switches, and else 0."""

    d_satisfied: Float
    d_unsatisfied: Float
    c_satisfied: Float
    c_unsatisfied: Float


class Player(NamedTuple):
    """Switches with chance ``c0 s(-z) + c1 s(z)`` on step k, where ``z = start + slope k``."""

    start: Lanes
    slope: Lanes
    c0: Lanes
    c1: Lanes


class Chain(NamedTuple):
    """Steps 0..last. On step k, ``last - k + own`` defectors face ``k + own`` cooperators."""

    defector: Player
    cooperator: Player
    last: Lanes
    own: Float


class Chance(NamedTuple):
    """log q. Its derivative in k is ``plus - minus``, and neither of those ever falls."""

    log: Lanes
    plus: Lanes
    minus: Lanes


class Probe(NamedTuple):
    """The drift on a step and its terms: the log odds of a defector, q_D and q_C."""

    drift: Lanes
    odds: Lanes
    gain: Chance
    loss: Chance


def players(lines: Lines, rule: Automaton, at: Int, vector: bool = True) -> tuple[Player, Player]:
    """The defector and the cooperator, at the vector of points from ``at`` or at that one point."""

    def load(row: Floats) -> Any:
        return row.vector(at) if vector else row[at]

    def player(start: Floats, slope: Floats, satisfied: Float, unsatisfied: Float) -> Player:
        mu, matters = load(lines.mu), abs(satisfied - unsatisfied)
        c0, c1 = fma(1 - mu, unsatisfied, mu / 2), fma(1 - mu, satisfied, mu / 2)
        return Player(load(start) * matters, load(slope) * matters, c0, c1)

    return (
        player(lines.d_start, lines.d_slope, rule.d_satisfied, rule.d_unsatisfied),
        player(lines.c_start, lines.c_slope, rule.c_satisfied, rule.c_unsatisfied),
    )


def _chance(player: Player, k: Lanes) -> Chance:
    z = fma(player.slope, k, player.start)
    satisfied = z >= 0  # the more likely mood
    rare = clipped_exp(-abs(z))  # the odds of the other
    usual = 1 / (1 + rare)
    c_usual = np.where(satisfied, player.c1, player.c0)
    c_rare = np.where(satisfied, player.c0, player.c1)
    # If only the less likely mood switches, keep its odds in the logarithm: they may underflow.
    only_rare = c_usual == 0
    total = np.where(only_rare, c_rare, fma(c_rare, rare, c_usual))
    from_usual = c_usual / total
    return Chance(
        log_in_range(total * usual) - np.where(only_rare, abs(z), 0.0),
        player.slope * np.where(satisfied, from_usual, 1 - from_usual),
        player.slope * np.where(satisfied, usual, 1 - usual),
    )


def probe(chain: Chain, k: Lanes) -> Probe:
    gain, loss = _chance(chain.defector, k), _chance(chain.cooperator, k)
    odds = log_in_range((chain.last - k + chain.own) / (k + chain.own))
    return Probe(odds + (gain.log - loss.log), odds, gain, loss)
