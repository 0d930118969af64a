"""The stationary distribution of an ergodic automaton, summed outwards from each peak."""

from typing import NamedTuple

from rulespace.compiler.codegen.build import entry, inline, inner
from rulespace.engines.chain.automata.peak_weights import log_binomial, sum_log_chance
from rulespace.engines.chain.long_run import MODE_TIE
from rulespace.engines.shared.automata.drift import (
    C_SLOPE,
    C_START,
    D_SLOPE,
    D_START,
    MU,
    NOISE,
    Chain,
    Player,
    load_chain,
)
from rulespace.engines.shared.automata.elementary import exp
from rulespace.engines.shared.automata.lanes import (
    WIDTH,
    Lanes,
    Mask,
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
from rulespace.engines.shared.automata.roots import HEIGHT, HIGH, MOST, find_roots
from rulespace.model.parameter import Array

_NEGLIGIBLE = 1e-14  # a walk ends when a state adds this share to its second moment
_LOWEST = -100.0  # the log height below which a whole peak adds nothing


class _Slope(NamedTuple):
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


@entry
def peaks(lines: Array, switches: Array, N: float, roots: Array, out: Array) -> None:
    """Fill the rows of ``out`` with abundance, spread, mode and p_majority."""
    half = N // 2
    for at in range(0, lines.shape[1], WIDTH):
        chain = load_chain(lines, at, switches, N - 1, 1.0)
        count, _ = find_roots(chain, roots)
        store(roots[HEIGHT, 0], full(0))
        if some(count > 1):
            store(out[0, at:], count)
            for lane in range(WIDTH):
                _heights(lines, at + lane, switches, N, roots, lane, int(out[0, at + lane]))

        total, mean, squares, majority = full(0), full(0), full(0), full(0)
        mode, first = full(-1), full(0)
        for n in range(0, MOST, 2):
            height = load(roots[HEIGHT, n])
            last = where(count > n + 1, load(roots[HIGH, min(n + 1, MOST - 1)]), N)
            counts = (count > n) & (height > _LOWEST)
            if some(counts):
                peak = where(counts, load(roots[HIGH, n]), 0.0)
                left = _walk(chain, peak, -1.0, where(counts, peak - first, 0.0), peak - half)
                right = _walk(chain, peak, 1.0, where(counts, last - peak, 0.0), half + 1 - peak)
                scale = where(counts, exp(height), 0.0)
                weight = 1 + (left.weight + right.weight)
                offset = (right.first - left.first) / weight
                # Merge this peak's mean and squared deviations into those of the earlier ones.
                share = where(counts, scale * weight / (total + scale * weight), 0.0)
                gap = peak + offset - mean
                own = (left.second + right.second) - weight * offset * offset
                squares += scale * own + total * share * gap * gap
                mean += share * gap
                total += scale * weight
                above = where(peak > half, 1.0, 0.0) + (left.weight - left.beyond) + right.beyond
                majority += scale * above
                mode = where(counts & (mode < 0) & (height >= -MODE_TIE), peak - left.tied, mode)
            first = last + 1
        store(out[0, at:], minimum(mean / N, 1.0))
        store(out[1, at:], sqrt(maximum(squares, 0.0) / total) / N)
        store(out[2, at:], mode / N)
        store(out[3, at:], minimum(majority / total, 1.0))


@inner
def _heights(
    lines: Array, point: int, switches: Array, N: float, roots: Array, lane: int, count: int
) -> None:
    """The log height of each peak of one lane, relative to the highest."""
    mu, highest = lines[MU, point], 0.0
    for n in range(2, count, 2):
        a, b = roots[HIGH, n - 2, lane], roots[HIGH, n, lane]
        rise = log_binomial(N, b) - log_binomial(N, a)
        for sign, start, slope, side in ((1, D_START, D_SLOPE, 0), (-1, C_START, C_SLOPE, 2)):
            c1, c0 = (1 - mu) * switches[side] + mu / 2, (1 - mu) * switches[side + 1] + mu / 2
            rise += sign * sum_log_chance(lines[start, point], lines[slope, point], c0, c1, a, b)
        height = roots[HEIGHT, n - 2, lane] + rise
        # Heights that differ by less than the inputs' own rounding are equal as typed.
        for earlier in range(0, n, 2):
            rounding = 2 * (b - roots[HIGH, earlier, lane]) * lines[NOISE, point]
            if abs(height - roots[HEIGHT, earlier, lane]) <= min(rounding, 1e-3):
                height = roots[HEIGHT, earlier, lane]
        roots[HEIGHT, n, lane], highest = height, max(highest, height)
    for n in range(0, count, 2):
        roots[HEIGHT, n, lane] -= highest


@inner
def _walk(chain: Chain, peak: Lanes, way: float, steps: Lanes, border: Lanes) -> _Slope:
    """Sum the weights of up to ``steps`` states on one side (``way`` is 1 or -1) of a peak."""
    # The mover's switches lead away from the peak, and the other's lead back.
    mover, other = chain.defector, chain.cooperator
    edge, movers = peak, chain.last + 1 - peak
    if way < 0:
        mover, other, edge, movers = other, mover, peak - 1, peak
    others = chain.last + 2 - movers
    # exp(z) advances by one multiplication a step. It is computed afresh before it can have
    # grown by more than exp(100): every 64 steps, or more often on a steep line.
    steepness = maximum(abs(mover.slope), abs(other.slope))
    mover_growth, other_growth = exp(way * mover.slope), exp(way * other.slope)

    zero = full(0)
    w = where(steps > 0, 1.0, 0.0)
    a, b = _Terms(zero, zero, zero, zero), _Terms(zero, zero, zero, zero)
    weight, first, second, beyond, tied, distance = zero, zero, zero, zero, zero, zero
    j = 0
    while some(w > 0):
        due = (w > 0) & (steepness > (-1.0 if j % 64 == 0 else 1.5 if j % 8 == 0 else 12.0))
        if some(due):
            a, log_a = _renew(mover, edge + way * j, due, a)
            b, log_b = _renew(other, edge + way * j, due, b)
            scale = where(due, exp(log_a - log_b), 1.0)
            a = _Terms(a.top0 * scale, a.top1 * scale, a.bottom0, a.bottom1)
        run = 1 if some((w > 0) & (steepness > 12.0)) else 8 - j % 8
        may_tie = some(w >= 1 - MODE_TIE)
        for _ in range(run):
            out = (movers - distance) * (a.top0 + a.top1) * (b.bottom0 + b.bottom1)
            back = (others + distance) * (b.top0 + b.top1) * (a.bottom0 + a.bottom1)
            distance += 1
            w = where(distance <= steps, w * (out / back), 0.0)
            weight += w
            first = fma(w, distance, first)
            second = fma(w * distance, distance, second)
            beyond += where(distance >= border, w, 0.0)
            if may_tie:
                tied += where(w >= 1 - MODE_TIE, 1.0, 0.0)
            a = _Terms(a.top0, a.top1 * mover_growth, a.bottom0, a.bottom1 * mover_growth)
            b = _Terms(b.top0, b.top1 * other_growth, b.bottom0, b.bottom1 * other_growth)
        j += run
        if j % 8 == 0:
            w = where(w * distance * distance > _NEGLIGIBLE * second, w, 0.0)
        steps = where(w > 0, steps, 0.0)  # a finished lane's terms are stale
    return _Slope(weight, first, second, beyond, tied)


@inline
def _renew(player: Player, k: Lanes, due: Mask, old: _Terms) -> tuple[_Terms, Lanes]:
    """The terms on edge k, scaled to at most 1, and the log of the factor left out of q."""
    z = fma(player.slope, k, player.start)
    rare = exp(-abs(z))
    bottom0, bottom1 = where(z >= 0, rare, 1.0), where(z >= 0, 1.0, rare)
    top0 = player.c0 * where(player.c1 == 0, 1.0, bottom0)
    top1 = player.c1 * where(player.c0 == 0, 1.0, bottom1)
    factor = where(player.c0 == 0, minimum(z, 0.0), where(player.c1 == 0, minimum(-z, 0.0), 0.0))
    terms = _Terms(
        where(due, top0, old.top0),
        where(due, top1, old.top1),
        where(due, bottom0, old.bottom0),
        where(due, bottom1, old.bottom1),
    )
    return terms, factor
