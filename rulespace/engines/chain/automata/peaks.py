"""The stationary distribution of an ergodic automaton, summed outwards from each peak.

Each peak owns the states up to the valleys on either side. A walk down each side multiplies the
ratios of successive weights, and the peaks' moments are then merged by their heights.
"""

from typing import NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, FloatTable, Int, Lanes
from rulespace.compiler.codegen.elementary import clipped_exp
from rulespace.compiler.codegen.emit import Code, Table, choose, fma
from rulespace.compiler.codegen.kernel import kernel, kernel_of_width
from rulespace.engines.chain.automata.peak_weights import log_binomial, sum_log_chance
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import WIDTH, Automaton, Chain, Lines, Player, players
from rulespace.engines.shared.automata.roots import MOST_ROOTS, Roots

_NEGLIGIBLE = 1e-14  # a walk ends when a state adds this share to its second moment
_LOWEST = -100.0  # the log height below which a whole peak adds nothing


class _Side(NamedTuple):
    """Sums over one side of a peak of weight 1, where j is the distance from the peak."""

    weight: Lanes
    first: Lanes  # weight times j
    second: Lanes  # weight times j squared
    beyond: Lanes  # the weight from a given distance on
    tied: Lanes  # how many states tie with the peak


class _Terms(NamedTuple):
    """q is proportional to (top0 + top1) / (bottom0 + bottom1). Terms 1 grow like exp(z)."""

    top0: Lanes
    top1: Lanes
    bottom0: Lanes
    bottom1: Lanes

    def grown(self, factor: Lanes) -> "_Terms":
        return self._replace(top1=self.top1 * factor, bottom1=self.bottom1 * factor)


@kernel_of_width(WIDTH)
def peaks(code: Code, lines: Lines, rule: Automaton, out: FloatTable) -> None:
    """Fill the rows of ``out`` with abundance, spread, mode and p_majority."""
    for at in code.range(0, out.columns, WIDTH):
        N = lines.last.vector(at) + 1
        half = np.floor(N / 2)
        chain = Chain(*players(lines, rule, at), N - 1, 1.0)
        roots = Roots(code, chain)
        heights = _log_heights(code, lines, rule, at, roots)
        sums = code.vectors(weight=0.0, mean=0.0, squares=0.0, majority=0.0, mode=-1.0)
        first = code.variable(code.lanes(0.0))  # the first state that belongs to the next peak
        for n in code.range(0, MOST_ROOTS, 2):
            height, valley = heights[n].vector(), roots.high[np.fmin(n + 1, MOST_ROOTS - 1)]
            last = np.where(roots.count > n + 1, valley.vector(), N)
            counts = (roots.count > n) & (height > _LOWEST)
            with code.when(counts.some()):
                peak = np.where(counts, roots.high[n].vector(), 0.0)
                below, above = choose(counts, (peak - first.value, last - peak), (0.0, 0.0))
                left = _walk(code, chain, peak, -1.0, below, peak - half)
                right = _walk(code, chain, peak, 1.0, above, half + 1 - peak)
                scale = np.where(counts, clipped_exp(height), 0.0)
                weight = 1 + (left.weight + right.weight)
                offset = (right.first - left.first) / weight
                # Merge this peak's mean and squared deviations into those of the earlier ones.
                share = np.where(counts, scale * weight / (sums.weight + scale * weight), 0.0)
                gap = peak + offset - sums.mean
                own = (left.second + right.second) - weight * offset * offset
                sums.squares += scale * own + sums.weight * share * gap * gap
                sums.mean += share * gap
                sums.weight += scale * weight
                majority = (peak > half).real() + (left.weight - left.beyond) + right.beyond
                sums.majority += scale * majority
                is_mode = counts & (sums.mode < 0) & (height >= -MODE_TIE)
                sums.set_where(is_mode, mode=peak - left.tied)
            first.value = last + 1
        out[0, at] = np.fmin(sums.mean / N, 1.0)
        out[1, at] = np.sqrt(np.fmax(sums.squares, 0.0) / sums.weight) / N
        out[2, at] = sums.mode / N
        out[3, at] = np.fmin(sums.majority / sums.weight, 1.0)


def _log_heights(code: Code, lines: Lines, rule: Automaton, at: Int, roots: Roots) -> Table:
    """By root and lane, the log height of each peak relative to the highest. One lane at a time."""
    heights, counts = code.zeros(MOST_ROOTS, WIDTH), code.scratch(WIDTH)
    counts[0] = roots.count
    for lane in code.range(0, np.where((roots.count > 1).some(), WIDTH, 0)):
        point, count, highest = at + lane, counts[lane].whole(), code.variable(0.0)
        for n in code.range(2, count, 2):
            defector, cooperator = players(lines, rule, point, vector=False)
            a, b, N = roots.high[n - 2, lane], roots.high[n, lane], lines.last[point] + 1
            rise = log_binomial(code, N, b) - log_binomial(code, N, a)
            rise += sum_log_chance(code, *defector, a, b)
            rise -= sum_log_chance(code, *cooperator, a, b)
            height = code.variable(heights[n - 2, lane] + rise)
            # Heights that differ by less than the inputs' own rounding are equal as typed.
            for earlier in code.range(0, n, 2):
                rounding = np.fmin(1e-3, 2 * (b - roots.high[earlier, lane]) * lines.noise[point])
                other = heights[earlier, lane]
                height.set_where(abs(height.value - other) <= rounding, other)
            heights[n, lane], highest.value = height.value, np.fmax(height.value, highest.value)
        for n in code.range(0, count, 2):
            heights[n, lane] -= highest.value
    return heights


