"""Colour a panel by a value: as cells if its axes are a grid, or as a dot for each case."""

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
from rulespace.figures.data.axes import dims_behind
from rulespace.figures.data.scales import is_logarithmic
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit
from rulespace.figures.wording import names_along
from rulespace.model.parameter import Array

#: Each mark is a hatch for cells, and a marker for dots.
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
        self._is_strip = len(axes) == 1
        self.x, self.y = places[0], np.zeros(places[0].shape) if self._is_strip else places[1]
        self._dot_area = float(np.clip(900 * sheet.panel_width**2 / self._frame.size, 1.5, 28))
        named = self._dims == ["case"] and is_text(values["case"])
        has_room = self._frame.size <= _MOST_NAMES and sheet.panel_width > 1.5
        self._names = names_along(values, "case") if named and has_room else []
        sheet.axis("x", values, axes[0])
        if self._is_strip:
            sheet.panels[0].set_yticks([])
        else:
            sheet.axis("y", values, axes[1])

    def take(self, values: xr.DataArray, at: Mapping[str, int]) -> Array:
        """One panel's part of a variable."""
        part = values.isel({d: at.get(str(d), 0) for d in values.dims if d not in self._dims})
        array = part.variable.set_dims(self._frame.sizes).values
        return np.atleast_2d(array) if self.is_grid else array.ravel()

    def paint(self, axes: Axes, colours: Array, **options: Any) -> Any:
        """Draw the cells or dots. ``colours`` are numbers for the colour map in ``options``."""
        if self.is_grid:
            across, up = self._edges()
            mesh = axes.pcolormesh(across, up, colours, rasterized=True, **options)
            axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
            return mesh
        for name, x, y in zip(self._names, self.x, self.y, strict=False):
            self._name_dot(axes, name, x, y)
        if self._names:
            axes.margins(0.07, 0.2)
        rim = 0.3 if self._dot_area > 6 else 0
        if not rim:  # a pale dot would vanish on white
            axes.set_facecolor("#c4c4c4")
        options |= {"s": self._dot_area, "edgecolors": "0.3", "linewidths": rim, "clip_on": False}
        return axes.scatter(self.x, self.y, c=colours, rasterized=colours.size > 2000, **options)

    def mark(self, axes: Axes, where: Array, style: tuple[str, str]) -> Artist:
        """Hatch some cells, or cross some dots. Gives the entry for the key."""
        if not self.is_grid:
            cross: dict[str, Any] = {"color": "black", "marker": style[1], "linestyle": ""}
            size = 0.8 * self._dot_area**0.5
            axes.plot(self.x[where], self.y[where], ms=size, mew=0.5, **cross)
            return Line2D([], [], ms=4, mew=0.5, **cross)
        across, up = self._edges()
        # One box for each run of marked cells in a row.
        rows, steps = np.nonzero(np.diff(where, axis=1, prepend=False, append=False))
        left, right = across[steps[::2]], across[steps[1::2]]
        low, high = up[rows[::2]], up[rows[::2] + 1]
        corners = np.array([[left, low], [right, low], [right, high], [left, high]])
        outline = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
        hatch: dict[str, Any] = {"hatch": style[0], "fill": False, "lw": 0, "edgecolor": "0.35"}
        axes.add_artist(PathPatch(outline, in_layout=False, **hatch))
        return Patch(**hatch)

    def _edges(self) -> tuple[Array, Array]:
        return _borders(self.x), np.array([0.0, 1.0]) if self._is_strip else _borders(self.y)

    def _name_dot(self, axes: Axes, name: str, x: float, y: float) -> None:
        """Write a name beside a dot, on the side that has the room."""
        offset, align = (-5, "right") if x > (self.x.min() + self.x.max()) / 2 else (5, "left")
        style: dict[str, Any] = {"ha": align, "va": "center", "size": 6, "in_layout": False}
        axes.annotate(fit(name, 0.9, 6), (x, y), (offset, 0), textcoords="offset points", **style)


def _borders(centres: Array) -> Array:
    """The borders of the cells around these values. The outer cells end at their own values."""
    lower, upper = centres[:-1].astype(float), centres[1:]
    middles = np.sqrt(lower * upper) if is_logarithmic(centres) else (lower + upper) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])
