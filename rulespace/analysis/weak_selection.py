"""The weak-selection expansion, abundance = a0 + a1 beta + O(beta**2).

For a rule that copies by fitness, and no exploration, the abundance is the fixation probability.
Then a0 is x0, and a1 is the output `fixation_slope`, which comes from meeting times.

Otherwise an exact engine is run at powers of 2 for beta. A polynomial through each window of seven
neighbouring values is extrapolated to beta = 0. At small beta its slope is lost in rounding, and at
large beta in curvature. So the search starts at the small end, and stops for good at the first
window that shows curvature. Beyond it lies strong selection, where the result may be flat again
and yet say nothing about beta = 0. The window before that with the smallest error is the answer.

A term such as sqrt(beta) has no slope at 0. It shows as a slope that changes by a steady factor
from window to window, and no less as beta falls. There a1 is NaN.
"""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.selection.select import make_room
from rulespace.errors import InputError, brief
from rulespace.model.expressions.expression import with_dependencies
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.repeats import holding_back, warning_once
from rulespace.running.options import Options
from rulespace.running.run import in_memory
from rulespace.study.grid_batches import sizes_in_use
from rulespace.study.parse import study_from_call
from rulespace.study.study import Study

_BETAS = 2.0 ** np.arange(-90, 25)  # serves payoffs from about 1e-7 to 1e15
_WINDOW = 7
_SLOPE = ("fixation_slope", "fixation_slope_error")
#: The engines' usual error where selection is weak, and one that cannot be theirs.
_NOISE, _MOST_NOISE = 2e-14, 1e-8
#: So many windows in a row, whose slopes drift steadily, are not rounding.
_STEADY_WINDOWS = 4


@warning_once()
def weak_selection(rules: Any, game: Any, **axes: Any) -> xr.Dataset:
    """``a0`` and ``a1``, over the other axes, and an ``error`` estimate for a1.

    They are the terms of ``abundance = a0 + a1 beta`` at small beta. ``rules``, ``game`` and the
    ``axes`` are those of :func:`sweep`, without beta. Without N or a given graph, it expands
    ``equilibrium``. A rule must be ergodic, and a graph small enough to be solved exactly.
    Where the slope does not converge, as with sqrt(beta), a1 and its error are NaN, with a warning.

    The rules of :func:`critical_ratio` need be neither. At mu = 0 it expands their chance of
    fixation from x0, on any graph that has a critical ratio. `moran-linear` is expanded in w.

    >>> terms = rs.weak_selection("SDUC", "donation", A=0.8, rho=0.1, N=100)
    >>> round(terms["a0"].item(), 6), round(terms["a1"].item(), 6)
    (0.5, 0.0875)
    """
    if "beta" in map(plain_name, axes):
        raise InputError("The expansion is in beta, around 0. Leave beta out.")
    strengths, fault = _strengths(rules), ""
    if strengths and not strengths & axes.keys():
        try:
            study = study_from_call(rules, game, axes | dict.fromkeys(strengths, 0), outputs=_SLOPE)
        except InputError as error:
            if strengths != {"beta"}:  # nothing else can be extrapolated
                raise
            fault = f" {error}"
        else:
            return _from_slope(study, strengths)
    return _extrapolated(study_from_call(rules, game, {**axes, "beta": [0, *_BETAS]}), fault)


def _strengths(rules: Any) -> set[str]:
    """The parameters that are the strength of selection, if every rule declares how it copies."""
    with suppress(InputError):  # a rule may be one of the call's own formulas
        declared = [rule.copying for rule in REGISTRY.rules(rules)]
        if all(declared):
            return {copying.strength for copying in declared if copying}
    return set()


def _from_slope(study: Study, strengths: set[str]) -> xr.Dataset:
    data = in_memory(study, Options(progress=True)).drop_vars(strengths)
    slope, error = (data[name] for name in _SLOPE)
    start = xr.Variable(*study.at("x0")).set_dims(slope.sizes).transpose(*slope.dims)
    return _answer("abundance", slope, (start.values.copy(), slope.values, error.values))


def _extrapolated(study: Study, fault: str) -> xr.Dataset:
    """``fault`` says why `fixation_slope` does not serve, if it was tried."""
    finite = "abundance" in study.outputs
    if study.models[0].is_general:
        _check_general(study, finite)
    of, witness = ("abundance", "unique") if finite else ("equilibrium", "n_stable")
    if finite:
        _refuse_simulation(study, fault)
    study = replace(study, outputs=(of, witness))
    with holding_back() as held:
        data = in_memory(study)
    # A finite chain may need some selection to mix. A flow that needs it is too faint to expand.
    mixes = data[witness].isel(beta=1 if finite else 0) == 1
    ergodic = mixes.all([dim for dim in mixes.dims if dim != "rule"])
    for k, rule in enumerate(study.rules):
        if finite and rule.copying and not ergodic[k]:
            if (strength := rule.copying.strength) != "beta":
                raise InputError(
                    f"The rule {rule.name!r} is expanded in {strength}, around 0. Leave {strength} "
                    "out, and any rule that does not copy by fitness."
                )
            ergodic[k] = True  # its chance of fixation is smooth in beta
    if not ergodic.all():
        raise InputError(
            f"The rule {str(data['rule'].values[~ergodic.values][0])!r} is not ergodic here: its "
            "long run depends on the start. Set mu above 0."
        )
    values = data[of].transpose("beta", ...)[1:]
    # At beta = 0 a mixing chain already has its limit; the smallest beta must be next to it.
    jump = abs(values[0] - data[of].isel(beta=0)).where(data[witness].isel(beta=0) == 1, 0)
    if jump.max() > 1e-9:
        raise InputError(
            "No beta is weak for payoffs this large. Divide them by a common factor. If they are "
            f"not large, {of} has no slope at beta = 0."
        )
    if held and not finite:
        _warn_of_faint_flows(study)
    answer = _answer(of, values.isel(beta=0, drop=True), _extrapolate(values.values))
    if (failed := answer["a1"].isnull()).any():
        rules = answer["rule"].values[failed.any([d for d in failed.dims if d != "rule"]).values]
        logging.getLogger("rulespace").warning(
            "Warning: for %s, the slope of %s does not converge as beta tends to 0, so a1 is NaN "
            "at %d of %d points. A rule with a term such as sqrt(beta) has no slope there.",
            *(brief(", ".join(rules)), of, int(failed.sum()), failed.size),
        )
    return answer


