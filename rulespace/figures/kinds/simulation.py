"""Draw what `simulate` gives: the trajectories and, on a network, the final configuration."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from rulespace.analysis.dataset.labels import strategies_of
from rulespace.errors import unknown
from rulespace.figures.data.scales import DISTINCT
from rulespace.figures.data.view import View
from rulespace.figures.layout import caption
from rulespace.figures.layout.series import share_axis
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.layout.text_layout import fit
from rulespace.figures.request import Request
from rulespace.figures.wording import escape, rule_names
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.store.dataset.layout import graph_of

#: Defectors and cooperators, in the atlas's hues. They differ in grey too.
_COLOURS = ("#f4a582", "#2166ac")
_OTHERS = "#d9d9d9"
_MOST_RUNS_OF_CLASSES = 5
_MOST_RUNS, _MOST_STEPS, _MOST_NODES, _MOST_EDGES, _MOST_NAMES = 30, 2000, 400, 5000, 40


def draw(request: Request) -> Figure:
    request.accept("of")
    answer = request.data
    answer = answer.squeeze("rule") if "rule" in answer.dims else answer  # as read from a file
    answer = answer if "replicate" in answer.dims else answer.expand_dims("replicate")
    x = answer["x"].transpose("replicate", "time")
    view, first = View(answer, x, ["time", "replicate"], {}), answer["replicate"].values[0]
    of, colours = _variable(request), _strategy_colours(answer)
    graph = graph_of(answer) if "final" in answer else None
    titles = [""] if graph is None else ["", f"end of run {first}"]
    sheet = Sheet(request.options, titles, aspect=0.62 if graph is None else 1.0, share="")
    axes = sheet.panels[0]
    if of == "x":
        _draw_cooperators(sheet, answer, x)
    else:
        _draw_classes(sheet, answer, of, colours)
    share_axis(sheet, 0.5 if of != "share" else 1 / len(strategies_of(answer)))
    axes.margins(x=0)
    sheet.ticks("x", log=False)
    axes.set_xlabel("generations", fontsize=sheet.points, labelpad=2)
    long, short = ("share", "share") if of == "share" else ("share of cooperators", "$x$")
    axes.set_ylabel(long if sheet.panel_width > 1.1 else short, size=sheet.points)
    if graph is not None:
        sheet.panels[1].clear()
        sheet.style(sheet.panels[1])
        _draw_final(
            sheet, sheet.panels[1], graph, answer["final"].isel(replicate=0).values, colours
        )
    if "others" in sheet.keys:  # it goes last
        sheet.keys["others"] = sheet.keys.pop("others")
    (rule,) = rule_names(answer.expand_dims("rule"))
    return caption.finish(sheet, view, x, escape(rule))


def _variable(request: Request) -> str:
    """What the trajectories show: by default each strategy, or else each type."""
    present = [name for name in ("share", "type_x", "x") if name in request.data.data_vars]
    if request.of and request.of not in present:
        raise unknown("variable of a simulation", request.of, present)
    return request.of or present[0]


def _strategy_colours(answer: xr.Dataset) -> dict[str, str]:
    """The name and the colour of each value that `final` may have, in their order.

    Of many strategies, only those that get the largest shares have a colour of their own.
    """
    if "share" not in answer.data_vars:
        return dict(zip(("defector", "cooperator"), _COLOURS, strict=True))
    names = strategies_of(answer)
    if len(names) <= len(DISTINCT):
        return dict(zip(names, DISTINCT, strict=False))
    peak = answer["share"].max(["replicate", "time"]).to_series().sort_values(kind="stable")
    own = dict(zip(peak.index[::-1], DISTINCT[:-1], strict=False))
    return {name: own.get(name, _OTHERS) for name in names}


def _draw_cooperators(sheet: Sheet, answer: xr.Dataset, x: xr.DataArray) -> None:
    axes, runs, time = sheet.panels[0], x.values[:_MOST_RUNS], x["time"].values
    for k, run in reversed(list(enumerate(runs))):
        axes.plot(*_thinned(time, run), color="#0072B2" if k == 0 else "#9ecae1", linewidth=0.7)
    sheet.keys[f"run {x['replicate'].values[0]}"] = Line2D([], [], color="#0072B2", linewidth=1)
    if len(runs) > 1:
        count = f"{len(runs) - 1} of {len(x) - 1:,}" if len(runs) < len(x) else len(runs) - 1
        sheet.keys[f"{count} more"] = Line2D([], [], color="#9ecae1", linewidth=1)
    if "mean_field" in answer:
        flow = answer["mean_field"].values.reshape(-1, len(time))[0]
        (sheet.keys[r"$N=\infty$"],) = axes.plot(*_thinned(time, flow), "k--", linewidth=1)


def _draw_classes(sheet: Sheet, answer: xr.Dataset, of: str, colours: dict[str, str]) -> None:
    """A colour for each strategy or type: strong in the first run, and pale in a few more."""
    dim, axes, time = (
        "strategy" if of == "share" else "type",
        sheet.panels[0],
        answer["time"].values,
    )
    answer = answer if dim in answer.dims else answer.expand_dims(dim)
    names = list(map(str, answer[dim].values))
    if of != "share":  # in other colours than the nodes, which show strategies
        palette = DISTINCT[2:] + DISTINCT[:2] if "final" in answer else DISTINCT
        colours = dict(zip(names, palette[: len(DISTINCT) - 1], strict=False))
    runs = answer[of].transpose(dim, "replicate", "time").values[:, :_MOST_RUNS_OF_CLASSES]
    for k, name in enumerate(names):
        colour = colours.get(name, _OTHERS)
        for run in runs[k, 1:]:
            axes.plot(*_thinned(time, run), color=colour, linewidth=0.5, alpha=0.22, zorder=1.5)
        axes.plot(*_thinned(time, runs[k, 0]), color=colour, linewidth=0.8)
        sheet.keys["others" if colour == _OTHERS else escape(name)] = Line2D([], [], color=colour)
        if (limit := f"mean_field_{of}") in answer:
            flow = answer[limit].isel({dim: k}).values.reshape(-1, len(time))[0]
            axes.plot(*_thinned(time, flow), "--", color=colour, linewidth=1, zorder=3)
    if limit in answer:
        sheet.keys[r"$N=\infty$"] = Line2D([], [], color="0.3", linestyle="--", linewidth=1)
    if (more := runs.shape[1] - 1) > 0:
        sheet.notes.append(f"Pale lines: {more} more run{'s' * (more > 1)}.")


def _thinned(time: Array, x: Array) -> tuple[Array, Array]:
    """Of a long run, the lowest and highest state of each stretch: all that a line can show."""
    if len(x) <= 2 * _MOST_STEPS:
        return time, x
    step = len(x) // _MOST_STEPS
    starts = np.arange(0, len(x) - step + 1, step)
    stretches = x[: starts[-1] + step].reshape(-1, step)
    ends = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    kept = np.unique(np.r_[0, *ends, starts[-1] + step : len(x)])
    return time[kept], x[kept]


def _draw_final(
    sheet: Sheet, axes: Axes, graph: Graph, final: Array, strategies: dict[str, str]
) -> None:
    """Each node's last strategy: a lattice as an image, and a small graph with its edges."""
    if not graph.side and (graph.nodes > _MOST_NODES or graph.edges > _MOST_EDGES):
        _draw_by_degree(sheet, axes, graph, final, strategies)
        return
    _name_strategies(sheet, strategies)
    axes.set(xticks=[], yticks=[], aspect="equal")
    palette = ListedColormap(list(strategies.values()))
    colours: dict[str, Any] = {"cmap": palette, "vmin": 0, "vmax": len(strategies) - 1}
    if graph.side:
        axes.imshow(final.reshape(graph.side, -1), interpolation="none", **colours)
        return
    a, b, weights = graph.edge_list()
    places = _node_places(graph.nodes, a, b)
    widths = 0.4 if weights is None else 0.2 + weights / weights.max() * 0.8
    size = float(np.clip(350 * sheet.panel_width**2 / graph.nodes, 3, 50))
    ends = np.stack([places[a], places[b]], axis=1)
    if graph.directed:
        _draw_arrows(axes, ends, np.broadcast_to(widths, len(ends)), radius=size**0.5 / 2)
        sheet.notes.append("An arrow leads from a node to one that it plays against and sees.")
    else:
        axes.add_collection(LineCollection(list(ends), color="0.6", lw=widths))
    x, y = places.T
    axes.scatter(x, y, c=final, s=size, zorder=2, edgecolors="white", linewidths=0.3, **colours)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), frame_on=False)
    if graph.names and graph.nodes <= min(_MOST_NAMES, 9 * sheet.panel_width**2):
        style: dict[str, Any] = {"ha": "center", "va": "bottom", "size": 6, "in_layout": False}
        for name, place in zip(graph.names, places, strict=True):
            label, offset = fit(escape(name), 0.5, 6), (0, size**0.5 / 2)
            axes.annotate(label, place, offset, textcoords="offset points", **style)


