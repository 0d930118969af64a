"""Read a view into memory, with what is needed to draw it: a scale, levels and uncertainty."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.tiles import beside, why_undefined
from rulespace.analysis.selection.select import ABOUT_THE_RUNS, SHARES
from rulespace.analysis.verdicts.levels import (
    ABUNDANT,
    CHANCES,
    NEAR_FULL,
    Level,
    Levels,
    is_undecided,
)
from rulespace.analysis.verdicts.noise import Margins
from rulespace.engines.variables import VARIABLES
from rulespace.figures.data.scales import Scale, scale_of
from rulespace.figures.data.view import Uncertainty, View
from rulespace.figures.wording import Label, variable_label
from rulespace.model.parameter import Array


@dataclass
class Content:
    """The numbers of one figure. Every array has the shape of ``values``."""

    view: View
    values: xr.DataArray
    scale: Scale
    label: Label
    #: The levels worth a line: abundant and near-full for a share, 0 for a signed value.
    levels: tuple[Level, ...] = ()
    #: Of simulated values: the standard error, and the margin that a verdict must clear.
    error: xr.DataArray | None = None
    margin: xr.DataArray | None = None
    #: Masks of the simulated values that are within their margin of the level, or still drift.
    undecided: xr.DataArray | None = None
    unsettled: xr.DataArray | None = None
    #: What the title says first, such as the two rules of a difference.
    subject: str = ""

    @property
    def why_empty(self) -> str:
        """What a point with no value can mean."""
        attrs, name = self.view.data.attrs, self.view.source.name
        why = why_undefined(name, self.view.data)
        reasons = {
            why: bool(why),
            "not selected": "region" in attrs,
            "missing": "partial" in attrs,
            "undefined": name not in VARIABLES,
        }
        return " or ".join(reason for reason, holds in reasons.items() if holds) or "undefined"

    def heights(self, k: int) -> xr.DataArray:
        """Level ``k`` at each point."""
        values = self.values
        return values.copy(data=np.broadcast_to(self.levels[k].over(values), values.shape) * 1.0)

    def one_height(self, k: int) -> float | None:
        """Level ``k``, if it is the same at every point."""
        heights = self.heights(k).values
        return None if np.ptp(heights) else float(heights.flat[0])

    def error_range(self, x: Array, error: Array) -> tuple[Array, Array]:
        """The ends of error bars, kept to the values that the variable can have."""
        name = self.values.name
        is_share = self.scale.kind == "share" or (name in CHANCES and self.scale.kind != "signed")
        lowest = 0.0 if is_share or (name == "fixation_time" and not (x < 0).any()) else -np.inf
        return np.maximum(x - error, lowest), np.minimum(x + error, 1.0 if is_share else np.inf)

    def add_uncertainty(self, uncertainty: Uncertainty) -> None:
        """Take the errors of simulated values, note their size, and mark those that drift."""
        view, known = self.view, ~np.isnan(self.values.values)
        errors = uncertainty.error.values[known]
        if np.isinf(errors).any() and self.values.name == "fixation_time":
            error, margin = uncertainty
            self.error, self.margin = error.where(np.isfinite(error), 0.0), margin
            view.notes.append(
                f"Simulated; {np.isinf(errors).sum():,} of the times have no error, since few runs "
                "fixed or some were unfinished."
            )
        elif np.isinf(errors).any():
            view.notes.append("Simulated, with no standard error: differences may be noise.")
            self.levels = ()
        else:
            self.error, self.margin = uncertainty
            view.notes.append(
                f"Simulated; widened standard errors are up to {errors.max(initial=0):.2g}."
            )
        if (settled := beside(view.data, "settled", view.source)) is not None:
            drifts = view.read(settled) == 0
            drifts = drifts if "rule" in self.values.dims else drifts.any("rule")
            self.unsettled = self.values.copy(data=drifts.values & known)


def content_of(view: View, given: Levels, always_levels: bool = False) -> Content:
    """Read a view. A variable that is no share gets only the levels that are not a share's."""
    values = view.values()
    scale, label = scale_of(values.name, values.values), variable_label(values.name)
    if values.name in SHARES and scale.kind != "share":  # no longer what its symbol says
        label = variable_label(f"{values.name}, as edited")
    levels: tuple[Level, ...] = (Level(0.0, values),) if scale.kind == "signed" else ()
    if scale.kind == "share" or always_levels:
        levels = given
    elif given.abundant.given != ABUNDANT:
        levels = given[:1] if given.near_full.given == NEAR_FULL else given
    content = Content(view, values, scale, label, levels)
    if values.name in ("abundance_error", "settled", "unique", *ABOUT_THE_RUNS):
        return content
    margins = Margins(view.data, view.source)
    if margins.inaccuracy:  # so that no contour follows the solver's noise
        content.margin = xr.full_like(values, margins.inaccuracy)
        return content
    if uncertainty := view.uncertainty(margins):
        content.add_uncertainty(uncertainty)
    if content.margin is not None and levels:
        undecided = is_undecided(
            values.values, levels[0].over(values), content.margin.values, values.name
        )
        content.undecided = values.copy(data=undecided)
    return content
