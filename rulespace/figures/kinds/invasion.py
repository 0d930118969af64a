"""The invasion diagram of the rare limit: a disc for each strategy, and arrows between them.

A disc's area is the strategy's long-run share. An arrow leads from a resident to an invader that
takes over with a chance above the neutral 1/N, so the arrows show where the population moves.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from rulespace.analysis.selection.select import measure
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.errors import InputError
from rulespace.figures.data.scales import DISTINCT, strategy_colours
from rulespace.figures.data.view import View
from rulespace.figures.layout import caption
from rulespace.figures.layout.facets import diagram_facets
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit
from rulespace.figures.request import Request
from rulespace.figures.wording import escape, percent
from rulespace.model.parameter import Array

_MOST_STRATEGIES = 20
#: Up to so many strategies, each has a colour of its own, and each arrow its number.
_FEW = 5
_STRONG, _FAINT = "0.15", "0.78"
_BEND = 0.14
#: The discs lie on a circle of radius 1, and their names end within this.
_REACH = 1.42
#: A panel's height over its width, where the number of strategies makes it flatter than a circle.
_ASPECTS = {2: 0.3, 3: 0.8, 4: 0.78}


def draw(request: Request) -> Figure:
    request.accept("top")
    if "invasion" not in request.data:
        raise InputError(
            'An invasion diagram needs a study with mu = "rare", and the output invasion. For who '
            "invades whom among rules, draw a contest."
        )
    view = request.view_of_points(measure(request.data, "invasion"))
    chances = view.values()
    shares = view.read(measure(request.data, "share")) if "share" in request.data else None
    names = _shown(view, chances, shares)
    frame = chances.isel(strategy=0, invader=0, drop=True)
    sheet, panels, subject = diagram_facets(request.options, frame, _ASPECTS.get(len(names), 0.86))
    colours = [DISTINCT[0]] * len(names)
    if len(names) <= _FEW:
        colours = strategy_colours(request.data, names)
    for axes, at in zip(sheet.panels, panels, strict=True):
        pairs = chances.isel(at).sel(strategy=names, invader=names)
        odds = (pairs * pairs["N"]).transpose(..., "strategy", "invader").values
        share = None if shares is None else shares.isel(at).sel(strategy=names).values.ravel()
        discs = _draw_discs(sheet, axes, names, share, colours)
        _draw_arrows(sheet, axes, discs, odds.reshape(len(names), -1), pairs["N"].item())
    sheet.notes.append(
        "An arrow leads from a resident to an invader that takes over with a chance above $1/N$, "
        "and is wider where that is higher."
    )
    if len(names) <= _FEW:
        sheet.notes.append("Its number is that chance, in units of $1/N$.")
    if shares is not None:
        sheet.notes.append("A disc's area is the long-run share.")
    if np.isnan(chances.values).any() and "partial" in request.data.attrs:
        sheet.notes.append("A missing chance has no arrow.")
    return caption.finish(sheet, view, frame, subject)


def _shown(view: View, chances: xr.DataArray, shares: xr.DataArray | None) -> list[str]:
    """The strategies that are selected on both sides; of too many, those with the largest share."""
    invaders = set(chances["invader"].values)
    names = [str(name) for name in chances["strategy"].values if name in invaders]
    if len(names) < 2:
        raise InputError("An invasion diagram needs two strategies, as residents and as invaders.")
    if len(names) <= _MOST_STRATEGIES:
        return names
    if shares is None:
        raise InputError(
            f"An invasion diagram holds {_MOST_STRATEGIES} strategies, and this has {len(names)}. "
            "Choose some with --where strategy=..."
        )
    largest = shares.sel(strategy=names).transpose("strategy", ...).values.reshape(len(names), -1)
    kept = np.argsort(-np.nan_to_num(largest).max(axis=1), kind="stable")[:_MOST_STRATEGIES]
    view.notes.append(f"The {len(kept)} of {len(names):,} strategies with the largest share.")
    return [names[k] for k in np.sort(kept)]


def _draw_discs(
    sheet: Sheet, axes: Axes, names: list[str], shares: Array | None, colours: list[str]
) -> list[Circle]:
    """The strategies, clockwise on a circle, with their names and shares outside it."""
    count, few = len(names), len(names) <= _FEW
    size = sheet.points - (not few)
    first = np.pi / 2 + (np.pi / count if count % 2 == 0 and few else 0)
    angles = first - 2 * np.pi * np.arange(count) / count
    largest = min(0.3, 1.1 * np.sin(np.pi / count))
    areas = np.full(count, 1 / count) if shares is None else np.nan_to_num(shares)
    radii = np.maximum(largest * np.sqrt(areas), 0.025)
    discs = []
    for k, (x, y) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        discs.append(Circle((x, y), radii[k], fc=colours[k], ec="white", lw=0.5, zorder=3))
        axes.add_patch(discs[-1])
        text = fit(escape(names[k]), (0.4 if few else 0.2) * sheet.panel_width, size)
        if shares is not None and (few or shares[k] >= 0.001):
            text += (": " if few and len(text) < 6 else "\n") + percent(shares[k])
        style: dict[str, Any] = {"size": size, "ma": "center", "in_layout": False}
        dx, dy = (0, 1 if y > 0.1 else -1) if few else (x, y)  # few have room for long names
        style["ha"] = "left" if dx > 0.3 else "right" if dx < -0.3 else "center"
        style["va"] = "bottom" if dy > 0.8 else "top" if dy < -0.8 else "center"
        axes.text(x + dx * (radii[k] + 0.04), y + dy * (radii[k] + 0.04), text, **style)
    heights, room = np.sin(angles), radii + 0.75 / (sheet.width / sheet.columns)
    axes.set(xlim=(-_REACH, _REACH), ylim=((heights - room).min(), (heights + room).max()))
    axes.set_aspect("equal")
    axes.set_axis_off()
    return discs


def _draw_arrows(sheet: Sheet, axes: Axes, discs: list[Circle], odds: Array, N: float) -> None:
    """``odds`` has the chance of each takeover in units of 1/N, as (resident, invader).

    Among many strategies, only each resident's likeliest invader gets a dark arrow.
    """
    few = len(discs) <= _FEW
    odds = np.where(np.eye(len(odds), dtype=bool) | np.isnan(odds), 0.0, odds)
    neutral = np.abs(odds - 1) <= N * TOLERANCE
    likeliest = odds >= odds.max(axis=1, keepdims=True) - N * TOLERANCE
    for tail, head in np.argwhere(np.triu(neutral & neutral.T)):
        pen: dict[str, Any] = {"color": "0.4" if few else _FAINT, "ls": ":", "lw": 0.8}
        axes.plot(*np.transpose([discs[tail].center, discs[head].center]), zorder=1, **pen)
        sheet.keys["neutral"] = Line2D([], [], **pen)
    for tail, head in np.argwhere((odds > 1) & ~neutral):
        strong = few or likeliest[tail, head]
        width = (0.5 + 1.5 * np.log(odds[tail, head]) / np.log(N)) * (1 if few else 0.6)
        ends = np.array([discs[tail].center, discs[head].center])
        bend = _BEND if odds[head, tail] > 1 else 0.0  # two arrows between one pair bend apart
        if not few:  # inwards, clear of the discs between its ends; most so if it is short
            shortness, is_clockwise = (
                1 - np.hypot(*np.diff(ends.T)).item() / 2,
                np.linalg.det(ends) < 0,
            )
            bend += (1 if is_clockwise else -1) * 0.7 * shortness**1.5
        arrow = FancyArrowPatch(
            *ends,
            patchA=discs[tail],
            patchB=discs[head],
            shrinkA=1,
            shrinkB=1,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=(7 if strong else 4) + 2 * width,
            color=_STRONG if strong else _FAINT,
            linewidth=width if strong else 0.6 * width,
            zorder=2 if strong else 1,
        )
        axes.add_artist(arrow).set_in_layout(False)
        if few:
            _write_odds(axes, ends, bend, odds[tail, head], sheet.points - 1)
        else:
            name = "likeliest invader" if strong else "other invaders"
            sheet.keys[name] = Line2D([], [], color=arrow.get_edgecolor(), lw=1 if strong else 0.6)


def _write_odds(axes: Axes, ends: Array, bend: float, odds: float, points: float) -> None:
    """Write a number on an arrow. On a diagonal it avoids the middle, where another may cross."""
    dx, dy = ends[1] - ends[0]
    t = 0.33 if np.hypot(dx, dy) > 1.8 and not bend else 0.5
    x, y = ends[0] + t * np.array([dx, dy]) + 2 * t * (1 - t) * bend * np.array([dy, -dx])
    texts = (f"{odds:.{digits}g}" for digits in range(3, 12))
    text = f"{odds:,.0f}" if odds >= 100 else next(text for text in texts if float(text) > 1)
    box = {"facecolor": "white", "linewidth": 0, "pad": 1.0}
    axes.text(x, y, text, ha="center", va="center", size=points, bbox=box, zorder=4)
