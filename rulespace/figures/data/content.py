"""The numbers of one picture, in memory: the values, their scale, and how sure they are."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from rulespace.analysis.comparison.winners import TIE, winners
from rulespace.analysis.dataset.tiles import beside
from rulespace.analysis.selection.select import MEASURES
from rulespace.analysis.verdicts.levels import ABUNDANT, NEAR_FULL, is_abundant, is_scarce
from rulespace.analysis.verdicts.noise import Margins
from rulespace.engines.variables import VARIABLES
from rulespace.figures.data.view import View
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.scales import Scale, scale_of


@dataclass
class Content:
    view: View
    values: xr.DataArray
    scale: Scale
    #: A long form and a short one.
    label: tuple[str, str]
    #: The levels worth a line: abundant and near-full for a share, 0 for a signed value.
    levels: tuple[float, ...] = ()
    #: Of simulated values: the standard error, and the margin that a verdict must clear.
    error: xr.DataArray | None = None
    margin: xr.DataArray | None = None
    undecided: xr.DataArray | None = None
    unsettled: xr.DataArray | None = None
    lead: str = ""

    @property
    def why_empty(self) -> str:
        """What a point with no value can mean."""
        attrs, name = self.view.data.attrs, self.view.source.name
        reasons = {
            "cooperation never wins": name == "fixation_time",
            "not selected": "region" in attrs,
            "missing": "partial" in attrs,
            "undefined": name not in VARIABLES,
        }
        return " or ".join(reason for reason, holds in reasons.items() if holds) or "undefined"


def content_of(
    view: View, abundant: float, near_full: float, always_levels: bool = False
) -> Content:
    """A variable that is no share has the two levels only if the user chose them."""
    values = view.values()
    scale = scale_of(values.name, values.values)
    # A share that was edited is no longer what its symbol says.
    edited = values.name in MEASURES and scale.kind != "share"
    label = (
        (f"{values.name}, as edited",) * 2 if edited else text_layout.variable_label(values.name)
    )
    levels = {"share": (abundant, near_full), "signed": (0.0,)}.get(scale.kind, ())
    if scale.kind != "share" and (always_levels or abundant != ABUNDANT):
        levels = (abundant, near_full) if always_levels or near_full != NEAR_FULL else (abundant,)
    content = Content(view, values, scale, label, levels)
    if values.name in ("abundance_error", "settled", "unique"):
        return content
    _add_doubt(content, view.doubt(Margins(view.data, view.source)))
    if content.margin is not None and levels:
        x, margin = values.values, content.margin.values
        decided = is_abundant(x, levels[0], margin) | is_scarce(x, levels[0], margin)
        content.undecided = values.copy(data=(margin > 0) & ~decided & ~np.isnan(x))
    return content


def difference_of(view: View) -> Content:
    """The first of two rules minus the second."""
    both, doubt = view.values(), view.doubt(Margins(view.data, view.source, jointly=True))
    with np.errstate(invalid="ignore"):
        values = both.isel(rule=0, drop=True).copy(data=both.values[0] - both.values[1])
    content = signed(view, values, [str(rule) for rule in text_layout.rule_names(both)], both.name)
    if doubt is not None:  # the runs may share random numbers, so the errors add up to a bound
        _add_doubt(content, (doubt[0].sum("rule"), doubt[1].sum("rule")))
    if doubt is not None and content.margin is not None:
        close = winners(both.values, doubt[1].values)[0] == TIE
        content.undecided = values.copy(data=close & (content.margin.values > 0))
    return content


def signed(view: View, gap: xr.DataArray, rules: list[str], of: object) -> Content:
    long, short = text_layout.variable_label(of)
    label = f"difference in {long}", rf"$\Delta$ {short}"
    content = Content(view, gap, scale_of(of, gap.values, signed=True), label, (0.0,))
    content.lead = f"{text_layout.text(rules[0])} − {text_layout.text(rules[1])}"
    return content


def _add_doubt(content: Content, doubt: tuple[xr.DataArray, xr.DataArray] | None) -> None:
    view, values = content.view, content.values
    if doubt is None:
        return
    errors = doubt[0].values[~np.isnan(values.values)]
    if np.isinf(errors).any():
        view.notes.append("Simulated, with no standard error: differences may be noise.")
        content.levels = ()
    else:
        content.error, content.margin = doubt
        view.notes.append(f"Simulated; standard errors are up to {errors.max(initial=0):.2g}.")
    if (settled := beside(view.data, "settled", view.source)) is not None:
        drifts = view.beside(settled) == 0
        drifts = drifts if "rule" in values.dims else drifts.any("rule")
        content.unsettled = values.copy(data=drifts.values & ~np.isnan(values.values))
