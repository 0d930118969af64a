"""Name the four two-player games on a plane that holds them, such as the S-T plane.

With R > P, the signs of T - R and P - S decide the game. If each is linear along one axis and
constant along the other, the games are the corners of the plane, parted by straight lines.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rulespace.errors import RulespaceError
from rulespace.figures.data.study_lookup import games_in, study_behind
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.wording import NBSP
from rulespace.model.parameter import Array

#: By whether T > R, and whether P > S.
_GAMES = {
    (False, False): ("H", "harmony"),
    (True, False): ("SD", "snowdrift"),
    (False, True): ("SH", "stag hunt"),
    (True, True): ("PD", "prisoner's dilemma"),
}


class Plane(NamedTuple):
    """Where along x and along y the game changes, and the game in each corner."""

    cuts: tuple[float | None, float | None]
    #: By (0 or 1 along x, 0 or 1 along y): the initials and the name.
    corners: dict[tuple[int, int], tuple[str, str]]


def plane_of(data: xr.Dataset, values: xr.DataArray, axes: Sequence[str]) -> Plane | None:
    """The games on the plane of these axes; None unless it is such a plane, with several games."""
    gaps = _gaps(data, values, axes)
    if gaps is None:
        return None
    for order in (1, -1):  # T - R varies along x, or along y
        across, up = gaps[::order]
        if not (np.allclose(across, across[0]) and np.allclose(up, up[:, :1])):
            continue
        cuts: list[float | None] = []
        is_positive = []  # for each axis: at each of its two ends, or on the whole of it
        for name, gap in zip(axes, (across[0], up[:, 0]), strict=True):
            at, ends = values[name].values, gap[[0, -1]]
            slope = (gap[-1] - gap[0]) / (at[-1] - at[0])
            if not slope or not np.allclose(gap, gap[0] + slope * (at - at[0])):
                return None
            crosses = min(ends) < -1e-12 and max(ends) > 1e-12
            cuts.append(at[0] - gap[0] / slope if crosses else None)
            is_positive.append((ends > 0).tolist() if crosses else [bool(gap.mean() > 0)])
        corners = {
            (i, j): _GAMES[(a, b) if order == 1 else (b, a)]
            for i, a in enumerate(is_positive[0])
            for j, b in enumerate(is_positive[1])
        }
        return Plane((cuts[0], cuts[1]), corners) if len(corners) > 1 else None
    return None


def _gaps(
    data: xr.Dataset, values: xr.DataArray, axes: Sequence[str]
) -> tuple[Array, Array] | None:
    """T - R and P - S as (y, x), if the picture is a grid of one two-player game with R > P."""
    study = study_behind(data) if len(axes) == 2 and set(axes) <= set(values.dims) else None
    games = games_in(study, values) if study else []
    if study is None or len(games) != 1 or games[0].players not in (None, 2):
        return None
    names = [p.name for p in games[0].parameters]
    has_own_payoffs = any(one.game or {*one.own} & {*names} for one in study.models[0].types)
    if has_own_payoffs or not games[0].is_plain:
        return None
    known = [values[name] for name in names if name in values.coords]
    if len(known) < len(names) or any(v.size > 1 and set(v.dims) - set(axes) for v in known):
        return None
    sizes = {name: values.sizes[name] for name in axes[::-1]}
    given = {n: values[n].variable.squeeze().set_dims(sizes).values.ravel() * 1.0 for n in names}
    try:
        table = games[0].table(given, int(np.prod(list(sizes.values()))), 2)
    except RulespaceError:
        return None
    (S, R), (P, T) = table.transpose(0, 2, 1).reshape(2, 2, *sizes.values())
    return (T - R, P - S) if (R > P).all() else None


def name_games(sheet: Sheet, plane: Plane | None) -> None:
    """Draw the borders and name the corners. Small panels get initials, and a note on them."""
    if plane is None:
        return
    full = sheet.panel_width > 1.9
    for k, axes in enumerate(sheet.panels):
        for cut, line in zip(plane.cuts, (axes.axvline, axes.axhline), strict=True):
            if cut is not None:
                line(cut, color="0.45", linewidth=0.6, linestyle=":")
        if k == 0 or sheet.panel_width > 0.9:
            for corner, (initials, name) in plane.corners.items():
                _write(axes, corner, name if full else initials, sheet.points - 1)
    if not full:
        meanings = (f"{initials}:{NBSP}{name}" for initials, name in plane.corners.values())
        sheet.notes.append(f"{'; '.join(meanings)}.")


def _write(axes: Axes, corner: tuple[int, int], name: str, points: float) -> None:
    axes.annotate(
        name,
        corner,
        (2 - 4 * corner[0], 2 - 4 * corner[1]),
        xycoords="axes fraction",
        textcoords="offset points",
        ha=("left", "right")[corner[0]],
        va=("bottom", "top")[corner[1]],
        fontsize=points,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
        in_layout=False,
    )
