"""The rest points of a flow of few dimensions, and their stability.

Newton's method starts from a grid on every face of the simplex, and from points near each face's
own boundary. A steep flow is first made gentle, and its rest points are followed as it steepens.
That is a search, and no proof: two rest points that nearly touch may show as one.
Where rest points fill a line or a region, it gives a sample of them, each of them neutral.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np

from rulespace.engines.abilities import ShareRestPoints
from rulespace.engines.counts_flow.ends import end_of_runs
from rulespace.engines.counts_flow.field import Chart, Field, times, total
from rulespace.engines.counts_flow.pace import LARGEST_NUDGE
from rulespace.engines.counts_flow.slopes import Slopes
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.errors import InputError
from rulespace.model.games.groups import compositions
from rulespace.model.parameter import Array

#: By the number of independent shares: into how many parts the grid of starts divides each.
_PARTS = {1: 200, 2: 24, 3: 9, 4: 5}
_NEAR_A_FACE, _ITERATIONS = 1e-4, 40
#: Widths of the ramps that lead Newton's method to a rest point on a jump, or on a steep slope.
_RAMPS, _FINEST_FOR_THE_GRID = 0.3 / 3.0 ** np.arange(15), 0.02
_POINT = np.zeros(1, int)
#: Rest points this close are one, and so are neutral ones that are the second distance apart.
_SAME, _SAMPLED = 1e-5, 0.04


def rest_points(field: Field) -> ShareRestPoints:
    """Those at the field's one point."""
    size = field.types * (field.strategies - 1)
    if size not in _PARTS:
        raise InputError(
            f"Rest points are listed for up to {max(_PARTS)} independent shares, and this flow has "
            f"{size}. `equilibrium` gives the one that a start leads to."
        )
    with np.errstate(all="ignore"):
        starts, last, nudge = np.log(_starts(field, _PARTS[size])), field, LARGEST_NUDGE
        logs = _roots(field, np.vstack([starts, _from_weaker_selection(field, starts)]), nudge)[0]
        if has_steps := field.has_steps():
            on_ramps = _tracked(lambda width: field.with_ramps(_POINT, width), _RAMPS, starts)
            last, nudge = field.with_ramps(_POINT, _RAMPS[-1]), _RAMPS[-1] / 1e3
            logs = np.vstack([_roots(last, on_ramps, nudge)[0], logs])
        logs = _distinct(_fewest_first(logs), _SAME)
        words = np.array(_stability(last, logs, nudge) if len(logs) else [], dtype=object)
        if has_steps and len(unclear := np.flatnonzero(words == "neutral")):
            words[unclear[_attracts(field, logs[unclear])]] = "stable"
        is_neutral = words == "neutral"
        sample = _distinct(logs[is_neutral], _SAMPLED)
    shares = np.exp(np.vstack([logs[~is_neutral], sample])).reshape(
        -1, field.types, field.strategies
    )
    stability = [*words[~is_neutral].tolist(), *["neutral"] * len(sample)]
    order = np.lexsort(np.round(shares.reshape(len(shares), starts.shape[1]), 9).T[::-1])
    shares = np.where(field.type_shares[0, :, None] > 0, shares, np.nan)
    return ShareRestPoints(shares[order], [stability[k] for k in order])


def _starts(field: Field, parts: int) -> Array:
    """(start, class) shares."""
    grid = compositions(field.strategies, parts) / parts
    by_type = [grid if share > 0 else grid[:1] for share in field.type_shares[0]]
    shares = np.array(list(product(*by_type)))
    inside = np.maximum(shares, _NEAR_A_FACE * (field.type_shares[0, :, None] > 0))
    shares = np.concatenate([shares, inside / total(inside)[..., None]])
    return np.unique(shares.reshape(len(shares), -1), axis=0)


def _fewest_first(logs: Array) -> Array:
    return logs[np.argsort((logs > -np.inf).sum(axis=1), kind="stable")]


def _from_weaker_selection(field: Field, starts: Array) -> Array:
    """Guesses for a large finite beta, at which the flow is flat between steep layers."""
    population = field.population
    names = [name for name in population.values if name.rpartition(".")[2] == "beta"]
    finite = [abs(beta) for name in names if np.isfinite(beta := population.values[name][0])]
    strength = max(finite, default=0.0) * np.ptp(population.batch.table)
    if strength < 10:
        return starts[:0]

    def weakened(share: float) -> Field:
        values = {
            k: v / (share * strength) if k in names else v for k, v in population.values.items()
        }
        return Field(ClassPopulation(population.model, values), field.rule)

    return _tracked(weakened, [*_RAMPS[1 / strength < _RAMPS], 1 / strength], starts)


