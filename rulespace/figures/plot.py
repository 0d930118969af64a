"""`plot`: select the data, choose the kind of figure, let its module draw, and save the result."""

import os
from importlib import import_module
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from rulespace.analysis.contest import contest
from rulespace.analysis.export.output import checked_path, replacing
from rulespace.analysis.selection.select import Data, Where, refuse_idle_labels, select
from rulespace.analysis.verdicts.levels import NEAR_FULL, USUAL
from rulespace.errors import InputError, unknown
from rulespace.figures.data.axes import possible_axes, swept_axes, varied_in_cases
from rulespace.figures.kinds import KINDS
from rulespace.figures.layout.options import FigureOptions, Size, inches
from rulespace.figures.request import Request
from rulespace.repeats import warning_once

#: Variables that no store has, and that `contest` finds.
#: The kinds that draw the variable `of`, whichever it is.
_OF_ONE_VARIABLE = ("atlas", "curves", "dots", "scatter", "winners", "difference")
_OF_A_CONTEST = ("prevalence", "stable")


@warning_once()
def plot(
    data: Data | xr.DataArray,
    kind: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    of: str | None = None,
    where: Where = (),
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    partial: bool = False,
    top: int | None = None,
    trivial: bool = False,
    size: Size = None,
    title: str | None = None,
    letters: bool = False,
    bare: bool = False,
    dpi: float = 300,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a matplotlib figure of a dataset, a store, or an answer.

    ``data`` may also be one variable, or what ``compare``, ``boundary``, ``contest`` or
    ``simulate`` gave. By default the data decides the ``kind``:

    - "atlas": a phase diagram over ``x`` and ``y`` for each rule.
    - "scatter": the same for cases, or with ``x`` alone the value against that parameter.
    - "curves": against ``x``, with one line for each value of ``hue``: an axis, "rule", "game" or
      "network".
    - "dots": one row a rule, at one point.
    - "winners": the best rule at each point. A tie is drawn as a tie.
    - "difference": one rule minus another, in the order that ``where`` names them.
    - "distribution": the long-run distribution, with ``hue`` as for curves.
    - "gradient": the gradient of selection against the share of cooperators, likewise.
    - "bifurcation": every rest point against ``x``.
    - "simplex": three strategies' distribution, flow and rest points.
    - "invasion": which strategy replaces which, with mu = "rare".
    - "contest": who invades whom among rules. ``of`` may be "takeover".
    - "verdicts": a comparison's verdicts on each network.

    ``x`` and ``y`` default to the longest axes. Fix the others with ``where``, which takes
    conditions like "beta=10" or "T > R". An axis that is left open takes a middle value, which the
    figure gives. ``of`` names the variable, ``abundant`` and ``near_full`` are the levels that get
    lines, and ``partial`` accepts an unfinished store.

    Of many rules, the best are drawn: those with the highest mean over the selection. ``top`` says
    how many. Trivial rules are listed under the figure; ``trivial=True`` draws them too.

    ``size`` is the width and height in inches, like (3.4, 2.6) or "3.4x2.6", or the width alone.
    Text keeps its size in points. ``title`` replaces the title, and "" removes it. ``letters``
    puts (a), (b) and so on over the panels. ``bare`` leaves out the title, the notes and a lone
    panel's name, for a paper that has its own caption. ``figure.caption`` holds those words.

    With a ``path`` (.png, .pdf or .svg) the figure is saved, at ``dpi`` dots an inch. Without one,
    ``plt.show()`` shows it.

    >>> ds = rs.sweep(["SDUC", "SSUS"], "donation", A=[0, 0.5, 1], rho=[0.2, 0.8], beta=5, N=20)
    >>> figure = rs.plot(ds, size=(3.4, 2), title="", letters=True, path="atlas.pdf")
    >>> figure.get_size_inches().tolist()
    [3.4, 2.0]
    >>> figure = rs.plot(rs.compare(ds), path="winners.png")
    """
    target = checked_path(path, (".png", ".pdf", ".svg")) if path is not None else None
    title = None if title is None else str(title)
    options = FigureOptions(*inches(size), title, letters, dpi, on_screen=target is None, bare=bare)
    if isinstance(data, xr.DataArray):
        of = str(data.name or "value")
        data = data.to_dataset(name=of)
    data = _selected(data, where, partial)
    if data.attrs.get("answer") == "contest" or (of in _OF_A_CONTEST and of not in data):
        data, of = _contest_as_sweep(data, kind, of)
        trivial = True
    request = Request(data, options, kind, x, y, hue, of, top, trivial, abundant, near_full)
    request.kind = _checked_kind(request)
    if request.kind in _OF_ONE_VARIABLE and not request.answer:
        refuse_idle_labels(data, request.source, where)
    # LaTeX would run users' labels as code.
    settings: dict[Any, Any] = {"text.usetex": False, "text.parse_math": True}
    with rc_context({**settings, "hatch.linewidth": 0.4}):
        figure: Figure = import_module(f"rulespace.figures.kinds.{request.kind}").draw(request)
        if target:
            options.check_pixels(*figure.get_size_inches())
            with replacing(target) as draft:
                figure.savefig(draft, dpi=dpi)
    return figure


def _selected(data: Data, where: Where, partial: bool) -> xr.Dataset:
    if isinstance(data, pd.DataFrame):
        raise InputError(
            "A table has no picture. Export it, or plot the dataset: top=N draws the best rules."
        )
    data = data if isinstance(data, xr.Dataset) else select(data, partial=partial)
    if data.attrs.get("answer") != "simulation":
        return select(data, where, partial)
    if where:
        raise InputError("The simulation plot has no use for where. Leave it out.")
    return data


def _contest_as_sweep(data: xr.Dataset, kind: str | None, of: str | None) -> tuple[xr.Dataset, str]:
    """One variable of what `contest` gives, in the form that the kinds draw; and its name."""
    answer = data if "answer" in data.attrs else contest(data)
    if kind not in (None, *_OF_ONE_VARIABLE):
        raise InputError(f"A {kind} plot needs the study's own data. Plot its store, without `of`.")
    of = of or ("prevalence" if "prevalence" in answer else "stable")
    if of not in (known := [name for name in (*_OF_A_CONTEST, "abundance") if name in answer]):
        if of == "prevalence":
            raise InputError(f"There is no prevalence: {answer.attrs['no_prevalence']}.")
        raise unknown("variable of a contest", of, known)
    found = answer[[of]].astype(float)
    if of == "abundance":
        found = found.drop_dims("rule", errors="ignore").expand_dims(rule=["evolving rules"])
    found.attrs = {key: value for key, value in answer.attrs.items() if key != "answer"}
    if of == "abundance" and found[of].isnull().any():
        found.attrs.setdefault("partial", "")
    return found, of


def _checked_kind(request: Request) -> str:
    """The kind that was asked for if it can draw this data, or by default one that fits it."""
    answer, data, x, y = request.answer, request.data, request.x, request.y
    if request.kind is not None:
        able = [name for name, kind in KINDS.items() if (answer or "sweep") in kind.draws]
        if request.kind not in able:
            what = f"kind of plot for a {answer}" if answer else "kind of plot"
            raise unknown(what, request.kind, able)
        return request.kind
    if answer == "comparison":
        if "changes" in data and not (x or y):
            return "verdicts"
        return "difference" if "gap" in data and not possible_axes(data["winner"]) else "winners"
    if answer:
        return answer
    grid = swept_axes(request.source)
    named_on_grid = x in grid and y in (*grid, None)
    if varied_in_cases(request.source) and not named_on_grid:
        return "scatter"
    if not grid and not request.of and "invasion" in data:
        return "invasion"
    if not grid and request.of in (None, "advantage", "takeover") and "mutant" in data.dims:
        return "contest"
    return "atlas" if len(grid) > 1 or y else "curves" if grid else "dots"
