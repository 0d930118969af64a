"""One entry to every kind of figure."""

import os

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from rulespace.analysis.classify import ABUNDANT, NEAR_FULL, check_levels
from rulespace.analysis.output import checked_path, replacing
from rulespace.analysis.resolve import Solver
from rulespace.analysis.select import Data, Where, axis, measure, select
from rulespace.errors import InputError, unknown
from rulespace.figures import canvas, lines, view
from rulespace.figures.atlas import atlas

#: The arguments that each kind of figure uses.
_KINDS = {"atlas": "x y", "curves": "x hue", "distribution": "hue", "bifurcation": "x"}
_MOST_POINTS, _MOST_LINES, _MOST_PANELS = 500, 8, 144


def plot(
    data: Data,
    kind: str = "atlas",
    *,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    of: str | None = None,
    where: Where = (),
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
    partial: bool = False,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a figure, and save it if there is a ``path`` (.png, .pdf or .svg).

    ``kind`` is "atlas" (a phase diagram over ``x`` and ``y`` for each rule), "curves" (against
    ``x``), "distribution" or "bifurcation" (every rest point against ``x``). Curves and
    distributions get one line for each value of ``hue``, an axis or "game".

    ``x`` and ``y`` default to the longest axes. Fix the others with ``where``. One that is left
    open takes a middle value, which the title gives.
    """
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    for name, given in {"x": x, "y": y, "hue": hue}.items():
        if given and name not in _KINDS[kind].split():
            raise InputError(f"The {kind} plot has no use for {name}. Leave it out.")
    check_levels(abundant, near_full)
    target = checked_path(path, (".png", ".pdf", ".svg")) if path is not None else None
    data = select(data, where, partial)
    source = measure(data, of)
    if source.sizes["rule"] > _MOST_PANELS:
        raise InputError(f"A figure holds at most {_MOST_PANELS} rules. Choose some with --where.")
    if hue and not (hue == "game" and hue in source.dims):
        hue = axis(source, hue)
    wanted = [{"x": x, "y": y}[name] for name in _KINDS[kind].split() if name != "hue"]
    shown = view.choose_axes(source.isel({hue: [0]}) if hue else source, *wanted)

    picks = {str(d): np.array([view.default_index(source, str(d))]) for d in source.dims[1:]}
    picks |= {d: view.spread_indices(source[d].values, _MOST_POINTS, finite=True) for d in shown}
    if hue:
        picks[hue] = view.spread_indices(source[hue].values, _MOST_LINES)
    few = max(source.sizes["rule"], source.sizes.get("game", _MOST_LINES + 1)) <= _MOST_LINES
    if few and not hue and kind != "bifurcation":
        picks["game"] = np.arange(source.sizes["game"])
        hue = "game" if kind != "atlas" and source.sizes["rule"] == 1 else None
    values = view.gather(source, picks, data)

    if kind == "atlas":
        field = values if "game" in values.dims else values.expand_dims("game")
        field = field.transpose("game", "rule", ..., shown[1], shown[0])
        figure = atlas(field, shown[0], shown[1], abundant, near_full)
    elif kind == "curves":
        limit = None
        if values.name == "abundance" and "equilibrium" in data:
            limit = view.gather(measure(data, "equilibrium"), picks, data)
        figure = lines.curves(values, limit, shown[0], hue)
    elif kind == "distribution":
        figure = lines.distributions(values, Solver(data), hue)
    else:
        figure = lines.bifurcations(values, Solver(data), shown[0])
    thinned = []
    for dim in shown:
        finite = int(np.isfinite(source[dim].values).sum())
        if values.sizes[dim] < finite:
            thinned.append(f"{values.sizes[dim]} of {finite:,} values of {canvas.text(dim)}")
        if finite < source.sizes[dim]:
            thinned.append(f"{canvas.symbol(source, dim)} = ∞ is not shown")
    hidden = ["N"] * (values.name in ("equilibrium", "n_stable"))
    canvas.add_title(figure, data, values, [*shown, *hidden], ", ".join(thinned))
    if target:
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with replacing(target) as draft, rc_context({"pdf.fonttype": 42}):
            figure.savefig(draft, dpi=200)
    return figure
