"""What a figure says about itself: its title, and what was fixed or selected."""

import json
import re
from collections.abc import Container

import xarray as xr
from matplotlib.figure import Figure

from rulespace.analysis.dataset.labels import has_cases, has_network, is_text
from rulespace.analysis.dataset.regions import comparisons_of
from rulespace.analysis.selection.select import selection_of
from rulespace.engines.variables import VARIABLES
from rulespace.figures.data.origin import unused_parameters
from rulespace.figures.data.view import View, varied_in_cases
from rulespace.figures.layout import text_layout
from rulespace.figures.layout.canvas import Sheet


def fixed_parameters(
    data: xr.Dataset, values: xr.DataArray, shown: Container[object]
) -> dict[str, str]:
    """Each parameter that matters here and is on no axis, with its value or its expression."""
    hidden = unused_parameters(data, values)
    if values.name in VARIABLES and not VARIABLES[str(values.name)].finite:
        hidden.add("N")
    if has_network(values):
        hidden |= {"edges", *["nodes"] * ("N" in values.coords and "N" not in hidden)}
    found = {}
    for name, coordinate in values.coords.items():
        if name in shown or name in hidden or coordinate.dtype.kind not in "fiu":
            continue
        if "expression" in coordinate.attrs:
            found[str(name)] = str(coordinate.attrs["expression"])
        elif coordinate.size == 1 and (name, coordinate.item()) != ("mu", 0):
            found[str(name)] = text_layout.number(coordinate.item())
    return dict(sorted(found.items(), key=lambda pair: pair[0] in ("x0", "mu")))


def settings(data: xr.Dataset, values: xr.DataArray, shown: Container[object]) -> dict[str, str]:
    """The same as a figure's text, after the game, the network and the case."""
    found = {}
    if "game" in values.coords and values["game"].size == 1:
        found["game"] = f"{text_layout.text(values['game'].item())} game"
    if has_network(values) and values["network"].size == 1:
        label = text_layout.text(values["network"].item())
        found["network"] = "custom network" if label == "custom" else label
    if has_network(values) and json.loads(data.attrs.get("study", "{}")).get("payoffs") == "sum":
        found["payoffs"] = "summed payoffs"
    if has_cases(values) and values.sizes["case"] == 1 and is_text(values["case"]):
        found["case"] = f"case {text_layout.text(values['case'].item())}"
    fixed = fixed_parameters(data, values, shown)
    return found | {name: text_layout.setting(values, name, value) for name, value in fixed.items()}


def _own_sizes(values: xr.DataArray) -> list[str]:
    """A graph that was given has its own number of nodes."""
    if not has_network(values) or not {"N", "nodes"} <= set(values.coords):
        return []
    parts = xr.broadcast(values["network"], values["nodes"], values["N"])
    labels, nodes, N = (part.values.ravel() for part in parts)
    own = (nodes > 0) & (nodes != N)
    sizes = dict(zip(labels[own], nodes[own], strict=True))
    return [f"{text_layout.text(label)} has {count:,.0f} nodes" for label, count in sizes.items()]


def region_text(data: xr.Dataset) -> str:
    return " and ".join(f"{c.left} {c.sign} {', '.join(c.right)}" for c in comparisons_of(data))


def finish(sheet: Sheet, view: View, values: xr.DataArray, lead: str = "") -> Figure:
    """Write the title and the notes. ``lead`` stands before the fixed parameters."""
    fixed, notes = settings(view.data, values, view.axes), list(view.notes)
    if sheet.look.title is None:
        facts = ", ".join(filter(None, [lead, *fixed.values()]))
        heading = [text_layout.text(view.data.attrs.get("title", "")), facts]
    else:
        # The author's caption cannot know the values that were chosen here.
        heading = [text_layout.text(sheet.look.title)]
        if assumed := [fixed[dim] for dim in view.assumed if dim in fixed]:
            notes.insert(0, f"At {', '.join(assumed)}.")
    if varying := [n for n in varied_in_cases(values) if n not in view.axes]:
        names = ", ".join(text_layout.symbol(values, name) for name in varying)
        notes.append(f"The cases also differ in {names}.")
    if sizes := _own_sizes(values):
        notes.append(
            f"Whatever {text_layout.symbol(values, 'N')} is, {text_layout.some_of(sizes)}."
        )
    if view.data.attrs.get("partial"):
        notes.append("Unfinished data: missing points are left out.")
    properties = [k for k, v in view.data.coords.items() if v.dims == ("rule",) and k != "rule"]
    if kinds := [c for c in selection_of(view.data) if re.split("[ !=]", c)[0] in properties]:
        notes.append(f"Only rules with {text_layout.text(' and '.join(kinds))}.")
    if region := region_text(view.data):
        notes.append(f"Only where {text_layout.text(region)}.")
    return sheet.finish(heading, notes)