def _name_strategies(sheet: Sheet, strategies: dict[str, str]) -> None:
    names = reversed(strategies) if _is_c_and_d(strategies) else strategies
    for name in names:
        label = "others" if strategies[name] == _OTHERS else escape(name)
        sheet.keys[label] = Patch(color=strategies[name])


def _is_c_and_d(strategies: dict[str, str]) -> bool:
    return tuple(strategies.values()) == _COLOURS


def _draw_arrows(axes: Axes, ends: Array, widths: Array, radius: float) -> None:
    """Arcs between nodes of this ``radius`` in points. They bend, so an arc's return shows too."""
    style = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.1", "color": "0.5"}
    sizes = {"mutation_scale": 2 + radius, "shrinkA": radius, "shrinkB": radius}
    for (tail, head), width in zip(ends, widths, strict=True):
        arrow = FancyArrowPatch(tail, head, linewidth=width, **style, **sizes)  # type: ignore[arg-type]
        axes.add_artist(arrow).set_in_layout(False)


def _node_places(nodes: int, a: Array, b: Array) -> Array:
    """A place within [-1, 1] for each node, given the edges a-b. It is the same every time."""
    import networkx as nx

    shape = nx.empty_graph(nodes)
    shape.add_edges_from(zip(a.tolist(), b.tolist(), strict=True))
    connected = nx.is_connected(shape)
    places = nx.kamada_kawai_layout(shape) if connected else nx.spring_layout(shape, seed=0)
    return np.array([places[node] for node in range(nodes)])


def _draw_by_degree(
    sheet: Sheet, axes: Axes, graph: Graph, final: Array, strategies: dict[str, str]
) -> None:
    """The share of cooperators, or of each strategy, at each degree of a large graph."""
    degrees, which, count = np.unique(graph.degrees, return_inverse=True, return_counts=True)
    areas = 2 + 40 * np.sqrt(count / count.max())
    for k, colour in enumerate(strategies.values()):
        if colour not in (_COLOURS[0], _OTHERS):
            share = np.bincount(which, weights=final == k) / count
            axes.scatter(degrees, share, s=areas, color=colour, lw=0)
    if not _is_c_and_d(strategies):
        _name_strategies(sheet, strategies)
    axes.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1], yticklabels=[])
    if degrees[-1] >= 10 * degrees[0]:
        axes.set_xscale("log")
    else:
        axes.locator_params("x", integer=True, nbins=4, min_n_ticks=1)
    axes.set_xlabel("out-degree" if graph.directed else "degree", fontsize=sheet.points, labelpad=2)
    sheet.notes.append(
        f"{graph.nodes:,} nodes are too many to draw, so they are pooled by degree. "
        "A larger dot holds more nodes."
    )
