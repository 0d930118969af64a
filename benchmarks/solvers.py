"""The solvers on one core: cost against N, a plugin rule, EGTtools and the simulator."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import numpy_baseline
from measure import process, seconds, show

import rulespace as rs
from rulespace.engines.chain.automata.peaks import peaks

_FOUR = ["abundance", "spread", "mode", "p_majority"]


def _sweep(rules: Any, game: Any = "donation", **axes: Any) -> Any:
    return rs.sweep(rules, game, outputs=_FOUR, workers=1, progress=False, **axes)


def vectors(scratch: Path) -> None:
    """The share of the main kernel's floating-point instructions that act on whole vectors."""
    lines = peaks.assembly().splitlines()
    sums = [line for line in lines if any(op in line for op in ("add", "mul", "div"))]
    packed = sum("pd\t" in line or ".2d" in line for line in sums)
    scalar = sum("sd\t" in line for line in sums)
    show("vector, and scalar, arithmetic instructions", f"{packed}, {scalar}", "", packed > scalar)


def population(scratch: Path) -> None:
    """Draws cost-against-n.png in the current folder."""
    from matplotlib.figure import Figure

    def cost(rules: Any, N: int, copies: int) -> float:
        """Seconds a point, on copies of the same 16 points."""
        A = np.linspace(0.2, 0.6, 16)  # CDCD, DDCD and CDCC have two peaks in here
        axes = {"x0": np.linspace(0, 1, copies), "A": A, "rho": 0.2, "beta": 15, "N": N}
        return seconds(lambda: _sweep(rules, **axes)) / (16 * copies)

    sizes = [10**k for k in range(1, 10)]
    compiled = [cost("automata", N, max(16, int(1e5 / (N + 1e3) ** 0.5))) / 16 for N in sizes]
    general = [cost(_PLUGIN, N, max(16, 50_000 // (N + 30))) for N in sizes]
    slope = np.polyfit(np.log(sizes[3:]), np.log(compiled[3:]), 1)[0]
    show(
        "exponent of N in the cost, from 1e4 to 1e9",
        f"{slope:.2f}",
        "<= 0.5",
        round(slope, 2) <= 0.5,
    )
    one = seconds(lambda: _sweep("automata", A=0.3, rho=0.2, beta=15, N=1e9))
    show("all 16 rules at one point, N = 1e9", f"{one:.3f} s", "< 1", one < 1)
    code = "import rulespace as r; r.sweep('automata', 'donation', A=.3, rho=.2, beta=15, N={})"
    small, large = (process([sys.executable, "-c", code.format(N)]).megabytes for N in (1e4, 1e9))
    show(
        "peak memory at N = 1e9 over N = 1e4",
        f"{large / small:.2f}",
        "<= 1.05",
        large <= 1.05 * small,
    )

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.loglog(sizes, general, "s-", color="#D55E00", label="a traced plugin rule")
    axes.loglog(sizes, compiled, "o-", color="#0072B2", label="mean of the 16 automata")
    guide = compiled[3] * np.sqrt(np.array(sizes[3:]) / 1e4) / 3
    axes.loglog(sizes[3:], guide, ":", color="0.4", label=r"slope of $\sqrt{N}$")
    axes.set(xlabel="population size $N$", ylabel="seconds a point, on one core")
    axes.legend(frameon=False, loc="upper left", fontsize=9)
    figure.savefig("cost-against-n.png", dpi=130)


def _sduc(me: rs.Individual, A: Any, beta: Any) -> Any:
    z = beta * (me.payoff - A)
    return 1 / (1 + np.exp(-z if me.cooperates else z))


_PLUGIN = rs.Rule("plugin", _sduc)


def general(scratch: Path) -> None:
    """A plugin rule, and fermi, against one ergodic rule in numpy_baseline.py."""
    for N in (10, 100, 1000):
        axes = {"A": np.linspace(-1, 2, 31), "rho": np.linspace(0.01, 0.99, 11)}
        axes["beta"] = np.geomspace(0.01, 100, 21 * 1000 // N // (1 + 4 * (N < 100)))
        points = [v.ravel() for v in np.meshgrid(*axes.values(), indexing="ij")]
        batch = 50_000 // N

        def baseline(points: list[Any] = points, batch: int = batch, N: int = N) -> None:
            for k in range(0, points[0].size, batch):
                numpy_baseline.finite("DCDC", *(v[k : k + batch] for v in points), N)

        ratio = seconds(lambda: _sweep(_PLUGIN, N=N, **axes)) / seconds(baseline)  # noqa: B023
        show(
            f"a plugin rule's cost over the baseline's, N = {N}", f"{ratio:.2f}", "<= 2", ratio <= 2
        )
    point = {"A": 0.8, "rho": 0.1, "beta": 1, "N": 1000}
    rs.simulate("SDUC", "donation", generations=1, **point)
    rate = 1e8 / seconds(lambda: rs.simulate("SDUC", "donation", generations=100_000, **point))
    show("simulated updates a second", f"{rate:.1e}", ">= 1e7", rate >= 1e7)


def egttools(scratch: Path) -> None:
    try:
        import egttools as egt
    except ImportError:
        show("EGTtools", "skipped: pip install egttools")
        return
    matrix, rate = [[3, 0.4], [4.1, 1.3]], 0.03
    game = egt.games.Matrix2PlayerGameHolder(2, np.array(matrix))
    for N in (100, 1000):

        def theirs(N: int = N) -> float:
            chain = egt.analytical.PairwiseComparison(N, game).calculate_transition_matrix(
                1.7, rate
            )
            psi = egt.utils.calculate_stationary_distribution(chain.transpose())
            return float(psi @ [egt.sample_simplex(i, N, 2)[0] for i in range(N + 1)] / N)

        fixed = {"mu": 2 * rate / (1 + rate), "N": N}
        gap = abs(theirs() - _sweep("fermi", matrix, beta=1.7, **fixed)["abundance"].item())
        betas = np.linspace(1, 2, 2000)
        ours = seconds(lambda: _sweep("fermi", matrix, beta=betas, **fixed)) / len(betas)  # noqa: B023
        other = seconds(theirs)
        show(
            f"fermi at N = {N}: EGTtools {egt.__version__}, rulespace",
            f"{other * 1e3:.1f} ms, {ours * 1e3:.4f} ms",
        )
        show("   times as fast; difference in abundance", f"{other / ours:.0f}; {gap:.0e}")
