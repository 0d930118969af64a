"""The long-run distribution of a population of several types or strategies, and its colours."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize

from rulespace.analysis.dataset.labels import own_dims
from rulespace.analysis.dataset.solver import Solver
from rulespace.engines.abilities import CountDistribution, HasCountDistribution
from rulespace.errors import InputError
from rulespace.figures.data.view import View
from rulespace.figures.wording import Label
from rulespace.model.model import Model
from rulespace.model.parameter import Array

#: A logarithmic scale reaches so far below the largest chance.
_RANGE = 1e-4
#: Colours are linear if that shows nearly all the chance: those above _VISIBLE times the largest.
_VISIBLE, _NEARLY_ALL = 0.02, 0.95


def points_of(view: View) -> tuple[xr.DataArray, xr.DataArray]:
    """A view's values at the first label of each own dimension: without that label, and with."""
    values = view.values()
    first = dict.fromkeys(own_dims(values), 0)
    return values.isel(first, drop=True), values.isel(first)


def count_distribution(
    solver: Solver, model: Model, axes: Mapping[str, Array], required: bool
) -> CountDistribution | None:
    """The distribution at one point. None if it has none, unless that is ``required``."""
    if "N" in solver.study.parameters and ("N" in axes or "N" not in solver.swept):
        point = solver.values(model, axes)
        if (chain := solver.offering(HasCountDistribution, model, point)) is not None:
            return chain.count_distribution(model, point)
    if required:
        raise InputError(
            "A distribution needs a well-mixed population whose N is small enough to be solved "
            "exactly. Select such a point, or draw curves or dots."
        )
    return None


class ChanceScale:
    """One scale for several distributions. It is logarithmic if much would be too pale."""

    label = Label("long-run chance of each state", "chance")

    def __init__(self, distributions: Sequence[Array]) -> None:
        top = max((chances.max() for chances in distributions), default=1.0)
        broad = all(c[c >= _VISIBLE * top].sum() >= _NEARLY_ALL for c in distributions)
        self._lowest = 0.0 if broad else _RANGE * top
        # The darkest colours are left out, so that black lines and dots show on every state.
        shades = ["white", *colormaps["YlOrBr"](np.linspace(0.15, 0.72, 5))]
        pale = LinearSegmentedColormap.from_list("chance", shades)
        self.colours = ScalarMappable((Normalize if broad else LogNorm)(self._lowest, top), pale)
        self.beyond = "min" if any((c < self._lowest).any() for c in distributions) else "neither"

    def clip(self, chances: Array) -> Array:
        return np.maximum(chances, self._lowest)
