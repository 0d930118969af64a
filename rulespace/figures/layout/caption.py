"""Write what a figure says about itself: a title above the panels, and notes below them.

The title has the study's title and everything that is fixed. The notes say what was selected or
left out.
"""

import json
import re
from collections.abc import Container

import xarray as xr
from matplotlib.figure import Figure

from rulespace.analysis.dataset.labels import groups_of, has_cases, has_network, is_rare, is_text
from rulespace.analysis.dataset.regions import comparisons_of
from rulespace.analysis.selection.description import describe_makeup, idle_coordinates
from rulespace.analysis.selection.select import selection_of
from rulespace.engines.variables import VARIABLES
from rulespace.figures.data.axes import varied_in_cases
from rulespace.figures.data.study_lookup import unused_parameters
from rulespace.figures.data.view import View
from rulespace.figures.layout.sheet import Sheet
from rulespace.figures.wording import escape, names_along, number, setting, some_of, symbol
from rulespace.study.population.makeup import BY_TYPE

_PAYOFFS = {
    "sum": "summed payoffs",
    "sum-with-self": "summed payoffs with self-play",
    "groups": "overlapping groups",
}


def fixed_parameters(
    data: xr.Dataset, values: xr.DataArray, shown: Container[object]
) -> dict[str, str]:
    """Each parameter that matters here and is on no axis, with its value or its expression."""
    hidden = unused_parameters(data, values) | idle_coordinates(data)
    if values.name in VARIABLES and not VARIABLES[str(values.name)].finite:
        hidden.add("N")
    if has_network(values):
        shows_n = "N" in values.coords and "N" not in hidden
        hidden |= {"edges", "nodes"} if shows_n else {"edges"}
    found = {}
    for name, coordinate in values.coords.items():
        if name in shown or name in hidden or coordinate.dtype.kind not in "fiu":
            continue
        if name == "mu" and is_rare(data):
            found["mu"] = "rare"
        elif "expression" in coordinate.attrs:
            found[str(name)] = str(coordinate.attrs["expression"])
        elif coordinate.size == 1 and (name, coordinate.item()) != ("mu", 0):
            found[str(name)] = number(coordinate.item())
    return dict(sorted(found.items(), key=lambda pair: pair[0] in ("x0", "mu")))


def _settings(data: xr.Dataset, values: xr.DataArray, shown: Container[object]) -> dict[str, str]:
    """How the title names each thing that is fixed: groups, the case and parameters."""
    found = {}
    if "game" in values.coords and values["game"].size == 1:
        label = escape(values["game"].item())
        found["game"] = "each type's own game" if label == BY_TYPE else f"{label} game"
    if has_network(values) and values["network"].size == 1:
        label = escape(values["network"].item())
        found["network"] = "custom network" if label == "custom" else label
    payoffs = json.loads(data.attrs.get("study", "{}")).get("payoffs", "average")
    if payoffs != "average":
        found["payoffs"] = _PAYOFFS[payoffs]
    if has_cases(values) and values.sizes["case"] == 1 and is_text(values["case"]):
        found["case"] = f"case {escape(values['case'].item())}"
    for dim in groups_of(values):
        if dim not in ("rule", "game", "network") and values.sizes[dim] == 1:
            (found[dim],) = names_along(values, dim)
    fixed = fixed_parameters(data, values, shown)
    return found | {name: setting(values, name, value) for name, value in fixed.items()}


def _own_sizes(values: xr.DataArray) -> list[str]:
    """A phrase for each given graph whose number of nodes is not the N of the other networks."""
    if not has_network(values) or not {"N", "nodes"} <= set(values.coords):
        return []
    parts = xr.broadcast(values["network"], values["nodes"], values["N"])
    labels, nodes, N = (part.values.ravel() for part in parts)
    own = (nodes > 0) & (nodes != N)
    sizes = dict(zip(labels[own], nodes[own], strict=True))
    return [f"{escape(label)} has {count:,.0f} nodes" for label, count in sizes.items()]


def note_ranges(view: View) -> None:
    """Note the inequalities that selected a query's answer, which keeps them only as text."""
    if ranges := [c for c in selection_of(view.data) if re.search("[<>≤≥]", c)]:
        view.notes.append(f"Only where {escape(' and '.join(ranges))}.")


def finish(sheet: Sheet, view: View, values: xr.DataArray, subject: str = "") -> Figure:
    """Write the title and the notes. ``subject`` stands before the fixed parameters."""
    fixed, notes = _settings(view.data, values, view.axes), list(view.notes)
    if sheet.options.title is None:
        facts = ", ".join(filter(None, [subject, *fixed.values()]))
        heading = [escape(view.data.attrs.get("title", "")), facts]
    else:
        # The author's caption cannot know the values that were chosen here.
        heading = [escape(sheet.options.title)]
        if assumed := [fixed[dim] for dim in view.assumed if dim in fixed]:
            notes.insert(0, f"At {', '.join(assumed)}.")
    if varying := [n for n in varied_in_cases(values) if n not in view.axes]:
        names = ", ".join(symbol(values, name) for name in varying)
        notes.append(f"The cases also differ in {names}.")
    notes += [f"{key.title()}: {escape(text)}." for key, text in describe_makeup(view.data)]
    if sizes := _own_sizes(values):
        notes.append(f"Whatever {symbol(values, 'N')} is, {some_of(sizes)}.")
    if view.data.attrs.get("partial"):
        notes.append("Unfinished data: missing points are left out.")
    properties = [k for k, v in view.data.coords.items() if v.dims == ("rule",) and k != "rule"]
    if kinds := [c for c in selection_of(view.data) if re.split("[ !=]", c)[0] in properties]:
        notes.append(f"Only rules with {escape(' and '.join(kinds))}.")
    if region := [f"{c.left} {c.sign} {', '.join(c.right)}" for c in comparisons_of(view.data)]:
        notes.append(f"Only where {escape(' and '.join(region))}.")
    return sheet.finish(heading, notes)
