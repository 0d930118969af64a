"""The bundled studies on networks give the values of separate simulations.

Each is run at a few of its points, with fewer runs. Expected values have standard errors.
"""

from dataclasses import replace

import numpy as np
import pytest

from rulespace.model.populations.payoffs import Payoffs
from rulespace.running.run import in_memory
from rulespace.study.parse import load_study


def reduced(name, axes, settings=None, **changes):
    study = load_study(name)
    axes = {axis: np.array(axes.get(axis, values), float) for axis, values in study.axes.items()}
    simulation = replace(study.simulation, **settings or {})
    return in_memory(replace(study, axes=axes, simulation=simulation, **changes)).squeeze("rule")


def assert_near(found, expected, errors, within):
    """``within`` bounds the difference too, since a run's own error may be widened."""
    margin = np.minimum(4 * np.hypot(found["abundance_error"].values, errors), within)
    assert (np.abs(found["abundance"].values - expected) <= margin).all(), found["abundance"].values


def test_nowak_and_may():
    assert_near(reduced("nowak-may-1992", {"b": [1.9]}), 0.3157, 2e-4, 0.002)
    assert_near(reduced("nowak-may-1992", {"b": [1.62]}, payoffs=Payoffs.SUM), 0.298, 1e-3, 0.006)


@pytest.mark.slow
def test_santos_and_pacheco():
    found = reduced("santos-pacheco-2005", {"b": [1.2, 1.5, 1.8]}, {"replicates": 8})
    assert_near(found.sel(network="scale-free"), [0.94, 0.86, 0.74], [0.03, 0.04, 0.05], 0.25)
    assert (found["abundance"].sel(network="ring", b=[1.5, 1.8]) < 0.01).all()


@pytest.mark.slow
def test_the_spatial_public_goods_game():
    found = reduced("spatial-public-goods", {"r": [3.65, 3.85, 4, 4.5, 5.3]}, {"replicates": 3})
    expected, errors = [0, 0.382, 0.514, 0.749, 0.975], [0, 0.004, 0.003, 0.002, 0.002]
    assert_near(found, expected, errors, 0.015)


@pytest.mark.slow
def test_ohtsuki_et_al():
    """At degree 4, the critical ratio is 98 / 23."""
    found = reduced("ohtsuki-2006", {"b": [2, 6], "degree": [4]}, {"runs": 20_000}).squeeze()
    error = np.hypot(found["fixation_probability_error"].values, [1e-4, 2e-4])
    assert (abs(found["fixation_probability"].values - [0.0028, 0.0188]) < 4 * error).all()


def test_win_stay_lose_shift_is_abundant_only_when_many_update_at_once():
    axes = {"A": [0.1], "rho": [0.7], "beta": [100], "synchrony": [0, 1]}
    study = load_study("automata-synchronous")
    found = in_memory(replace(study, axes={k: np.array(v, float) for k, v in axes.items()}))
    one_at_a_time, all_at_once = found["abundance"].sel(rule="CDDC").values.ravel()
    assert one_at_a_time < 0.5 and all_at_once > 0.95
