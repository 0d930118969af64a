"""The rest points of ``dx/dt = (1 - x) q_DC - x q_CD`` for any rule, in plain NumPy.

``sign_changes`` finds where the flow's sign changes. A rest point, or a band of them, lies between
the end of one sign and the start of the next. A point at which floats cannot settle a traced rule's
flow is solved by the reference instead. An untraced rule gets a warning there.
"""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.abilities import RestPoints
from rulespace.engines.mean_field.flow_sign import ProvedSign, SampledSign, sign_reader
from rulespace.engines.mean_field.sign_changes import BLUR, FADES, TIED, Changes, search
from rulespace.engines.points import Points
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.model.parameter import Array, describe
from rulespace.model.rules.rule import Rule
from rulespace.repeats import about

_SHARP = 1e-8  # a root whose flow has a sign this near it is about as accurate as promised
_MOST_HINTS = 20


class _Found(NamedTuple):
    #: Without the ends from which the flow leads away.
    rests: RestPoints
    #: The points that floats could not settle, each with places that the reference should look at.
    lost: dict[int, list[float]]


def mean_field(rule: Rule, points: Points, reader: SampledSign | None = None) -> dict[str, Array]:
    """Where the flow from x0 ends, and the number of attractors."""
    reader = reader or sign_reader(rule)
    rests, lost = _in_floats(reader, points)
    rests = _with_stuck_ends(rule, points, rests)
    x0, n = points.values["x0"], len(points)
    moved, still, unknown = _set_off(reader, points)
    start = moved[rests.point]
    # A start whose flow is lost in noise is the rest point beside it, however blurred that is.
    blur = np.where(still[rests.point] & (rests.low % 1 > 0), BLUR, rests.blur)
    resting = (rests.low - blur <= start) & (start <= rests.high + blur)
    next_up, next_down = np.ones(n), np.zeros(n)
    np.minimum.at(next_up, rests.point, np.where(rests.low > start, rests.low, 1.0))
    np.maximum.at(next_down, rests.point, np.where(rests.high < start, rests.high, 0.0))
    falling = (rests.high == next_down[rests.point]) & (rests.high < start) & (rests.after < 0)
    end = np.where(np.bincount(rests.point, falling, n) > 0, next_down, next_up)
    found = {
        "equilibrium": np.where(np.bincount(rests.point, resting, n) > 0, x0, end),
        "n_stable": np.bincount(rests.point, rests.stable, n).astype(int),
    }
    for row in np.flatnonzero(unknown).tolist():
        lost.setdefault(row, rests.low[rests.point == row].tolist())
    for row, exact in _by_reference("solve", rule, points, lost):
        for name, values in found.items():
            values[row] = exact[name]
    return found


def rest_points(rule: Rule, points: Points) -> RestPoints:
    rests, lost = _in_floats(sign_reader(rule), points)
    parts = [rests]
    for row, exact in _by_reference("rest_points", rule, points, lost):
        low, high, before, after = map(np.array, zip(*exact, strict=True))
        parts.append(RestPoints(np.full(len(low), row), low, high, before, after, 0 * low))
    return _with_stuck_ends(rule, points, _joined(parts))


def stuck_ends(rule: Rule, points: Points) -> tuple[Array, Array]:
    """Whether nobody ever leaves x = 0, and x = 1."""
    corners = np.array([[0.0, 1.0]])
    d_switches, c_switches = log_switching(rule, points, corners, 1 - corners)
    return np.isneginf(d_switches[:, 0]), np.isneginf(c_switches[:, 1])


def _by_reference(
    question: str, rule: Rule, points: Points, lost: dict[int, list[float]]
) -> Iterator[tuple[int, Any]]:
    """Each lost point's row, with the answer of that function of the reference's mean field."""
    for row, hints in lost.items():
        from rulespace.engines.reference import mean_field as exact  # loads mpmath
        from rulespace.engines.shared.well_mixed.handover import exact_point

        # If the rule is at fault where floats failed, this names the cause.
        x = np.array([hints[:1]])
        log_switching(rule, points[row : row + 1], x, 1 - x)
        yield row, getattr(exact, question)(exact_point(rule, points, row), hints[:_MOST_HINTS])
        report_progress(0.0)


def _set_off(reader: SampledSign, points: Points) -> tuple[Array, Array, Array]:
    """x0, whether its flow is lost in noise, and whether only the reference can tell its sign.

    A strong flow moves x0 just past the resolution, so that a start on a step picks its side.
    """
    x0 = points.values["x0"][:, None]
    inside = np.abs(x0 - 0.5) < 0.5 - 1e-5
    flow = reader.flow(points, np.where(inside, x0, 0.5))
    step = np.where(inside & (np.abs(flow.value) > 1e-3), np.sign(flow.value), 0.0)
    still = inside & (np.abs(flow.value) < flow.noise)
    unknown = inside & (flow.failed | flow.unknown)
    return x0[:, 0] + step[:, 0] * 8 * points.resolution, still[:, 0], unknown[:, 0]


