"""Small populations: visit every state, and share the work among the rules.

Without exploration a player switches always, when satisfied, or when unsatisfied. So the nine
ergodic rules need only three running sums of log q for each strategy, and a rule's log weights
are one of the defector's sums minus one of the cooperator's.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, FloatTable, Int, IntTable, Lanes
from rulespace.compiler.codegen.elementary import clipped_exp, log_in_range
from rulespace.compiler.codegen.emit import Code, fma
from rulespace.compiler.codegen.kernel import kernel, kernel_of_width
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import WIDTH, Lines

#: Above this N the walk from the peaks is quicker. Above this N times beta times the payoffs'
#: size, running sums would round by more than about 1e-11.
LARGEST_N, LARGEST_SUM = 64, 3e4
_ALWAYS, _SATISFIED, _UNSATISFIED = range(3)
#: Which sum a strategy needs, by whether it switches when satisfied and when unsatisfied.
KINDS: dict[tuple[float, ...], int] = {(1, 1): _ALWAYS, (1, 0): _SATISFIED, (0, 1): _UNSATISFIED}
_LOWEST = -60.0  # the log height below which a state adds nothing


@kernel_of_width(WIDTH)
def dense(
    code: Code, lines: Lines, kinds: IntTable, N: Int, log_ways: Floats, out: FloatTable
) -> None:
    """Fill four rows of ``out`` for each rule: abundance, spread, mode and p_majority.

    A row of ``kinds`` has a rule's two KINDS. ``log_ways[i]`` is log C(N, i).
    """
    # The defector's and the cooperator's running sums, by kind and state.
    gains, losses = (code.zeros(len(KINDS), (LARGEST_N + 1) * WIDTH) for _ in range(2))
    for at in code.range(0, out.columns, WIDTH):
        _running_sums(code, lines.d_start.vector(at), lines.d_slope.vector(at), N, gains)
        _running_sums(code, lines.c_start.vector(at), lines.c_slope.vector(at), N, losses)
        for rule in code.range(0, kinds.rows):
            found = _summarise(code, gains[kinds[rule, 0]], losses[kinds[rule, 1]], log_ways, N)
            for k, value in enumerate(found):
                out[4 * rule + k, at] = value


@kernel
def _running_sums(code: Code, start: Lanes, slope: Lanes, N: Int, out: FloatTable) -> None:
    sums = code.vectors(satisfied=0.0, unsatisfied=0.0)
    for k in code.range(0, N):
        z = fma(slope, k, start)
        tail = log_in_range(1 + clipped_exp(-abs(z)))
        sums.satisfied += np.fmin(z, 0.0) - tail
        sums.unsatisfied += np.fmin(-z, 0.0) - tail
        out[_SATISFIED, (k + 1) * WIDTH] = sums.satisfied
        out[_UNSATISFIED, (k + 1) * WIDTH] = sums.unsatisfied


def _summarise(code: Code, gains: Floats, losses: Floats, log_ways: Floats, N: Int) -> list[Any]:
    def log_weight(i: Int) -> Lanes:
        return gains.vector(i * WIDTH) - losses.vector(i * WIDTH) + log_ways[i]

    peak = code.vectors(height=0.0, state=0.0)
    for i in code.range(1, N + 1):
        peak.set_where(log_weight(i) > peak.height, height=log_weight(i), state=i)
    # Moments about the peak, so that a tiny spread does not cancel.
    sums = code.vectors(weight=0.0, first=0.0, second=0.0, majority=0.0, mode=peak.state)
    for i in code.range(N, -1, -1):
        with code.when(i == N // 2):
            sums.majority = sums.weight
        height = log_weight(i) - peak.height
        with code.when((height > _LOWEST).some()):
            w, distance = np.where(height > _LOWEST, clipped_exp(height), 0.0), i - peak.state
            sums.weight += w
            sums.first = fma(w, distance, sums.first)
            sums.second = fma(w * distance, distance, sums.second)
            sums.set_where(height >= -MODE_TIE, mode=i)
    offset = sums.first / sums.weight
    spread = np.sqrt(np.fmax(sums.second / sums.weight - offset * offset, 0.0))
    return [(peak.state + offset) / N, spread / N, sums.mode / N, sums.majority / sums.weight]
