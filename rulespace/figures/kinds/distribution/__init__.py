"""The long-run distribution of the share of cooperators. No store has it, so it is solved here."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rulespace.analysis.dataset.labels import is_general
from rulespace.engines.abilities import HasDistribution
from rulespace.errors import InputError
from rulespace.figures.data.axes import split_hue
from rulespace.figures.kinds.distribution.of_counts import distribution_of_counts
from rulespace.figures.layout import caption
from rulespace.figures.layout.series import line_sheet
from rulespace.figures.request import Request
from rulespace.figures.wording import Label
from rulespace.running.point import LONGEST_DISTRIBUTION


def draw(request: Request) -> Figure:
    request.accept("hue", "top")
    if is_general(request.data):
        return distribution_of_counts(request)
    hue, _ = split_hue(request.source, request.hue)
    solver, view = request.solver(HasDistribution), request.view_of_rules([], "lines", hue)
    values = view.values()
    if "N" not in values.coords or values["N"].max() > LONGEST_DISTRIBUTION:
        raise InputError(f"A distribution needs a study with N, at most {LONGEST_DISTRIBUTION:,}.")
    sheet, lines, subject = line_sheet(request.options, values, hue, share="x")
    for line in lines:
        point = values.isel(line.at)
        if "region" in view.data.attrs and np.isnan(point.values).all():
            continue
        N = int(point["N"].item())
        model, axes = solver.place(point)
        at = solver.values(model, {**axes, "N": np.array([N])})
        chain = solver.offering(HasDistribution, model, at)
        if chain is None:
            raise InputError(
                f"The point with N = {N:,} is simulated, so it has no exact distribution. Select a "
                "smaller N, or synchrony=0."
            )
        psi = chain.distribution(model, at).chance
        style: dict[str, Any] = {"color": line.colour, "marker": line.marker if N <= 30 else ""}
        line.axes.plot(np.arange(N + 1) / N, N * psi, markersize=2.5, linewidth=1.2, **style)
        line.axes.locator_params("y", nbins=4)
    sheet.panels[0].set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    sheet.labels["x"] = Label("share of cooperators $i/N$", "$i/N$")
    sheet.labels["y"] = Label(r"long-run density $N \psi_i$", r"$N \psi_i$")
    return caption.finish(sheet, view, values, subject)
