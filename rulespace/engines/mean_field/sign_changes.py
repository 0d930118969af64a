"""Find every place where the mean field's flow changes among the signs +1, 0 and -1.

The sign is read on a grid that thickens towards 0 and 1. A cell is cut into eight while the sign
changes across it, or while the reader cannot rule out a hidden change. Where floats cannot settle
a traced rule's sign, the search gives up on that point and marks it for the reference.
"""

from typing import NamedTuple

import numpy as np

from rulespace.engines.mean_field.flow_sign import SampledSign
from rulespace.engines.points import Points
from rulespace.errors import PluginError
from rulespace.model.parameter import Array

#: How a sign ends: in rounding noise, at a tie between payoffs, or with a jump.
FADES, TIED, JUMPS = range(3)
#: A wider stretch without a sign is a band of rest points, and not one blurred root.
BLUR = 1e-3
_FIRST_GRID = np.linspace(-4.01, 4.01, 129)  # logit(x) = sinh of this: 1e-12 < x < 1 - 1e-12
_CUTS = np.linspace(0, 1, 9)
_MOST_CELLS = 2000  # of one point, at one depth: more can only be rounding noise
_MOST_ROWS = 8000  # read at once, which bounds the memory
_WIDEST_NOISE = 1e-10  # a wider cell without a sign would cost a root its promised accuracy


class Changes(NamedTuple):
    """One entry for each change of sign."""

    point: Array
    x: Array
    before: Array
    after: Array
    #: FADES, TIED or JUMPS.
    ending: Array


class Search(NamedTuple):
    #: Sorted by point, and then by x. Beyond 0 and 1 the flow points inwards.
    changes: Changes
    #: For each point, the distance below which changes cannot be told apart.
    grain: Array
    #: For each point, an x at which floats failed, or NaN. Its changes then mean nothing.
    lost_at: Array


class _Cells(NamedTuple):
    """One pass over (row, node) grids."""

    x: Array
    sign: Array
    #: For each cell: how a sign would end in it, and whether it must be cut.
    ending: Array
    suspect: Array
    #: Whether the flow dies away just as it reaches a jump there, which it then never crosses.
    stalls: Array
    #: Whether floats have failed in it.
    lost: Array


def search(reader: SampledSign, points: Points) -> Search:
    finest = points.resolution
    grain, lost_at = np.maximum(20 * finest, 1e-10), np.full(len(points), np.nan)
    point, grid = np.arange(len(points)), _FIRST_GRID[None, :]
    found: list[Changes] = []
    while len(point):
        x, sign, ending, suspect, stalls, lost = _read(reader, points[point], grid)
        grid = np.broadcast_to(grid, sign.shape)
        if not found:
            found += _at_the_ends(sign)
        narrow, steady = np.diff(x) <= finest[point, None], np.diff(sign) == 0
        row, cell = np.nonzero(suspect & narrow & steady & ~stalls & (sign[:, 1:] != 0))
        if len(row):
            stalls[row, cell] = reader.fades(points[point[row]], x[row, cell])
        suspect &= ~narrow
        crowded = np.bincount(point, suspect.sum(axis=1))[point] > _MOST_CELLS
        if reader.proves:
            row, cell = np.nonzero(lost | (suspect & crowded[:, None]))
            lost_at[point[row]] = x[row, cell]
            suspect[~np.isnan(lost_at[point])] = False
        else:
            np.maximum.at(grain, point[crowded], 20 * (x[crowded, -1] - x[crowded, 0]))
            suspect[crowded] = False
        if grain.max() > BLUR:
            raise PluginError(
                f"Rule {reader.rule.name!r} is too irregular for the mean-field solver. It must "
                "return a chance, not a random draw. Fix it, or ask for no equilibrium or n_stable."
            )
        row, cell = np.nonzero((~steady | stalls) & ~suspect)
        middle = (x[row, cell] + x[row, cell + 1]) / 2
        signs = sign[row, cell], sign[row, cell + 1]
        found.append(Changes(point[row], middle, *signs, ending[row, cell]))
        row, cell = np.nonzero(suspect)
        point = point[row]
        grid = grid[row, cell, None] * (1 - _CUTS) + grid[row, cell + 1, None] * _CUTS
    changes = Changes(*map(np.concatenate, zip(*found, strict=True)))
    order = np.lexsort((changes.x, changes.point))
    return Search(Changes(*(column[order] for column in changes)), grain, lost_at)


def _at_the_ends(sign: Array) -> list[Changes]:
    """The changes at 0 and at 1, where the first grid's outermost sign does not point inwards."""
    found = []
    for column, end, inward in ((0, 0.0, 1), (-1, 1.0, -1)):
        rows = np.flatnonzero(sign[:, column] != inward)
        outside, inside = np.full(len(rows), inward), sign[rows, column]
        before, after = (inside, outside) if end else (outside, inside)
        place, ending = np.full(len(rows), end), np.full(len(rows), FADES)
        found.append(Changes(rows, place, before, after, ending))
    return found


def _read(reader: SampledSign, points: Points, grid: Array) -> _Cells:
    """One pass, with a row of ``grid`` for each of the points, or one row for all."""
    if len(grid) > _MOST_ROWS:
        pieces = (slice(k, k + _MOST_ROWS) for k in range(0, len(grid), _MOST_ROWS))
        found = [_read(reader, points[rows], grid[rows]) for rows in pieces]
        return _Cells(*map(np.concatenate, zip(*found, strict=True)))
    logit = np.sinh(grid)
    (flow, noise, failed, _), unsure, quiet, blurred = reader.read(points, logit)
    x = np.broadcast_to(1 / (1 + np.exp(-logit)), flow.shape)
    frozen, size, jump = noise == 0, np.abs(flow), np.abs(np.diff(flow))
    sign = np.where(size > noise, np.sign(flow), 0).astype(np.int8)
    suspect = (np.diff(sign) != 0) | unsure
    abrupt = (frozen[:, :-1] | frozen[:, 1:] | (jump > 1e-9)) & ~quiet
    ending = np.where(abrupt, np.where(blurred, TIED, JUMPS), FADES)
    arriving = np.where(sign[:, 1:] > 0, size[:, :-1], size[:, 1:])
    dies_away = arriving < np.minimum(2 * np.diff(logit), 1e-6)
    stalls = suspect & dies_away & (jump > 1e-3) & (sign[:, 1:] != 0)
    failed = np.broadcast_to(failed, flow.shape)
    lost = failed[:, :-1] | failed[:, 1:] | (quiet & (np.diff(x) > _WIDEST_NOISE))
    return _Cells(x, sign, ending, suspect & ~quiet, stalls, lost)
