"""The rest points of ``dx/dt = (1 - x) q_DC - x q_CD`` for any rule, in plain NumPy.

The sign of the flow is that of ``log(inflow) - log(outflow)``, which survives underflow. It is
read on a grid that thickens towards 0 and 1. A cell is cut into eight while the sign changes
across it, or while the reader cannot rule out a hidden change of sign.
"""

import logging

import numpy as np

from rulespace.engines.abilities import RestPoints
from rulespace.engines.mean_field.flow_sign import SampledSign, sign_reader
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.errors import PluginError
from rulespace.model.parameter import Array, describe
from rulespace.model.rules.rule import Rule

_FIRST_GRID = np.linspace(-4.01, 4.01, 129)  # logit(x) = sinh of this: 1e-12 < x < 1 - 1e-12
_CUTS = np.linspace(0, 1, 9)
_MOST_CELLS = 2000  # of one point, at one depth: more can only be rounding noise
_BLUR = 1e-3  # a wider stretch without a sign is a band of rest points, not one blurred root
_SHARP = 1e-8  # a root whose flow has a sign this near it is about as accurate as promised
#: How a sign ends: in rounding noise, at a tie between payoffs, or with a jump.
_FADES, _TIED, _JUMPS = range(3)


def mean_field(rule: Rule, points: Points, reader: SampledSign | None = None) -> dict[str, Array]:
    """Where the flow from x0 ends, and the number of attractors."""
    reader = reader or sign_reader(rule)
    rests = rest_points(rule, points, reader)
    x0, n = points.values["x0"], len(points)
    moved, still = _set_off(reader, points)
    start = moved[rests.point]
    # A start whose flow is lost in noise is the rest point beside it, however blurred that is.
    blur = np.where(still[rests.point] & (rests.low % 1 > 0), _BLUR, rests.blur)
    resting = (rests.low - blur <= start) & (start <= rests.high + blur)
    next_up, next_down = np.ones(n), np.zeros(n)
    np.minimum.at(next_up, rests.point, np.where(rests.low > start, rests.low, 1.0))
    np.maximum.at(next_down, rests.point, np.where(rests.high < start, rests.high, 0.0))
    falling = (rests.high == next_down[rests.point]) & (rests.high < start) & (rests.after < 0)
    end = np.where(np.bincount(rests.point, falling, n) > 0, next_down, next_up)
    return {
        "equilibrium": np.where(np.bincount(rests.point, resting, n) > 0, x0, end),
        "n_stable": np.bincount(rests.point, rests.stable, n).astype(int),
    }


def _set_off(reader: SampledSign, points: Points) -> tuple[Array, Array]:
    """x0, and whether its flow is lost in noise.

    A strong flow moves x0 just past the resolution, so that a start on a step picks its side.
    """
    x0 = points.values["x0"][:, None]
    inside = np.abs(x0 - 0.5) < 0.5 - 1e-5
    x = np.where(inside, x0, 0.5)
    flow, noise, *_ = reader.flow(points, x, 1 - x, np.log(x) - np.log1p(-x))
    step = np.where(inside & (np.abs(flow) > 1e-3), np.sign(flow), 0.0)[:, 0]
    return x0[:, 0] + step * 8 * points.resolution, (inside & (np.abs(flow) < noise))[:, 0]


def stuck_ends(rule: Rule, points: Points) -> tuple[Array, Array]:
    """Whether nobody ever leaves x = 0, and x = 1."""
    corners = np.array([[0.0, 1.0]])
    d_switches, c_switches = log_switching(rule, points, corners, 1 - corners)
    return np.isneginf(d_switches[:, 0]), np.isneginf(c_switches[:, 1])


