"""A rule that averages over its neighbours asks one of them, or all. Its seeds fix which."""

import numpy as np
import pytest

import rulespace as rs


def sigmoid(z):
    return 1 / (1 + np.exp(-z))


def cooperators(chance):
    """The counts in a seeded run, where ``chance`` is that of copying one neighbour."""

    def switch(me):
        def copies(peer):
            return (peer.cooperates != me.cooperates) * chance(1.3 * (peer.payoff - me.payoff))

        return me.average(copies)

    settings = {"generations": 8, "seed": 3, "network": "lattice", "N": 100}
    run = rs.simulate(rs.Rule("copying", switch), "snowdrift", rho=0.37, mu=0.01, **settings)
    return np.rint(100 * run["x"].values).astype(int).ravel().tolist()


#: Each chance, with the counts that release 2.0.0 gave.
RUNS = {
    "noisy": (lambda z: 0.1 + 0.8 * sigmoid(z), [50, 53, 53, 56, 55, 53, 55, 56, 63]),
    "choice": (lambda z: np.where(z > 0, sigmoid(z), 0.1), [50, 53, 58, 64, 65, 68, 67, 70, 73]),
    "complement": (lambda z: 1 - 0.5 * sigmoid(z), [50, 50, 44, 41, 41, 43, 38, 49, 49]),
    "halved": (lambda z: 0.5 * sigmoid(z), [50, 51, 49, 49, 53, 55, 56, 53, 57]),
    "difference": (lambda z: np.maximum(0, np.tanh(z)), [50, 54, 57, 60, 64, 65, 64, 63, 61]),
}


@pytest.mark.parametrize(("chance", "counts"), RUNS.values(), ids=RUNS)
def test_the_run_is_that_of_release_2(chance, counts):
    assert cooperators(chance) == counts
