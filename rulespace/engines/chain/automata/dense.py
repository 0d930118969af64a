"""Small populations: visit every state, and share the work among the rules.

Without exploration a player switches always, when satisfied, or when unsatisfied. So the nine
ergodic rules need only three running sums of log q for each strategy, and a rule's log weights
are one of the defector's sums minus one of the cooperator's.
"""

from rulespace.compiler.codegen.build import entry, inline
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import C_SLOPE, C_START, D_SLOPE, D_START
from rulespace.engines.shared.automata.elementary import exp, log
from rulespace.engines.shared.automata.lanes import (
    WIDTH,
    fma,
    full,
    load,
    maximum,
    minimum,
    some,
    sqrt,
    store,
    where,
)
from rulespace.model.parameter import Array

#: Above this N the walk from the peaks is quicker. Above this N times beta times the payoffs'
#: size, running sums would round by more than about 1e-11.
LARGEST_N, LARGEST_SUM = 64, 3e4
ALWAYS, SATISFIED, UNSATISFIED = range(3)


@entry
def dense(lines: Array, kinds: Array, log_ways: Array, sums: Array, out: Array) -> None:
    """Fill ``out[rule]`` with abundance, spread, mode and p_majority.

    ``kinds[rule]`` says when a defector and a cooperator switch. ``log_ways[i]`` is log C(N, i).
    ``sums`` is zeroed scratch space: (strategy, kind, state, lane).
    """
    N = len(log_ways) - 1
    for at in range(0, lines.shape[1], WIDTH):
        for strategy, start_row, slope_row in ((0, D_START, D_SLOPE), (1, C_START, C_SLOPE)):
            start, slope = load(lines[start_row, at:]), load(lines[slope_row, at:])
            satisfied, unsatisfied = full(0), full(0)
            for k in range(N):
                z = fma(slope, k, start)
                tail = log(1 + exp(-abs(z)))
                satisfied += minimum(z, 0.0) - tail
                unsatisfied += minimum(-z, 0.0) - tail
                store(sums[strategy, SATISFIED, k + 1], satisfied)
                store(sums[strategy, UNSATISFIED, k + 1], unsatisfied)
        for rule in range(len(kinds)):
            _summarise(sums[0, kinds[rule, 0]], sums[1, kinds[rule, 1]], log_ways, out[rule], at)


@inline
def _summarise(gains: Array, losses: Array, log_ways: Array, out: Array, at: int) -> None:
    N = len(log_ways) - 1
    top, peak = full(0), full(0)
    for i in range(1, N + 1):
        height = load(gains[i]) - load(losses[i]) + log_ways[i]
        top, peak = maximum(height, top), where(height > top, i, peak)
    # Moments about the peak, so that a tiny spread does not cancel.
    total, first, second, majority, mode = full(0), full(0), full(0), full(0), peak
    for i in range(N, -1, -1):
        if i == N // 2:
            majority = total
        height = load(gains[i]) - load(losses[i]) + log_ways[i] - top
        if some(height > -60):
            w, distance = where(height > -60, exp(height), 0.0), i - peak
            total += w
            first = fma(w, distance, first)
            second = fma(w * distance, distance, second)
            mode = where(height >= -MODE_TIE, i, mode)
    offset = first / total
    store(out[0, at:], (peak + offset) / N)
    store(out[1, at:], sqrt(maximum(second / total - offset * offset, 0.0)) / N)
    store(out[2, at:], mode / N)
    store(out[3, at:], majority / total)
