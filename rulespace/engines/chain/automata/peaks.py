"""The stationary distribution of an ergodic automaton, summed outwards from each peak.

Each peak owns the states up to the valleys on either side. A walk down each side multiplies the
ratios of successive weights, and the peaks' moments are then merged by their heights.
"""

import numpy as np

from rulespace.compiler.codegen.arguments import FloatTable, Int
from rulespace.compiler.codegen.elementary import clipped_exp
from rulespace.compiler.codegen.emit import Code, Table, choose
from rulespace.compiler.codegen.kernel import kernel_of_width
from rulespace.engines.chain.automata.peak_weights import log_binomial, sum_log_chance
from rulespace.engines.chain.automata.walk import walk
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import WIDTH, Automaton, Chain, Lines, players
from rulespace.engines.shared.automata.roots import MOST_ROOTS, Roots

_LOWEST = -100.0  # the log height below which a whole peak adds nothing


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
                left = walk(code, chain, peak, -1.0, below, peak - half)
                right = walk(code, chain, peak, 1.0, above, half + 1 - peak)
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