def rest_points(rule: Rule, points: Points, reader: SampledSign | None = None) -> RestPoints:
    reader = reader or sign_reader(rule)
    point, x, before, after, edge, grain = _sign_changes(reader, points)
    # A rest begins where a sign ends, and ends where a sign begins.
    begins, ends = np.flatnonzero(before), np.flatnonzero(after)
    # Rounding can make the sign flicker at one root. RestPoints that close are the same one.
    apart = (np.diff(point[begins]) > 0) | (x[begins[1:]] - x[ends[:-1]] > grain[point[ends[:-1]]])
    begins, ends = begins[np.append(True, apart)], ends[np.append(apart, True)]
    point, low, high = point[begins], x[begins], x[ends]
    # Where the flow fades into rounding noise, the root is the end of [0, 1] that the noise
    # touches, or else its middle. A tie blurs a root too, but only over a short stretch.
    sharpest = np.maximum(edge[begins], edge[ends])
    faded = (sharpest == _FADES) | ((sharpest == _TIED) & (high - low < _BLUR))
    _warn_if_lost(reader, points, point, low, high, faded)
    at_end = faded & ((low == 0) != (high == 1))
    inside = (faded & ~at_end & (high - low < _BLUR)) | (high - low <= grain[point])
    at_end |= inside & ((low == 0) | (high == 1))
    root = np.where(at_end, high == 1, (low + high) / 2)
    blur = np.where(inside, (high - low) / 2, 0.0) + 4 * points.resolution[point]
    low, high = (np.where(at_end | inside, root, side) for side in (low, high))
    found = [RestPoints(point, low, high, before[begins], after[ends], blur)]

    # An end that nobody leaves is a rest point even when the flow next to it leads away.
    for end, stuck in enumerate(stuck_ends(rule, points)):
        known = np.bincount(point, (high if end else low) == end, len(points)) > 0
        rows = np.flatnonzero(stuck & ~known)
        place, away = np.full(len(rows), float(end)), np.full(len(rows), 1 - 2 * end)
        found.append(RestPoints(rows, place, place, away, away, np.zeros(len(rows))))
    rests = RestPoints(*map(np.concatenate, zip(*found, strict=True)))
    order = np.lexsort((rests.low, rests.point))
    return RestPoints(*(column[order] for column in rests))


def _warn_if_lost(
    reader: SampledSign, points: Points, point: Array, low: Array, high: Array, faded: Array
) -> None:
    """Name a stretch that is taken to be at rest, though that may be only rounding.

    Exploration alone has one rest point, so with it any band is suspect. An untraced rule's two
    flows cannot be cancelled on paper, so there any blurred root is, except without selection.
    """
    width, values = np.minimum(high, 0.99) - np.maximum(low, 0.01), points.values
    explores = (values["mu"][point] > 0) & (width > np.where(faded, 1e-4, _BLUR))
    blind = np.zeros(len(point), dtype=bool)
    inside = (width > 0) | ((low > _SHARP) & (high < 1 - _SHARP))
    if any(parameter.name == "beta" for parameter in reader.rule.parameters):
        inside &= values["beta"][point] != 0
    if not reader.proves and inside.any():
        x = (low + high)[inside, None] / 2 + np.array([-_SHARP, _SHARP])
        flow, noise, *_ = reader.flow(points[point[inside]], x, 1 - x, np.log(x) - np.log1p(-x))
        blind[inside] = (np.abs(flow) < noise).all(axis=1)
    for k in np.flatnonzero(explores | blind)[:1]:
        logging.getLogger("rulespace").warning(
            "Warning: at %s, the flow of %r is lost in rounding %s, and is taken to be at rest "
            "there. %s, or trust only the finite population.",
            *(describe(values, point[k]), reader.rule.name),
            f"from x = {abs(low[k]):.4g} to {high[k]:.4g}"
            if width[k] > _BLUR
            else f"near x = {low[k]:.4g}",
            "Raise mu" if reader.proves else "Write the rule so that it can be traced",
        )