def _in_floats(reader: SampledSign, points: Points) -> _Found:
    changes, grain, lost_at = search(reader, points)
    is_lost = ~np.isnan(lost_at)
    point, x, before, after, ending = Changes(*(c[~is_lost[changes.point]] for c in changes))
    # A rest begins where a sign ends, and ends where a sign begins.
    begins, ends = np.flatnonzero(before), np.flatnonzero(after)
    if len(begins):
        # Rounding can make the sign flicker at one root. Rests that close are the same one.
        distance = x[begins[1:]] - x[ends[:-1]]
        apart = (np.diff(point[begins]) > 0) | (distance > grain[point[ends[:-1]]])
        begins, ends = begins[np.append(True, apart)], ends[np.append(apart, True)]
    point, low, high = point[begins], x[begins], x[ends]
    # Where the flow fades into rounding noise, the root is the end of [0, 1] that the noise
    # touches, or else its middle. A tie blurs a root too, but only over a short stretch.
    sharpest = np.maximum(ending[begins], ending[ends])
    faded = (sharpest == FADES) | ((sharpest == TIED) & (high - low < BLUR))
    if not reader.proves:
        _warn_if_lost(reader, points, point, low, high, faded)
    at_end = faded & ((low == 0) != (high == 1))
    inside = (faded & ~at_end & (high - low < BLUR)) | (high - low <= grain[point])
    at_end |= inside & ((low == 0) | (high == 1))
    root = np.where(at_end, high == 1, (low + high) / 2)
    blur = np.where(inside, (high - low) / 2, 0.0) + 4 * points.resolution[point]
    low, high = (np.where(at_end | inside, root, side) for side in (low, high))
    rests = RestPoints(point, low, high, before[begins], after[ends], blur)
    if isinstance(reader, ProvedSign) and not reader.is_accurate:
        # The flow may stop here, or floats may just have lost it for a moment.
        touches = (rests.before == rests.after) & (low == high)
        lost_at[point[touches]] = low[touches]
    lost = {
        row: [float(lost_at[row]), *changes.x[changes.point == row].tolist()]
        for row in np.flatnonzero(~np.isnan(lost_at)).tolist()
    }
    return _Found(RestPoints(*(column[np.isnan(lost_at[point])] for column in rests)), lost)


def _with_stuck_ends(rule: Rule, points: Points, rests: RestPoints) -> RestPoints:
    """An end that nobody leaves is a rest point even when the flow next to it leads away."""
    parts = [rests]
    for end, stuck in enumerate(stuck_ends(rule, points)):
        known = np.bincount(rests.point, (rests.high if end else rests.low) == end, len(points)) > 0
        rows = np.flatnonzero(stuck & ~known)
        place, away = np.full(len(rows), float(end)), np.full(len(rows), 1 - 2 * end)
        parts.append(RestPoints(rows, place, place, away, away, np.zeros(len(rows))))
    return _joined(parts)


def _joined(parts: list[RestPoints]) -> RestPoints:
    rests = RestPoints(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((rests.low, rests.point))
    return RestPoints(*(column[order] for column in rests))


def _warn_if_lost(
    reader: SampledSign, points: Points, point: Array, low: Array, high: Array, faded: Array
) -> None:
    """Name a stretch where an untraced rule is taken to be at rest, though that may be rounding.

    Exploration alone has one rest point, so with it any band is suspect. The two flows cannot be
    cancelled on paper, so any blurred root is suspect too, except without selection.
    """
    width, values = np.minimum(high, 0.99) - np.maximum(low, 0.01), points.values
    explores = (values["mu"][point] > 0) & (width > np.where(faded, 1e-4, BLUR))
    blind = np.zeros(len(point), dtype=bool)
    inside = (width > 0) | ((low > _SHARP) & (high < 1 - _SHARP))
    if any(parameter.name == "beta" for parameter in reader.rule.parameters):
        inside &= values["beta"][point] != 0
    if inside.any():
        beside = (low + high)[inside, None] / 2 + np.array([-_SHARP, _SHARP])
        flow = reader.flow(points[point[inside]], beside)
        blind[inside] = (np.abs(flow.value) < flow.noise).all(axis=1)
    for k in np.flatnonzero(explores | blind)[:1]:
        stretch = f"from x = {abs(low[k]):.4g} to {high[k]:.4g}"
        logging.getLogger("rulespace").warning(
            "Warning: at %s, the flow of %r is lost in rounding %s, and is taken to be at rest "
            "there. %s.",
            *(describe(values, point[k]), reader.rule.name),
            stretch if width[k] > BLUR else f"near x = {low[k]:.4g}",
            "Rest points merge here"
            if reader.rule.aspiration_switches
            else "Write the rule so that it can be traced, or trust only the finite population",
            extra=about(reader.rule.name),
        )
