"""The paper's claims, each checked against the exact solvers on a grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import rulespace as rs
from rulespace_catalog.studies.lim_wittek_2018 import formulas
from rulespace_catalog.studies.lim_wittek_2018.figures import spread_against_n

_AXES: dict[str, Any] = {
    "A": {"start": -1, "stop": 2, "step": 0.05},
    "rho": {"start": 0.05, "stop": 0.95, "step": 0.05},
    "beta": {"start": 0.01, "stop": 100, "num": 17, "log": True},
    "N": [10, 100, 1000],
}
METHOD = (
    "The grid has A from -1 to 2 and rho from 0.05 to 0.95 in steps of 0.05, 17 values of beta "
    "from 0.01 to 100, and N = 10, 100 and 1000. An exact claim holds if no point breaks it by "
    "more than 1e-9. An approximation holds where its error is at most 0.01 (5% for a spread). "
    "It holds roughly if that is so on only a part of the range that the paper claims for it."
)
_WEAK = 0.1  # how far the paper's "beta << 1" is taken to reach


class Claim(NamedTuple):
    claim: str
    verdict: str
    measured: str
    holds_for: str
    #: The measured number: the largest error, or the count of cases that break an exact claim.
    error: float


def _worst(error: xr.DataArray) -> str:
    at = error.isel(error.argmax(...))
    return ", ".join(f"{dim} = {at[dim].item():.4g}" for dim in error.dims)


def _exact(claim: str, broken: xr.DataArray) -> Claim:
    count = int(broken.sum())
    measured = f"{count} of {broken.size:,} cases break it"
    if count:
        return Claim(
            claim, "fails", f"{measured}, first at {_worst(broken)}", "not everywhere", count
        )
    return Claim(claim, "holds", measured, "the whole grid", 0)


def _approximate(claim: str, error: xr.DataArray, limit: float = 0.01, to: float = 100) -> Claim:
    """``to`` is the largest beta for which the paper makes the claim."""
    error = abs(error)
    by_beta = error.max([dim for dim in error.dims if dim != "beta"])
    good, betas = by_beta.values <= limit, by_beta["beta"].values
    verdict = "holds" if good[betas <= to].all() else "holds roughly" if good.any() else "fails"
    measured = f"largest error {float(error.max()):.3g}, at {_worst(error)}"
    if to < 100:
        measured = (
            f"error {float(by_beta.sel(beta=slice(to)).max()):.2g} up to beta = {to}; {measured}"
        )
    runs = np.split(np.arange(len(good)), np.flatnonzero(np.diff(good)) + 1)
    ends = (np.unique(betas[run[[0, -1]]]) for run in runs if good[run[0]])
    spans = [" to ".join(f"{beta:.3g}" for beta in pair) for pair in ends]
    reach = f"beta {', '.join(spans) or 'nowhere on the grid'}"
    return Claim(claim, verdict, measured, reach, float(error.max()))


def check() -> list[Claim]:
    data = rs.sweep("automata", "donation", progress=False, **_AXES)
    both = (data["conditional_switching"] & data["cost_minimising"]).reset_coords(drop=True)
    return [
        _exact(
            "Of the 16 automata only SDUC has both properties", both != (both["rule"] == "DCDC")
        ),
        *_ssus(data.sel(rule="CDDC")),
        *_sduc_infinite(data.sel(rule="DCDC")),
        *_sduc_finite(data.sel(rule="DCDC")),
        _spread_against_n(),
    ]


def _ssus(data: xr.Dataset) -> Iterator[Claim]:
    x = data["equilibrium"]
    above = (x > 0.5 + 1e-9) | (data["abundance"] > 0.5 + 1e-9)
    yield _exact("SSUS: cooperation is never abundant, at finite or infinite N", above)
    error = x - formulas.ssus_equilibrium(data["rho"], data["beta"])
    yield _approximate("SSUS: x* = 1/2 - beta rho/8 under weak selection", error, to=_WEAK)
    change = x.max("A") - x.min("A")
    yield _approximate("SSUS: A has no effect on x* under weak selection", change, to=_WEAK)
    yield _exact("SSUS: x* does not rise with rho", x.diff("rho") > 1e-9)
    rise = x.diff("beta").clip(min=0)
    yield _approximate("SSUS: x* falls with beta under weak selection", rise, 1e-9, _WEAK)


def _sduc_infinite(data: xr.Dataset) -> Iterator[Claim]:
    A, rho, beta, x = (data[name] for name in ("A", "rho", "beta", "equilibrium"))
    error = x - formulas.sduc_equilibrium(A, rho, beta)
    yield _approximate("SDUC: x* = (2 + (A + rho/2) beta)/(4 + beta), even at large beta", error)
    for name in ("A", "rho"):
        falls = (x.diff(name) < -1e-9) | (data["abundance"].diff(name) < -1e-9)
        yield _exact(f"SDUC: x* and the mean abundance rise with {name}", falls)
    predicted = formulas.sduc_is_abundant(A, rho)
    for name, label in (("equilibrium", "x*"), ("abundance", "the mean abundance")):
        wrong = (data[name] > 0.5 + 1e-9) != predicted
        yield _exact(f"SDUC: {label} exceeds 1/2 exactly where A > (1 - rho)/2", wrong)
    on_line = abs(2 * A + rho - 1) < 1e-9
    off_half = (abs(x - 0.5) > 1e-9) | (abs(data["abundance"] - 0.5) > 1e-9)
    claim = "SDUC: on the line A = (1 - rho)/2 both are 1/2, so cooperation is not abundant"
    wrong = (off_half | predicted).isel(
        dict(
            zip(
                on_line.dims,
                (xr.Variable("point", k) for k in on_line.values.nonzero()),
                strict=True,
            )
        )
    )
    yield _exact(claim, wrong)
    against = -x.diff("beta") * np.sign(formulas.sduc_equilibrium_slope(A, rho, beta))
    claim = "SDUC: x* rises with beta where A > (1 - rho)/2, and falls where A is lower"
    yield _approximate(claim, against.clip(min=0), 1e-9)

    inside = x.where(formulas.sduc_is_near_full(A, rho, beta))
    edges = []
    for a, r in ((1, 0.1), (2, 0.5)):
        edge = rs.solve("SDUC", "donation", A=a, rho=r, beta=4 / (r + 2 * a - 2))["equilibrium"]
        edges.append(f"{float(edge):.4f} for A = {a}, rho = {r}")
    share = float((inside >= 0.95).sum() / inside.notnull().sum())
    yield Claim(
        "SDUC: x* is almost 1 if A > (2 - rho)/2 and beta >= 4/(rho + 2A - 2)",
        "holds" if share == 1 else "holds roughly" if share > 0.5 else "fails",
        f"lowest x* is {float(inside.min()):.4f}, at {_worst(-inside)}; on the condition's edge "
        f"it is {' and '.join(edges)}",
        f"x* >= 0.95 at {share:.1%} of the points that meet the condition",
        1 - float(inside.min()),
    )


def _sduc_finite(data: xr.Dataset) -> Iterator[Claim]:
    A, rho, beta, N = (data[name] for name in ("A", "rho", "beta", "N"))
    mean, mode, spread, x = (data[name] for name in ("abundance", "mode", "spread", "equilibrium"))
    error = mean - formulas.sduc_linear_mean(A, rho, beta)
    yield _approximate(
        "SDUC: mean = 1/2 + (2A + rho - 1) beta/8 under weak selection", error, to=_WEAK
    )
    yield _approximate("SDUC: the mean matches x* at N = 100", (mean - x).sel(N=100))
    yield _approximate("SDUC: the mode matches x* at N = 100", (mode - x).sel(N=100))
    offset = formulas.sduc_mode(A, rho, beta, N) - mode * N
    yield _exact("SDUC: the mode is the floor of i*", (offset < -1e-6) | (offset > 1 + 1e-6))
    error = (mode - (formulas.sduc_mode_weak(A, rho, beta, N) / N).clip(0, 1)).sel(N=100)
    yield _approximate("SDUC: the weak-selection i*/N fits the mode at N = 100, any beta", error)
    error = (mode - (formulas.normal_mean(A, rho, beta, N) / N).clip(0, 1)).sel(N=100)
    yield _approximate("SDUC: the normal approximation's mean fits the mode at N = 100", error)

    normal = np.sqrt(formulas.normal_variance(beta, N)) / N
    guess, exact = normal.sel(N=100), spread.sel(A=0.8, rho=0.1, N=100)
    claim = _approximate(
        "SDUC: the normal approximation gives the spread (A = 0.8, rho = 0.1, N = 100)",
        guess / exact - 1,
        limit=0.05,
    )
    yield claim._replace(
        measured=f"relative: {claim.measured}; there it gives {float(guess[-1]):.3g}"
        f" and the exact spread is {float(exact[-1]):.3g}"
    )
    large = rs.sweep(
        "SDUC", "donation", A=0.8, rho=0.1, beta=beta, N=[10**5, 10**7], progress=False
    )
    scaled = (large["spread"] * np.sqrt(large["N"])).isel(rule=0)
    claim_text = "SDUC: the spread shrinks as 1/sqrt(N) (A = 0.8, rho = 0.1, N = 1e5 to 1e7)"
    yield _approximate(claim_text, scaled.isel(N=0) / scaled.isel(N=1) - 1, limit=0.05)


def _spread_against_n() -> Claim:
    """Figure 9's caption, on that figure's own points."""
    data = spread_against_n()
    claim = "SDUC: the spread falls as N grows (figure 9: A = 0.8, rho = 0.1, N = 10 to 10,000)"
    rises = data["spread"].diff("N", label="lower") > 1e-9
    if not rises.any():
        return _exact(claim, rises)
    found, errors, limits = [], [], []
    for beta in data["beta"].values[rises.any("N")]:
        steps = np.flatnonzero(rises.sel(beta=beta))
        ends = data.sel(beta=beta).isel(N=[steps[0], steps[-1] + 1])
        N, spread, mean = (ends[name].values for name in ("N", "spread", "abundance"))
        found.append(
            f"at beta = {beta:g} the spread rises from {spread[0]:.3g} at N = {N[0]} to "
            f"{spread[1]:.3g} at N = {N[1]}, and the abundance "
            f"{'rises' if mean[1] > mean[0] else 'falls'} from {mean[0]:.4f} to {mean[1]:.4f}"
        )
        errors.append(spread[1] - spread[0])
        limits.append(f"beta {beta:g} from N = {N[1]}")
    falling = ", ".join(f"{beta:g}" for beta in data["beta"].values[~rises.any("N")])
    reach = "; ".join([f"beta {falling}", *limits]) + ", on the figure's values of N"
    return Claim(claim, "holds roughly", "; ".join(found), reach, float(max(errors)))
