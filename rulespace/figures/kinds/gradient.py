"""The gradient of selection, T+ - T-, against the share of cooperators. It is solved here.

T+ and T- are the chances that one update raises and lowers the number of cooperators. Their
difference is the mean change of the share in a generation, which is the same under every schedule.
A study without N gets the flow of the infinite population.
"""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rulespace.analysis.dataset.solver import Solver
from rulespace.engines.abilities import CountsCooperators, HasFlow
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.figures.data.axes import split_hue
from rulespace.figures.layout import caption
from rulespace.figures.layout.series import line_sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import Label
from rulespace.model.parameter import Array
from rulespace.running.point import LONGEST_DISTRIBUTION

_SHARES_OF_A_FLOW = np.linspace(0, 1, 401)
_MOST_MARKED = 30  # up to this N, each state gets a marker


def draw(request: Request) -> Figure:
    request.accept("hue", "top")
    hue, _ = split_hue(request.source, request.hue)
    solver = request.solver(CountsCooperators)
    view = request.view_of_rules([], "lines", hue)
    values = view.values()
    sheet, lines, subject = line_sheet(request.options, values, hue, share="x")
    for line in lines:
        point = values.isel(line.at)
        if "region" in view.data.attrs and np.isnan(point.values).all():
            continue
        shares, gradient = _gradient(solver, point)
        marker = line.marker if len(shares) <= _MOST_MARKED + 1 else ""
        style: dict[str, Any] = {"color": line.colour, "marker": marker, "markersize": 2.5}
        line.axes.plot(shares, gradient, linewidth=1.2, **style)
    for axes in sheet.panels:
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        axes.locator_params("y", nbins=4)
    sheet.panels[0].set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    sheet.labels["x"] = Label("share of cooperators $x$", "$x$")
    sheet.labels["y"] = Label("gradient of selection $T^+ - T^-$", "$T^+ - T^-$")
    return caption.finish(sheet, view, values, subject)


def _gradient(solver: Solver, point: xr.DataArray) -> tuple[Array, Array]:
    """Shares of cooperators from 0 to 1, and the gradient at each."""
    model, axes = solver.place(point)
    chain, flow = solver.offering(CountsCooperators, model), solver.offering(HasFlow, model)
    assert chain is not None and flow is not None
    if not VARIABLES[str(point.name)].finite:
        values = solver.values(model, {**axes, "N": np.array([np.inf])})
        return _SHARES_OF_A_FLOW, flow.speed(model, values, _SHARES_OF_A_FLOW)
    N = int(point["N"].item())
    if N > LONGEST_DISTRIBUTION:
        raise InputError(
            f"A gradient needs N of at most {LONGEST_DISTRIBUTION:,}. For the infinite population, "
            "add --of equilibrium."
        )
    up, down = chain.steps(model, solver.values(model, {**axes, "N": np.array([N])}), N)
    return np.arange(N + 1) / N, np.append(np.exp(up[0]), 0.0) - np.append(0.0, np.exp(down[0]))