def _warn_of_faint_flows(study: Study) -> None:
    """Say if a flow is lost in rounding at the weakest selection, where that harms the answer."""
    with holding_back() as held:
        in_memory(replace(study, axes={**study.axes, "beta": _BETAS[:_WINDOW]}))
    for rule in sorted({vars(r)["subject"] for r in held if "lost in rounding" in r.msg}):
        logging.getLogger("rulespace").warning(
            "Warning: near beta = 0, the flow of %r is lost in rounding, so its expansion may be "
            "wrong. Give N, to expand a finite population.",
            rule,
        )


def _answer(of: str, like: xr.DataArray, terms: tuple[Array, Array, Array]) -> xr.Dataset:
    """a0, a1 and the error as a dataset, with the coordinates of ``like``."""
    rest = make_room(like, "a0 a1 error")
    names = {"a0": f"{of} as beta tends to 0", "a1": f"slope of {of} in beta there"}
    names["error"] = "estimated error of a1"
    columns = zip(names.items(), terms, strict=True)
    return xr.Dataset({k: (rest.dims, v, {"long_name": n}) for (k, n), v in columns}, rest.coords)


def _check_general(study: Study, finite: bool) -> None:
    if not finite:
        raise InputError("With several types or strategies, the expansion needs N.")
    for one in study.models[0].types:
        if "beta" in one.own and "beta" not in with_dependencies([one.key("beta")], study.derived):
            raise InputError(
                f"The type {one.name!r} has a beta of its own, which would not be weak. Write it "
                'as a multiple, such as beta = "2 * beta".'
            )


def _refuse_simulation(study: Study, fault: str) -> None:
    for model in study.models:
        sizes = sizes_in_use(study, model, finite=True)
        for engine, _, taken in study.engines.assign(model, ["abundance"], sizes):
            if not engine.exact and model.is_general:
                raise InputError(
                    f"The expansion needs exact values, but N = {sizes['N'][taken][0]:.0f} would "
                    "be simulated here. Use a smaller population, in which nothing is drawn."
                )
            if not engine.exact:
                raise InputError(
                    f"The expansion needs exact values, but {sizes['N'][taken][0]:.0f} nodes of "
                    f"the network {model.network.name!r} would be simulated. Use a graph that is "
                    f"not random, of at most exact_up_to = {study.simulation.exact_up_to} nodes."
                    f"{fault}"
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
    last_change, last_ratio, steady = np.zeros((3, *a0.shape))
    diverges = np.zeros(a0.shape, dtype=bool)
    for first in range(1, len(_BETAS) - _WINDOW + 1):
        level, slope, gain = fit(first)
        # The error in the values that would explain the change of slope since the last window.
        change = slope - last_slope
        misfit = np.abs(change) / gain
        # A term beta**p gives the ratio 2**(1 - p), and beta log(beta) gives 1.
        ratio = np.divide(last_change, change, out=np.zeros(a0.shape), where=misfit > _NOISE / 4)
        drifts = (ratio > 0.99) & (np.abs(ratio - last_ratio) < 0.02 * ratio)
        steady = np.where(drifts, steady + 1, 0)
        diverges |= searching & (steady >= _STEADY_WINDOWS)
        estimate = (np.maximum(misfit, last_misfit) + _NOISE) * gain
        # Curvature makes the misfit 2**_WINDOW times larger in each window. Rounding does not.
        curved = (misfit > _MOST_NOISE) | ((last_misfit > 5 * _NOISE) & (misfit > 16 * last_misfit))
        better = searching & (estimate < error) & ~curved
        a0, a1, error = np.where(better, [level, slope, estimate], [a0, a1, error])
        searching &= ~curved
        last_slope, last_misfit, last_change, last_ratio = slope, misfit, change, ratio
    failed = diverges | np.isinf(error)
    a1, error = np.where(failed, np.nan, [a1, error])
    return np.where(failed, values[0], a0), a1, error


def _lagrange(nodes: Array, k: int) -> tuple[float, float]:
    """The value and the slope at 0 of the polynomial that is 1 at node k, and 0 at the others."""
    others = np.delete(nodes, k)
    value = np.prod(others / (others - nodes[k]))
    return float(value), float(-value * np.sum(1 / others))
