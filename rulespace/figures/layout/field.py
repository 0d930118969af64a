"""Colour a panel by a value: cells on a grid, or dots for cases."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from rulespace.analysis.dataset.labels import is_text
from rulespace.figures.data.view import dims_behind
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.canvas import Sheet
from rulespace.figures.layout.scales import is_logarithmic
from rulespace.model.parameter import Array

#: How to mark cells, and dots: a hatch and a marker.
UNDECIDED, UNSETTLED = ("/////", "x"), ("....", "+")
_MOST_NAMES = 12


class Field:
    """The points of a picture with one axis or two. Arrays over them are (y, x), or flat."""

    def __init__(self, sheet: Sheet, values: xr.DataArray, axes: Sequence[str]) -> None:
        self._dims = dims_behind(values, axes)[::-1]
        self.is_grid = all(name in values.dims for name in axes)
        self._frame = values.isel({dim: 0 for dim in values.dims if dim not in self._dims})
        self._frame = self._frame.transpose(*self._dims)
        places = [values[n].values if self.is_grid else self.take(values[n], {}) for n in axes]
        self.x, self.y = places[0], places[1] if places[1:] else None
        self._dot = float(np.clip(900 * sheet.panel_width**2 / self._frame.size, 1.5, 28))
        self._names: list[str] = []
        if self._dims == ["case"] and is_text(values["case"]) and self._frame.size <= _MOST_NAMES:
            self._names = list(map(text_layout.text, values["case"].values)) * (
                sheet.panel_width > 1.5
            )
        sheet.axis(values, axes[0], "x")
        if self.y is None:
            sheet.grid[0].set_yticks([])
        else:
            sheet.axis(values, axes[1], "y")

    def take(self, values: xr.DataArray, at: Mapping[str, int]) -> Array:
        """One panel's part of a variable."""
        part = values.isel(
            {dim: at.get(str(dim), 0) for dim in values.dims if dim not in self._dims}
        )
        array = part.variable.set_dims(self._frame.sizes).values
        return np.atleast_2d(array) if self.is_grid else array.ravel()

    def paint(self, axes: Axes, colours: Array, **options: Any) -> Any:
        """``colours`` are numbers for the colour map in ``options``."""
        if self.is_grid:
            across, up = self._edges()
            mesh = axes.pcolormesh(across, up, colours, rasterized=True, **options)
            axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
            return mesh
        style: dict[str, Any] = {"s": self._dot, "edgecolors": "0.3"}
        style["linewidths"] = 0.3 * (self._dot > 6)
        for name, x, y in zip(self._names, self.x, self._heights(), strict=False):
            name_dot(axes, name, x, y, self.x)
        if not style["linewidths"]:  # a pale dot with no rim would vanish on white
            axes.set_facecolor("#c4c4c4")
        if self._names:
            axes.margins(0.07, 0.2)
        style["clip_on"] = False
        many = colours.size > 2000
        return axes.scatter(self.x, self._heights(), c=colours, rasterized=many, **style, **options)

    def mark(self, axes: Axes, where: Array, style: tuple[str, str]) -> Artist:
        """Hatch some cells, or cross some dots. Gives the entry for the key."""
        if not self.is_grid:
            cross: dict[str, Any] = {"color": "black", "marker": style[1], "linestyle": ""}
            size = 0.8 * self._dot**0.5
            axes.plot(self.x[where], self._heights()[where], ms=size, mew=0.5, **cross)
            return Line2D([], [], ms=4, mew=0.5, **cross)
        across, up = self._edges()
        rows, steps = np.nonzero(np.diff(where, axis=1, prepend=False, append=False))
        left, right = across[steps[::2]], across[steps[1::2]]
        low, high = up[rows[::2]], up[rows[::2] + 1]
        boxes = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(
            2, 0, 1
        )
        hatch: dict[str, Any] = {"hatch": style[0], "fill": False, "linewidth": 0}
        hatch["edgecolor"] = "0.35"
        axes.add_artist(patch := PathPatch(Path.make_compound_path_from_polys(boxes), **hatch))
        patch.set_in_layout(False)
        return Patch(**hatch)

    def outline(self, axes: Axes, field: Array, level: float, **style: Any) -> None:
        if self.is_grid and self.y is not None:
            known = np.ma.masked_invalid(field)
            axes.contour(self.x, self.y, known, [level], corner_mask=False, **style)

    def _heights(self) -> Array:
        return np.zeros(self.x.shape) if self.y is None else self.y

    def _edges(self) -> tuple[Array, Array]:
        return edges(self.x), np.array([0.0, 1.0]) if self.y is None else edges(self.y)


def name_dot(axes: Axes, name: str, x: float, y: float, all_x: Array) -> None:
    """Write a name beside a dot, on the side that has the room."""
    side = -1 if x > (all_x.min() + all_x.max()) / 2 else 1
    style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 6}
    label = text_layout.wrap(name, 0.9, 6, 1)
    note = axes.annotate("".join(label), (x, y), (5 * side, 0), textcoords="offset points", **style)
    note.set_in_layout(False)


def edges(centres: Array) -> Array:
    """The borders of the cells around these values. The outer cells end at their own values."""
    log = is_logarithmic(centres)
    middles = np.sqrt(centres[1:] * 1.0 * centres[:-1]) if log else (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])
