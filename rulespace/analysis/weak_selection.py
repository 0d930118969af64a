"""The weak-selection expansion, abundance = a0 + a1 beta + O(beta**2).

The exact solver runs at powers of 2 for beta, and each run of seven values is extrapolated
to beta = 0 with a polynomial. Small beta suffers from rounding, and large beta from curvature.
The search starts at the small end, and moves up for as long as the estimates agree.
"""

from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.selection.select import make_room
from rulespace.errors import InputError
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.running.run import in_memory
from rulespace.study.parse import study_from_call

_BETAS = 2.0 ** np.arange(-90, 25)  # serves payoffs from about 1e-7 to 1e15
_WINDOW = 7
_NOISE = 2e-14  # the solvers' error where selection is weak


def weak_selection(rules: Any, game: Any, **axes: Any) -> xr.Dataset:
    """``a0`` and ``a1`` for ergodic rules, over the other axes, and an ``error`` estimate for a1.

    They are the terms of ``abundance = a0 + a1 beta`` at small beta. ``rules``, ``game`` and the
    ``axes`` are those of :func:`sweep`, without beta. Without N it expands ``equilibrium``.

    >>> terms = rs.weak_selection("SDUC", "donation", A=0.8, rho=0.1, N=100)
    >>> round(terms["a0"].item(), 6), round(terms["a1"].item(), 6)
    (0.5, 0.0875)
    """
    if "beta" in map(plain_name, axes):
        raise InputError("The expansion is in beta, around 0. Leave beta out.")
    of, witness = ("abundance", "unique") if "N" in axes else ("equilibrium", "n_stable")
    data = in_memory(
        study_from_call(rules, game, {**axes, "beta": [0, *_BETAS]}, outputs=[of, witness])
    )
    # A finite chain may need some selection to mix. A flow that needs it is too faint to expand.
    ergodic = (data[witness].isel(beta=int("N" in axes)) == 1).all(
        [d for d in data.dims if d not in ("rule", "beta")]
    )
    if not ergodic.all():
        raise InputError(
            f"The rule {str(data['rule'].values[~ergodic.values][0])!r} is not ergodic here: its "
            "long run depends on the start. Set mu above 0."
        )
    values = data[of].transpose("beta", ...)[1:]
    # At beta = 0 a mixing chain already has its limit; the smallest beta must be next to it.
    jump = abs(values[0] - data[of].isel(beta=0)).where(data[witness].isel(beta=0) == 1, 0)
    if jump.max() > 1e-9:
        raise InputError("No beta is weak for payoffs this large. Divide them by a common factor.")
    rest = make_room(values.isel(beta=0, drop=True), "a0 a1 error")
    names = {"a0": f"{of} as beta tends to 0", "a1": f"slope of {of} in beta there"}
    names["error"] = "estimated error of a1"
    columns = zip(names.items(), _extrapolate(values.values), strict=True)
    return xr.Dataset({k: (rest.dims, v, {"long_name": n}) for (k, n), v in columns}, rest.coords)


def _extrapolate(values: Array) -> tuple[Array, Array, Array]:
    nodes = 2.0 ** np.arange(1 - _WINDOW, 1)
    weights = np.array([_lagrange(nodes, k) for k in range(_WINDOW)]).T
    fits, noise = [], []
    for first in range(len(_BETAS) - _WINDOW + 1):
        top = _BETAS[first + _WINDOW - 1]
        change = np.tensordot(weights, values[first : first + _WINDOW] - values[first], axes=1)
        fits.append(np.array([values[first] + change[0], change[1] / top]))
        noise.append(_NOISE * np.abs(weights[1]).sum() / top)
    best, error = fits[0], np.full(values.shape[1:], np.inf)
    for k in range(1, len(fits)):
        estimate = np.abs(fits[k][1] - fits[k - 1][1]) + noise[k]
        better = (estimate < error) & (np.abs(fits[k][1] - best[1]) <= 2 * error)
        best, error = np.where(better, fits[k], best), np.where(better, estimate, error)
    return best[0], best[1], error


def _lagrange(nodes: Array, k: int) -> tuple[float, float]:
    """The value and the slope at 0 of the polynomial that is 1 at node k, and 0 at the others."""
    others = np.delete(nodes, k)
    value = np.prod(others / (others - nodes[k]))
    return float(value), float(-value * np.sum(1 / others))
