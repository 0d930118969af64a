"""The paper's ten figures. Markers are exact values, and solid lines the paper's formulas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

import rulespace as rs
from rulespace_catalog.studies.lim_wittek_2018 import formulas

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
#: Draw and save under these settings: the figures fill one or two columns of a journal's page.
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "pdf.fonttype": 42,
}
_MARKERS = "o^sD"
_SYMBOLS = {"A": "$A$", "rho": r"$\rho$", "beta": r"$\beta$", "N": "$N$"}
_NAMES = {"A": "aspiration level", "rho": "cost", "beta": "selection intensity"}
_LABELS = {
    "equilibrium": "equilibrium $x^*$",
    "abundance": r"mean abundance $\langle X \rangle$",
    "mode": "mode $i^*/N$",
}
_ALONG = {
    "A": lambda n: np.linspace(-0.5, 1.5, n),
    "rho": lambda n: np.linspace(0.02, 0.98, n),
    "beta": lambda n: np.geomspace(0.01, 100, n),
}
#: Each of the six panels: its axis, its fixed parameter, and the two values of the third.
_PANELS = (
    ("A", {"rho": 0.1}, "beta", (0.1, 1)),
    ("A", {"rho": 0.1}, "beta", (10, 100)),
    ("rho", {"A": 0.3}, "beta", (0.1, 1)),
    ("rho", {"A": 0.3}, "beta", (10, 100)),
    ("beta", {"rho": 0.1}, "A", (0.2, 0.8)),
    ("beta", {"rho": 0.5}, "A", (0.2, 0.8)),
)
_SIX = (
    "rho = 0.1 against A and A = 0.3 against rho, each with beta = 0.1, 1, 10, 100; "
    "A = 0.2, 0.8 and rho = 0.1, 0.5 against beta"
)


class PaperFigure(NamedTuple):
    name: str
    draw: Callable[[], Figure]
    #: The parameters that the paper's text gives, and those that it leaves open.
    given: str
    chosen: str


def _exact(rule: str, **axes: Any) -> Any:
    return rs.sweep(rule, "donation", progress=False, **axes).isel(rule=0)


def _setting(values: dict[str, Any]) -> str:
    return ", ".join(f"{_SYMBOLS[name]} = {value:g}" for name, value in values.items())


def _figure(rows: int, columns: int, title: str) -> tuple[Figure, list[Axes]]:
    size = (7, 2.1 * rows + 0.5) if columns > 1 else (3.4, 2 * rows + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def _mark(axes: Axes, k: int, x: Any, y: Any, label: str) -> ColorType:
    style: dict[str, Any] = {"markersize": 3.5, "markerfacecolor": "none", "color": _COLOURS[k]}
    axes.plot(x, y, _MARKERS[k], label=label, markeredgewidth=0.7, **style)
    return _COLOURS[k]


def _key(figure: Figure, lines: dict[Any, str]) -> None:
    handles = [Line2D([], [], color="black", marker="o", markerfacecolor="none", linestyle="")]
    handles += [Line2D([], [], color="black", linestyle=style, linewidth=1) for style in lines]
    labels = ["exact", *lines.values()]
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)


def _six_panels(rule: str, of: str, formula: Callable[..., Any], legend: str) -> Figure:
    finite: dict[str, Any] = {} if of == "equilibrium" else {"N": 100}
    figure, grid = _figure(3, 2, f"{rule} in the donation game" + ", $N$ = 100" * bool(finite))
    for axes, (along, fixed, other, pair) in zip(grid, _PANELS, strict=True):
        fine, shown = _ALONG[along](201), [0.5]
        for k, value in enumerate(pair):
            point = {**fixed, other: value, along: fine}
            exact = _exact(rule, **point, **finite)
            colour = _mark(axes, k, fine[::10], exact[of][::10], _setting({other: value}))
            line = formula(**point) + 0 * fine
            axes.plot(fine, line, color=colour, linewidth=1)
            if finite:
                axes.plot(fine, exact["equilibrium"], "--", color=colour, linewidth=1)
            shown += [*exact[of].values, line[np.abs(line - 0.5).argmin()]]
        axes.axhline(0.5, color="0.5", linestyle=":", linewidth=0.9)
        margin = 0.15 * np.ptp(shown)
        # A formula is drawn as it stands, also where it is no share.
        low = min(shown) - margin if min(shown) < 0 else max(min(shown) - margin, -0.15)
        axes.axhspan(-10, 0, color="0.92", linewidth=0, zorder=0)
        axes.set_ylim(low, min(max(shown) + margin, 1.04))
        axes.set(xlabel=f"{_NAMES[along]} {_SYMBOLS[along]}", ylabel=_LABELS[of])
        if along == "beta":
            axes.set_xscale("log")
        else:
            axes.locator_params("x", nbins=5)
        axes.set_title(_setting(fixed))
        axes.legend(frameon=False)
    _key(figure, {"-": legend, **({"--": "exact $x^*$"} if finite else {}), ":": "1/2"})
    return figure


def _distributions(normal: bool) -> Figure:
    figure, grid = _figure(2, 1, r"SDUC, $A$ = 0.8, $\rho$ = 0.1")
    for axes, N in zip(grid, (20, 100), strict=True):
        for k, beta in enumerate((0.1, 1, 10)):
            psi = rs.solve("SDUC", "donation", A=0.8, rho=0.1, beta=beta, N=N)["distribution"]
            colour = _mark(axes, k, psi["i"], psi, _setting({"beta": beta}))
            i, density = psi["i"].values, psi.values
            if normal:
                i, variance = np.linspace(0, N, 600), formulas.normal_variance(beta, N)
                density = np.exp(
                    -((i - formulas.normal_mean(0.8, 0.1, beta, N)) ** 2) / 2 / variance
                )
                density /= np.sqrt(2 * np.pi * variance)
            axes.plot(i, density, color=colour, linewidth=1 if normal else 0.5)
        axes.set(xlabel="number of cooperators $i$", ylabel=r"stationary distribution $\psi_i$")
        axes.set_xticks(np.linspace(0, N, 6))
        axes.set_title(_setting({"N": N}))
        axes.legend(frameon=False)
    if normal:
        _key(figure, {"-": r"normal approximation $\mathcal{N}_{\mu,\sigma}(i)$"})
    return figure


def _against_aspiration(of: str) -> Figure:
    figure, (axes,) = _figure(1, 1, r"SDUC, $\rho$ = 0.1, $N$ = 100")
    A = np.linspace(-0.05, 0.95, 201)
    for k, beta in enumerate((0.1, 1, 10, 100)):
        exact = _exact("SDUC", A=A, rho=0.1, beta=beta, N=100)[of]
        colour = _mark(axes, k, A[::10], exact[::10], _setting({"beta": beta}))
        line = formulas.sduc_mode_weak(A, 0.1, beta, 100) / 100 if of == "mode" else exact
        axes.plot(A, line, color=colour, linewidth=1 if of == "mode" else 0.5)
    if of == "mode":
        _key(figure, {"-": "weak-selection approximation of $i^*/N$"})
    else:
        axes.axhline(0.5, color="black", linestyle=":", linewidth=0.9)
        axes.axvline(0.45, color="black", linestyle="--", linewidth=0.9)
        _key(figure, {":": "1/2", "--": r"$A = (1 - \rho)/2$"})
    axes.set(xlabel="aspiration level $A$", ylabel=_LABELS[of])
    axes.legend(frameon=False)
    return figure


def spread_against_n() -> Any:
    N = np.geomspace(10, 10_000, 13).round()
    return _exact("SDUC", A=0.8, rho=0.1, beta=[0.1, 10, 100], N=N)


def _spread() -> Figure:
    figure, (axes,) = _figure(1, 1, r"SDUC, $A$ = 0.8, $\rho$ = 0.1")
    exact = spread_against_n()["spread"]
    N = exact["N"].values
    for k, beta in enumerate(exact["beta"].values):
        colour = _mark(axes, k, N, exact.sel(beta=beta), _setting({"beta": beta}))
        axes.loglog(N, np.sqrt(formulas.normal_variance(beta, N)) / N, color=colour, linewidth=1)
    axes.set(xlabel="population size $N$", ylabel=r"standard deviation $\sigma/N$")
    axes.legend(frameon=False)
    _key(figure, {"-": "normal approximation"})
    return figure


def _correspondence() -> Figure:
    figure, (axes,) = _figure(1, 1, r"SDUC, $A$ = 0.8, $\rho$ = 0.1, $\beta$ = 1")
    for colour, N in zip(_COLOURS, (20, 100, 1000), strict=False):
        exact = rs.solve("SDUC", "donation", A=0.8, rho=0.1, beta=1, N=N)
        scaled = 0.6 * exact["distribution"] / exact["distribution"].max()
        axes.plot(exact["x"], scaled, color=colour, label=rf"$\psi$, $N$ = {N}")
    axes.plot(exact["x"], exact["t_plus"], "k--", linewidth=1, label="$T^+$, $N$ = 1000")
    axes.plot(exact["x"], exact["t_minus"], "k-.", linewidth=1, label="$T^-$, $N$ = 1000")
    axes.axvline(float(exact["equilibrium"]), color="0.5", linewidth=0.9, label="$x^*$")
    axes.set(xlabel="share of cooperators $x = i/N$", ylabel=r"$T^\pm(x)$, and scaled $\psi(x)$")
    figure.legend(
        loc="outside lower center", ncols=3, frameon=False, columnspacing=0.8, handlelength=1.5
    )
    return figure


def _ssus_line(A: Any, rho: Any, beta: Any) -> Any:
    return 0.5 - beta * rho / 8


_RATIONAL = r"$[2 + (A + \rho/2)\beta]\,/\,(4 + \beta)$"
_LINEAR = r"$1/2 + (2A + \rho - 1)\beta/8$"
FIGURES = [
    PaperFigure(
        "ssus-equilibrium",
        lambda: _six_panels("SSUS", "equilibrium", _ssus_line, r"$1/2 - \beta\rho/8$"),
        "none",
        _SIX,
    ),
    PaperFigure(
        "sduc-equilibrium",
        lambda: _six_panels("SDUC", "equilibrium", formulas.sduc_equilibrium, _RATIONAL),
        "none",
        "as figure 1",
    ),
    PaperFigure(
        "distributions",
        lambda: _distributions(normal=False),
        "A = 0.8, rho = 0.1",
        "N = 20, 100; beta = 0.1, 1, 10",
    ),
    PaperFigure(
        "abundance-condition",
        lambda: _against_aspiration("abundance"),
        "rho = 0.1, beta = 100",
        "N = 100; beta = 0.1, 1, 10",
    ),
    PaperFigure(
        "mean",
        lambda: _six_panels("SDUC", "abundance", formulas.sduc_linear_mean, _LINEAR),
        "N = 100",
        "as figure 1",
    ),
    PaperFigure(
        "mode-against-aspiration",
        lambda: _against_aspiration("mode"),
        "beta = 100",
        "rho = 0.1; N = 100; beta = 0.1, 1, 10",
    ),
    PaperFigure(
        "mode",
        lambda: _six_panels("SDUC", "mode", formulas.sduc_equilibrium, _RATIONAL),
        "N = 100",
        "as figure 1",
    ),
    PaperFigure("normal-approximation", lambda: _distributions(normal=True), "none", "as figure 3"),
    PaperFigure("spread", _spread, "none", "A = 0.8; rho = 0.1; beta = 0.1, 10, 100"),
    PaperFigure(
        "correspondence", _correspondence, "none", "A = 0.8; rho = 0.1; beta = 1; N = 20, 100, 1000"
    ),
]
