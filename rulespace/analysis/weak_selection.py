"""The weak-selection expansion, abundance = a0 + a1 beta + O(beta**2).

An exact engine is run at powers of 2 for beta. A polynomial through each window of seven
neighbouring values is extrapolated to beta = 0. At small beta its slope is lost in rounding, and at
large beta in curvature. So the search starts at the small end, and stops for good at the first
window that shows curvature. Beyond it lies strong selection, where the result may be flat again
and yet say nothing about beta = 0. The window before that with the smallest error is the answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.selection.select import make_room
from rulespace.errors import InputError
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.running.run import in_memory
from rulespace.study.parse import study_from_call
from rulespace.study.study import Study

_BETAS = 2.0 ** np.arange(-90, 25)  # serves payoffs from about 1e-7 to 1e15
_WINDOW = 7
#: The engines' usual error where selection is weak, and one that cannot be theirs.
_NOISE, _MOST_NOISE = 2e-14, 1e-8


@warning_once()
def weak_selection(rules: Any, game: Any, **axes: Any) -> xr.Dataset:
    """``a0`` and ``a1`` for ergodic rules, over the other axes, and an ``error`` estimate for a1.

    They are the terms of ``abundance = a0 + a1 beta`` at small beta. ``rules``, ``game`` and the
    ``axes`` are those of :func:`sweep`, without beta. Without N or a given graph, it expands
    ``equilibrium``. A graph must be small enough to be solved exactly.

    >>> terms = rs.weak_selection("SDUC", "donation", A=0.8, rho=0.1, N=100)
    >>> round(terms["a0"].item(), 6), round(terms["a1"].item(), 6)
    (0.5, 0.0875)
    """
    if "beta" in map(plain_name, axes):
        raise InputError("The expansion is in beta, around 0. Leave beta out.")
    study = study_from_call(rules, game, {**axes, "beta": [0, *_BETAS]})
    finite = "abundance" in study.outputs
    of, witness = ("abundance", "unique") if finite else ("equilibrium", "n_stable")
    if finite:
        _refuse_simulation(study)
    data = in_memory(replace(study, outputs=(of, witness)))
    # A finite chain may need some selection to mix. A flow that needs it is too faint to expand.
    mixes = data[witness].isel(beta=1 if finite else 0) == 1
    ergodic = mixes.all([dim for dim in mixes.dims if dim != "rule"])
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


def _refuse_simulation(study: Study) -> None:
    for model in study.models:
        given = model.network.given
        sizes = np.array([given.nodes] if given else study.population_sizes)
        for engine, _, taken in study.engines.assign(model, ["abundance"], sizes):
            if not engine.exact:
                raise InputError(
                    f"The expansion needs exact values, but {sizes[taken][0]} nodes of the network "
                    f"{model.network.name!r} would be simulated. Use a graph that is not random, "
                    f"of at most exact_up_to = {study.simulation.exact_up_to} nodes."
                )


def _extrapolate(values: Array) -> tuple[Array, Array, Array]:
    """a0, a1 and the error of a1, from the values at _BETAS, which lie along the first axis."""
    nodes = 2.0 ** np.arange(1 - _WINDOW, 1)
    weights = np.array([_lagrange(nodes, k) for k in range(_WINDOW)]).T

    def fit(first: int) -> tuple[Array, Array, float]:
        """A window's a0 and a1, and by how much an error in its values may grow in a1."""
        top = _BETAS[first + _WINDOW - 1]
        change = np.tensordot(weights, values[first : first + _WINDOW] - values[first], axes=1)
        return values[first] + change[0], change[1] / top, np.abs(weights[1]).sum() / top

    a0, a1, _ = fit(0)
    error, searching = np.full(a0.shape, np.inf), np.ones(a0.shape, dtype=bool)
    last_slope, last_misfit = a1, np.zeros(a0.shape)
    for first in range(1, len(_BETAS) - _WINDOW + 1):
        level, slope, gain = fit(first)
        # The error in the values that would explain the change of slope since the last window.
        misfit = np.abs(slope - last_slope) / gain
        estimate = (np.maximum(misfit, last_misfit) + _NOISE) * gain
        # Curvature makes the misfit 2**_WINDOW times larger in each window. Rounding does not.
        curved = (misfit > _MOST_NOISE) | ((last_misfit > 5 * _NOISE) & (misfit > 16 * last_misfit))
        better = searching & (estimate < error) & (~curved | np.isinf(error))
        a0, a1, error = np.where(better, [level, slope, estimate], [a0, a1, error])
        searching &= ~curved
        last_slope, last_misfit = slope, misfit
    return a0, a1, error


def _lagrange(nodes: Array, k: int) -> tuple[float, float]:
    """The value and the slope at 0 of the polynomial that is 1 at node k, and 0 at the others."""
    others = np.delete(nodes, k)
    value = np.prod(others / (others - nodes[k]))
    return float(value), float(-value * np.sum(1 / others))