def _sign_changes(reader: SampledSign, points: Points) -> tuple[Array, ...]:
    """Every change among the signs +1, 0 and -1: point, x, sign before, sign after, its kind.

    The last array gives, for each point, the distance below which changes cannot be told apart.
    """
    finest = points.resolution
    grain = np.maximum(20 * finest, 1e-10)
    point, grid = np.arange(len(points)), _FIRST_GRID[None, :]
    changes: list[tuple[Array, ...]] = []
    while len(point):
        x, sign, edge, suspect, stalls = _survey(reader, points[point], grid)
        grid, x = np.broadcast_to(grid, sign.shape), np.broadcast_to(x, sign.shape)
        if not changes:
            for end, inward in ((0, 1), (-1, -1)):
                rows = np.flatnonzero(sign[:, end] != inward)
                signs = (np.full(len(rows), inward), sign[rows, end])[::inward]
                place = np.full(len(rows), -1.0 * end)
                changes.append((rows, place, *signs, np.full(len(rows), _FADES)))
        narrow, steady = np.diff(x) <= finest[point, None], np.diff(sign) == 0
        row, cell = np.nonzero(suspect & narrow & steady & ~stalls & (sign[:, 1:] != 0))
        if len(row):
            stalls[row, cell] = reader.fades(points[point[row]], x[row, cell])
        suspect &= ~narrow
        crowded = np.bincount(point, suspect.sum(axis=1))[point] > _MOST_CELLS
        unproved = np.isin(point, point[crowded & (x[:, -1] - x[:, 0] > 1e-7)])
        if reader.proves and unproved.any():
            logging.getLogger("rulespace").warning(
                "Warning: the flow of %r is too nearly flat to prove that no rest point is missed "
                "at %s. It was sampled at over %d places instead.",
                *(reader.rule.name, describe(points.values, point[unproved][0]), _MOST_CELLS),
            )
            suspect[unproved] &= ~steady[unproved]
            crowded = np.bincount(point, suspect.sum(axis=1))[point] > _MOST_CELLS
        np.maximum.at(grain, point[crowded], 20 * (x[crowded, -1] - x[crowded, 0]))
        if grain.max() > _BLUR:
            raise PluginError(
                f"Rule {reader.rule.name!r} is too irregular for the mean-field solver. It must "
                "return a chance, not a random draw. Fix it, or ask for no equilibrium or n_stable."
            )
        suspect[crowded] = False
        row, cell = np.nonzero((~steady | stalls) & ~suspect)
        middle = (x[row, cell] + x[row, cell + 1]) / 2
        changes.append((point[row], middle, sign[row, cell], sign[row, cell + 1], edge[row, cell]))
        row, cell = np.nonzero(suspect)
        point = point[row]
        grid = grid[row, cell, None] * (1 - _CUTS) + grid[row, cell + 1, None] * _CUTS
    columns = [np.concatenate(column) for column in zip(*changes, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    return *(column[order] for column in columns), grain


def _survey(reader: SampledSign, points: Points, grid: Array) -> tuple[Array, ...]:
    """x and the sign at each node; for each cell, how a sign would end, whether to cut it, and
    whether the flow dies away just as it reaches a jump, which it then never crosses."""
    logit = np.sinh(grid)
    flow, noise, unsure, quiet, blurred = reader.read(points, logit)
    x, frozen, size = 1 / (1 + np.exp(-logit)), noise == 0, np.abs(flow)
    sign = np.where(size > noise, np.sign(flow), 0).astype(np.int8)
    suspect = (np.diff(sign) != 0) | unsure
    abrupt = (frozen[:, :-1] | frozen[:, 1:] | (np.abs(np.diff(flow)) > 1e-9)) & ~quiet
    edge = np.where(abrupt, np.where(blurred, _TIED, _JUMPS), _FADES)
    arriving = np.where(sign[:, 1:] > 0, size[:, :-1], size[:, 1:])
    stalls = (arriving < 2 * np.diff(logit)) & (np.abs(np.diff(flow)) > 1e-3) & (sign[:, 1:] != 0)
    return x, sign, edge, suspect & ~quiet, stalls & suspect & (arriving < 1e-6)