@kernel
def _walk(code: Code, chain: Chain, peak: Lanes, way: Float, states: Lanes, border: Lanes) -> _Side:
    """Sum the weights of up to so many ``states`` on one side (``way`` is 1 or -1) of a peak."""
    # The mover's switches lead away from the peak, and the other's lead back.
    mover, other, step, movers = choose(
        way < 0,
        (chain.cooperator, chain.defector, peak - 1, peak),
        (chain.defector, chain.cooperator, peak, chain.last + 1 - peak),
    )
    others = chain.last + 2 - movers
    steepness = np.fmax(abs(mover.slope), abs(other.slope))
    mover_growth, other_growth = clipped_exp(way * mover.slope), clipped_exp(way * other.slope)

    j, unset = code.variable(0), _Terms(0.0, 0.0, 0.0, 0.0)
    at = code.vectors(w=(states > 0).real(), distance=0.0, states=states, mover=unset, other=unset)
    sums = code.vectors(weight=0.0, first=0.0, second=0.0, beyond=0.0, tied=0.0)

    def advance(steps: Int, count_ties: bool) -> None:
        for _ in code.range(0, steps):
            a, b = at.mover, at.other
            out = (movers - at.distance) * (a.top0 + a.top1) * (b.bottom0 + b.bottom1)
            back = (others + at.distance) * (b.top0 + b.top1) * (a.bottom0 + a.bottom1)
            at.distance = distance = at.distance + 1
            at.w = w = np.where(distance <= at.states, at.w * (out / back), 0.0)
            sums.weight += w
            sums.first = fma(w, distance, sums.first)
            sums.second = fma(w * distance, distance, sums.second)
            sums.beyond += np.where(distance >= border, w, 0.0)
            if count_ties:
                sums.tied += np.where(w >= 1 - MODE_TIE, 1.0, 0.0)
            at.mover, at.other = a.grown(mover_growth), b.grown(other_growth)

    with code.repeat_while(lambda: (at.w > 0).some()):
        # exp(z) advances by one multiplication a step. It is computed afresh before it can have
        # grown by more than exp(100): every 64 steps, or more often on a steep line.
        too_steep = np.where(j.value & 63 == 0, -1.0, np.where(j.value & 7 == 0, 1.5, 12.0))
        due = (at.w > 0) & (steepness > too_steep)
        with code.when(due.some()):
            a, log_a = _fresh_terms(mover, step + way * j.value)
            b, log_b = _fresh_terms(other, step + way * j.value)
            scale = clipped_exp(log_a - log_b)
            at.set_where(due, mover=a._replace(top0=a.top0 * scale, top1=a.top1 * scale), other=b)
        run = np.where(((at.w > 0) & (steepness > 12.0)).some(), 1, 8 - (j.value & 7))
        may_tie = (at.w >= 1 - MODE_TIE).some()
        with code.when(may_tie):
            advance(run, count_ties=True)
        with code.when(~may_tie):
            advance(run, count_ties=False)
        j.value += run
        with code.when(j.value & 7 == 0):
            matters = at.w * at.distance * at.distance > _NEGLIGIBLE * sums.second
            at.w = np.where(matters, at.w, 0.0)
        at.states = np.where(at.w > 0, at.states, 0.0)  # a finished lane's terms are stale
    return _Side(sums.weight, sums.first, sums.second, sums.beyond, sums.tied)


def _fresh_terms(player: Player, k: Lanes) -> tuple[_Terms, Lanes]:
    """The terms on step k, scaled to at most 1, and the log of the factor left out of q."""
    z = fma(player.slope, k, player.start)
    rare = clipped_exp(-abs(z))
    bottom0, bottom1 = np.where(z >= 0, rare, 1.0), np.where(z >= 0, 1.0, rare)
    top0 = player.c0 * np.where(player.c1 == 0, 1.0, bottom0)
    top1 = player.c1 * np.where(player.c0 == 0, 1.0, bottom1)
    left_out = np.where(player.c1 == 0, np.fmin(-z, 0.0), 0.0)
    return _Terms(top0, top1, bottom0, bottom1), np.where(player.c0 == 0, np.fmin(z, 0.0), left_out)
