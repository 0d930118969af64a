"""Name the four two-player games on a plane that holds them, such as the S-T plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rulespace.errors import RulespaceError
from rulespace.figures.data.origin import games_in, study_behind
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.canvas import Sheet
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
    corners: dict[tuple[int, int], tuple[str, str]]

    def legend(self) -> str:
        return (
            "; ".join(f"{short}:{text_layout.GLUE}{long}" for short, long in self.corners.values())
            + "."
        )


def plane_of(data: xr.Dataset, values: xr.DataArray, axes: Sequence[str]) -> Plane | None:
    """A plane on which R > P, one axis sets T - R and the other P - S, both linearly."""
    gaps = _gaps(data, values, axes)
    if gaps is None:
        return None
    for greed_along in (0, 1):
        along = gaps if greed_along == 0 else gaps[::-1]
        lines = along[0][0], along[1][:, 0]
        if not (np.allclose(along[0], lines[0]) and np.allclose(along[1], lines[1][:, None])):
            continue
        cuts: list[float | None] = []
        ends = []
        for name, line in zip(axes, lines, strict=True):
            at = values[name].values
            slope = (line[-1] - line[0]) / (at[-1] - at[0])
            if not slope or not np.allclose(line, line[0] + slope * (at - at[0])):
                return None
            crosses = min(line[[0, -1]]) < -1e-12 and max(line[[0, -1]]) > 1e-12
            cuts.append(at[0] - line[0] / slope if crosses else None)
            ends.append({0: line[0] > 0, 1: line[-1] > 0} if crosses else {0: line.mean() > 0})
        corners = {
            (i, j): _GAMES[(bool(b), bool(a)) if greed_along else (bool(a), bool(b))]
            for i, a in ends[0].items()
            for j, b in ends[1].items()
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
    if not all(
        n in values.coords and (values[n].size == 1 or set(values[n].dims) <= set(axes))
        for n in names
    ):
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
    """Full names where they fit. Small panels have initials, on the first only if tiny."""
    if plane is None:
        return
    full = sheet.panel_width > 1.9
    for k, axes in enumerate(sheet.grid):
        for cut, line in zip(plane.cuts, (axes.axvline, axes.axhline), strict=True):
            if cut is not None:
                line(cut, color="0.45", linewidth=0.6, linestyle=":")
        if k == 0 or sheet.panel_width > 0.9:
            for corner, names in plane.corners.items():
                _write(axes, corner, names[full], sheet.points - 1)
    if not full:
        sheet.notes.append(plane.legend())


def _write(axes: Axes, corner: tuple[int, int], name: str, points: float) -> None:
    note = axes.annotate(
        name,
        corner,
        (2 - 4 * corner[0], 2 - 4 * corner[1]),
        xycoords="axes fraction",
        textcoords="offset points",
        ha=("left", "right")[corner[0]],
        va=("bottom", "top")[corner[1]],
        fontsize=points,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
    )
    note.set_in_layout(False)