def _tracked(
    softened: Callable[[float], Field], widths: Sequence[float] | Array, starts: Array
) -> Array:
    """Guesses at the rest points for the last of some narrowing ``widths``.

    A rest point moves nearly in proportion to the width, so each gives a guess for the next.
    """
    guesses = starts[:0]
    for width, following in pairwise(widths):
        nudge = min(LARGEST_NUDGE, width / 1e3)
        tried = np.vstack([guesses, starts]) if width > _FINEST_FOR_THE_GRID else guesses
        field = softened(width)
        roots = _distinct(_roots(field, tried, nudge)[0], width / 100)
        moved, kept = _roots(softened(0.99 * width), roots, nudge)
        change = np.nan_to_num(moved - roots[kept]) * (width - following) / (0.01 * width)
        shares = np.exp(np.vstack([roots[kept] + change, roots]))
        by_type = shares.reshape(-1, field.types, field.strategies)
        guesses = np.log(by_type / total(by_type)[..., None]).reshape(-1, starts.shape[1])
    return guesses


def _attracts(field: Field, logs: Array) -> Array:
    """Whether the flow comes back to each rest point from a little towards every corner."""
    n = field.strategies
    corners = np.eye(n)[list(product(range(n), repeat=field.types))]
    shares = np.exp(logs).reshape(len(logs), 1, field.types, n)
    nearby = (shares * (1 - _SAMPLED / 10) + corners * _SAMPLED / 10).reshape(-1, logs.shape[1])
    found = end_of_runs(field, np.zeros(len(nearby), int), np.log(nearby))
    is_there = field.type_shares[0, :, None] > 0
    gaps = np.abs(found.reshape(len(logs), *corners.shape) - shares) * is_there
    return (gaps < _SAME).all(axis=(1, 2, 3))


def _chart(field: Field, logs: Array) -> Chart:
    points = np.zeros(len(logs), int)
    return Chart(field, points, logs, field.rates_at(logs, points))


def _roots(field: Field, starts: Array, nudge: float) -> tuple[Array, Array]:
    """The rest points that Newton's method finds within the faces of these log shares, and a mask
    of the starts that led to one."""
    logs, is_root, rows = starts.copy(), np.zeros(len(starts), bool), np.arange(len(starts))
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        chart = _chart(field, logs[rows])
        slopes = np.nan_to_num(Slopes(chart, np.full(len(rows), nudge)).of_net, nan=0.0)
        change = -times(np.linalg.pinv(slopes, 1e-9), chart.rates.bias)
        size, rates = np.abs(change).max(axis=1), chart.all_rates
        is_zero = (np.abs(rates.bias) <= rates.noise).all(axis=1)
        left = np.abs(chart.rates.bias + times(slopes, change)).max(axis=1)
        is_near = (size < 1e-9) & (left < 1e-6)
        # Towards a face on which it rests, a bias may fade to 0 without any root.
        is_fading = (
            (chart.origin < -16) & (np.abs(slopes).max(axis=2) < 1e-4) & (chart.origin > -np.inf)
        ).any(axis=1)
        is_dropped = rates.is_fed.any(axis=1) | is_fading
        is_root[rows] = (is_zero | is_near) & ~is_dropped
        # The longest of three steps that stays on the simplex.
        change = change * np.minimum(1.0, 2 / size)[:, None]
        after, is_valid = chart.moved(change[:, None] * np.array([1, 0.3, 0.03])[:, None])
        goes_on = ~(is_zero | is_near | is_dropped) & is_valid.any(axis=1) & (size > 0)
        logs[rows[goes_on]] = after[np.arange(len(rows)), is_valid.argmax(axis=1)][goes_on]
        rows = rows[goes_on]
    return logs[is_root], is_root


def _distinct(logs: Array, distance: float) -> Array:
    """The states that are further than this from every earlier one that is kept."""
    shares, kept = np.exp(logs), np.ones(len(logs), bool)
    for row in range(len(logs)):
        if kept[row]:
            kept[row + 1 :] &= np.abs(shares[row + 1 :] - shares[row]).max(axis=1) > distance
    return logs[kept]


def _stability(field: Field, logs: Array, nudge: float) -> list[str]:
    """A word for each rest point, from the eigenvalues of the flow there.

    An absent strategy is given a trace, so that its growth counts. Where an eigenvalue is 0 the
    word is "neutral", unless the others already make it a saddle.
    """
    is_there = np.repeat(field.type_shares[0] > 0, field.strategies)
    chart = _chart(field, np.where(is_there, np.maximum(logs, -60.0), logs))
    slopes = np.nan_to_num(Slopes(chart, np.full(len(logs), nudge)).of_net, nan=0.0)
    matrices = slopes + chart.rates.bias[:, None] * np.eye(slopes.shape[1])
    words = []
    for matrix, log_gross, free in zip(matrices, chart.rates.log_gross, chart.free, strict=True):
        matrix, log_gross = (
            matrix[np.ix_(is_there[free], is_there[free])],
            log_gross[is_there[free]],
        )
        # Rates that are far apart are brought closer, which keeps the signs of the eigenvalues.
        gross = np.exp(np.maximum(log_gross - max(log_gross.max(), -1e300), -12.0))
        eigenvalues = np.linalg.eigvals(gross[:, None] * matrix)
        noise = 1e-7 * (gross.min() + np.abs(eigenvalues))
        grows, shrinks = eigenvalues.real > noise, eigenvalues.real < -noise
        if grows.any():
            words.append("saddle" if shrinks.any() else "unstable")
        else:
            words.append("stable" if shrinks.all() else "neutral")
    return words
