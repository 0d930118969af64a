import numpy as np
import pytest
from matplotlib import pyplot

import rulespace as rs


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def small():
    axes = {"A": np.linspace(-0.5, 1.5, 9), "rho": [0.1, 0.4, 0.7], "beta": [2, 10], "N": 20}
    return rs.sweep("automata", "donation", title="Sixteen rules", progress=False, **axes)


@pytest.fixture(scope="session")
def sample():
    ranges = {"T": {"start": 0, "stop": 2}, "S": {"start": -1, "stop": 1}}
    cases = {"sobol": 32, "seed": 0, **ranges, "beta": {"start": 1, "stop": 9}}
    outputs = ["abundance", "mean_payoff", "fixation_time"]
    axes = {"R": 1, "P": 0, "A": 0.5, "N": 10, "progress": False}
    return rs.sweep(["SDUC", "fermi"], "matrix", cases=cases, outputs=outputs, **axes)
