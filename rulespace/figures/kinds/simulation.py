"""Draw what `simulate` gives: the trajectories and, on a network, the final configuration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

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
_MOST_RUNS, _MOST_STEPS, _MOST_NODES, _MOST_EDGES, _MOST_NAMES = 30, 2000, 400, 5000, 40


def draw(request: Request) -> Figure:
    request.accept()
    answer = request.data
    answer = answer.squeeze("rule") if "rule" in answer.dims else answer  # as read from a file
    answer = answer if "replicate" in answer.dims else answer.expand_dims("replicate")
    x = answer["x"].transpose("replicate", "time")
    view, first = View(answer, x, ["time", "replicate"], {}), answer["replicate"].values[0]
    graph = graph_of(answer) if "final" in answer else None
    titles = [""] if graph is None else ["", f"end of run {first}"]
    sheet = Sheet(request.options, titles, aspect=0.62 if graph is None else 1.0, share="")
    axes = sheet.panels[0]
    runs = x.values[:_MOST_RUNS]
    for k, run in reversed(list(enumerate(runs))):
        shade = "#0072B2" if k == 0 else "#9ecae1"
        axes.plot(*_thinned(x["time"].values, run), color=shade, linewidth=0.7)
    sheet.keys[f"run {first}"] = Line2D([], [], color="#0072B2", linewidth=1)
    if len(runs) > 1:
        count = f"{len(runs) - 1} of {len(x) - 1:,}" if len(runs) < len(x) else len(runs) - 1
        sheet.keys[f"{count} more"] = Line2D([], [], color="#9ecae1", linewidth=1)
    if "mean_field" in answer:
        flow = answer["mean_field"].values.reshape(-1, x.sizes["time"])[0]
        (line,) = axes.plot(*_thinned(x["time"].values, flow), "k--", linewidth=1)
        sheet.keys[r"$N=\infty$"] = line
    share_axis(sheet)
    axes.margins(x=0)
    sheet.ticks("x", log=False)
    axes.set_xlabel("generations", fontsize=sheet.points, labelpad=2)
    axes.set_ylabel("share of cooperators" if sheet.panel_width > 1.1 else "$x$", size=sheet.points)
    if graph is not None:
        sheet.panels[1].clear()
        sheet.style(sheet.panels[1])
        _draw_final(sheet, sheet.panels[1], graph, answer["final"].isel(replicate=0).values)
    (rule,) = rule_names(answer.expand_dims("rule"))
    return caption.finish(sheet, view, x, escape(rule))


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


def _draw_final(sheet: Sheet, axes: Axes, graph: Graph, final: Array) -> None:
    """Each node's last strategy: a lattice as an image, and a small graph with its edges."""
    if not graph.side and (graph.nodes > _MOST_NODES or graph.edges > _MOST_EDGES):
        _draw_by_degree(sheet, axes, graph, final)
        return
    sheet.keys |= {"cooperator": Patch(color=_COLOURS[1]), "defector": Patch(color=_COLOURS[0])}
    axes.set(xticks=[], yticks=[], aspect="equal")
    colours: dict[str, Any] = {"cmap": ListedColormap(_COLOURS), "vmin": 0, "vmax": 1}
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


def _draw_by_degree(sheet: Sheet, axes: Axes, graph: Graph, final: Array) -> None:
    """The share of cooperators at each degree, for a graph that is too large to draw."""
    degrees, which, count = np.unique(graph.degrees, return_inverse=True, return_counts=True)
    share = np.bincount(which, weights=final) / count
    axes.scatter(degrees, share, s=2 + 40 * np.sqrt(count / count.max()), color=_COLOURS[1], lw=0)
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
