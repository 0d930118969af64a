"""The flow of several types and strategies, against theory, the flow of one share, and SciPy."""

import numpy as np
import pytest
from class_models import model_at
from scipy.integrate import solve_ivp
from scipy.special import expit

import rulespace as rs
from rulespace.engines.counts_flow import runs
from rulespace.engines.counts_flow.engine import CountsFlow
from rulespace.engines.settings import Simulation
from rulespace.errors import CannotCheck
from rulespace.model.populations.types import Type

ENGINE = CountsFlow(Simulation())
OUTPUTS = ["equilibrium", "type_equilibrium", "equilibrium_share"]
ALIKE = [Type("a", measure="share"), Type("b")]
ASPIRING = [Type("a", own=("A",), measure="share"), Type("b")]
INF, NAN = np.inf, np.nan


def solve(*model, **values):
    found = ENGINE.solve(*model_at(*model, **values), OUTPUTS)
    return {name: array[0] for name, array in found.items()}


def shares(*model, **values):
    return solve(*model, **values)["equilibrium_share"]


def near(right):
    return pytest.approx(np.array(right, dtype=float), abs=1e-6, nan_ok=True)


def under_fermi(matrix, beta, mu, start, times):
    def slope(time, x):
        payoff = np.dot(matrix, x)
        fluxes = x[:, None] * (
            (1 - mu) * x * expit(beta * (payoff - payoff[:, None])) + mu / len(x)
        )
        return fluxes.sum(axis=0) - fluxes.sum(axis=1)

    return solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-13).y.T


@pytest.mark.parametrize(
    "rule",
    ["DDCD", *(pytest.param(r, marks=pytest.mark.slow) for r in ["moran", "imitate-best"])],
)
def test_two_strategies_end_where_the_flow_of_one_share_does(rule):
    axes = {"A": [0.3, 0.73], "beta": [0.5, 15, 1e4, INF], "x0": [0, 0.43, 0.9]}
    grid = dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    found = solve(rule, "snowdrift", rho=0.4, **grid)["equilibrium"]
    used = {p.name for p in model_at(rule, "snowdrift")[0].rules[0].parameters} | {"x0"}
    right = rs.sweep(rule, "snowdrift", rho=0.4, **{k: axes[k] for k in used})["equilibrium"][0]
    right = right.expand_dims(list(axes.keys() - used)).transpose(*axes).values
    assert found.reshape(2, 4, 3) == near(np.broadcast_to(right, (2, 4, 3)))


def test_identical_types_end_as_one_does_and_an_absent_one_has_no_value():
    right = float(rs.solve("SDUC", "donation", A=0.8, rho=0.1, beta=10)["equilibrium"])
    found = solve("SDUC", "donation", ALIKE, types__a__share=[0.3, 0], A=0.8, rho=0.1, beta=10)
    assert found["equilibrium"] == near([right, right])
    assert found["type_equilibrium"] == near([[right, right], [NAN, right]])


def test_three_strategies_end_and_move_as_an_independent_integration_says():
    matrix, times = [[0.7, -0.3, 0.2], [1, 0, 0.2], [0.2, 0.2, 0.2]], np.array([0, 3, 40, 5000.0])
    right = under_fermi(matrix, 2, 0.02, [1, 0, 0], times)
    assert shares("fermi", matrix, beta=2, mu=0.02, x0=1) == near(right[-1:])
    model, point = model_at("fermi", matrix, beta=2, mu=0.02, x0=1)
    assert ENGINE.share_flow(model, point, times)[:, 0] == near(right)
    assert ENGINE.velocity(model, point, right[-1:, None]) == near(np.zeros((1, 1, 3)))


def test_a_slow_passage_by_a_saddle_is_no_rest():
    """The second strategy displaces the first, and only then can the third invade, slowly."""
    matrix = [[0, 0, 0], [1, 1, 0], [-500, 1.0001, 1]]
    assert shares("fermi", matrix, start=[0.9, 0.1, 1e-9], beta=1) == near([[0, 0, 1]])
    assert shares("fermi", matrix, start=[0.9, 0.1, 0], beta=1) == near([[0, 1, 0]])


def test_a_start_at_rest_stays_and_a_path_into_a_saddle_is_not_decided():
    matrix = [[2, 0, 0], [0, 2, 0], [0, 0, 1]]
    starts = [[0.25, 0.4, 0.4001], [0.25, 0.4, 0.3999], [0.5, 0.2, 0.2]]
    right = [[0.25, 0.25, 0.5], [NAN] * 3, [1, 0, 0]]
    assert shares("fermi", matrix, start=starts, beta=1) == near(right)


def test_cycles_have_no_end_and_a_spiral_has():
    """The centre attracts if a win exceeds a loss. If not, the flow tends to the three edges, or
    with a little exploration to a cycle."""
    own = {"win": [2, 1, 0.5, 0.5], "loss": 1, "mu": [0, 0, 0, 0.001]}
    found = shares("fermi", "rock-paper-scissors", beta=1, x0=0.6, **own)
    assert found == near([[1 / 3] * 3, *[[NAN] * 3] * 3])


@pytest.mark.slow
def test_loners_win_though_they_are_approached_ever_more_slowly():
    found = shares("fermi", "optional-donation", rho=0.3, sigma=0.2, beta=[1, INF])
    assert found == near([[0, 0, 1]] * 2)


def test_a_line_of_rest_points_is_reached_where_the_path_meets_it():
    """The first two earn alike, so their ratio never changes."""
    matrix = [[1, 1, 1], [1, 1, 1], [0, 0, 0]]
    assert shares("fermi", matrix, start=[0.1, 0.3, 0.6], beta=1) == near([[0.25, 0.75, 0]])
    loners_join = shares("automata:CCDDCC", "optional-donation", rho=0.3, sigma=0.2, A=0, beta=1)
    assert loners_join == near([[2 / 3, 1 / 3, 0]])


def test_a_drift_too_slow_for_floats_is_no_rest():
    """Exploration would even out the first two in the end, and selection would move the start."""
    matrix = [[1, 1, 1], [1, 1, 1], [0, 0, 0]]
    assert np.isnan(shares("fermi", matrix, start=[0.1, 0.3, 0.6], beta=1, mu=[1e-30, 1e-12])).all()
    found = shares("fermi", matrix, start=[0.1, 0.3, 0.6], beta=[0, 1e-20, 1e-13])
    assert found == near([[0.1, 0.3, 0.6], [NAN] * 3, [NAN] * 3])


@pytest.mark.slow
def test_types_that_copy_blindly_meet_at_their_mean_unless_they_explore():
    types = [Type("a", own=("x0",), measure="share"), Type("b")]
    own = {"types__a__share": 0.3, "types__a__x0": 0.9, "x0": 0.2, "rho": 0.2, "beta": 0}
    found = solve("fermi", "donation", types, mu=[0, 1e-200], **own)
    assert found["type_equilibrium"] == near([[0.41, 0.41], [NAN, NAN]])


def test_the_kernel_and_numpy_end_alike(monkeypatch):
    own = {"rho": 0.3, "sigma": 0.2, "beta": 1, "mu": 0.2}
    with monkeypatch.context() as patch:
        if runs.compiling():
            patch.setattr(runs, "step", None)
        compiled = shares("fermi", "optional-donation", **own)
    monkeypatch.setattr(runs, "compiling", lambda: False)
    assert shares("fermi", "optional-donation", **own) == near(compiled)


def test_a_jump_early_in_a_step_is_not_missed():
    """Cooperators are always satisfied, and defectors earn x. So the first type freezes at
    x = 1/2, and the second goes on alone until x = 0.6."""
    own = {"types__a__share": 0.4, "types__a__A": 0.5, "A": 0.6, "rho": 0.4, "x0": 0, "beta": INF}
    assert solve("SSUS", "snowdrift", ASPIRING, **own)["type_equilibrium"] == near([[0.5, 2 / 3]])


def test_a_flow_slides_along_a_jump():
    """Cooperators are never satisfied and loners neither, so both pass on at rate 1. Defectors
    leave only as fast as keeps their payoff, c + l / 5, at the aspiration level."""
    found = shares("automata:CDDLLC", "optional-donation", rho=0.3, sigma=0.2, A=0.3, beta=INF)
    assert found == near([[0.25, 0.5, 0.25]])


@pytest.mark.slow
def test_a_frozen_type_stays_at_infinite_intensity_and_drifts_at_a_large_one():
    own = {"types__a__share": 0.5, "types__a__A": 0.5, "A": -5, "rho": 0.2, "x0": 0.62}
    # The type b is always satisfied, and so defects. Then a's defectors are not, and cooperate.
    assert solve("SDUC", "donation", ASPIRING, beta=INF, **own)["type_equilibrium"] == near(
        [[1, 0]]
    )
    own |= {"A": 0.5}
    assert solve("SDUC", "donation", ASPIRING, beta=[INF, 300], **own)["equilibrium"] == near(
        [0.62, float(rs.solve("SDUC", "donation", A=0.5, rho=0.2, beta=300)["equilibrium"])]
    )


@pytest.mark.slow
def test_no_bit_depends_on_the_other_points():
    own = {"sigma": 0.2, "beta": 3, "mu": 0.05}
    together = shares("moran", "optional-donation", rho=np.linspace(0.1, 0.5, 11), **own)
    assert np.array_equal(together[-1:], shares("moran", "optional-donation", rho=0.5, **own))


@pytest.mark.parametrize("beta", [1, pytest.param(INF, marks=pytest.mark.slow)])
def test_a_coordination_game_has_seven_rest_points(beta):
    found = ENGINE.share_rest_points(*model_at("fermi", np.diag([1, 2, 4]).tolist(), beta=beta))
    right = {
        (0, 0, 1): "stable",
        (0, 2 / 3, 1 / 3): "saddle",
        (0, 1, 0): "stable",
        (4 / 7, 2 / 7, 1 / 7): "unstable",
        (2 / 3, 1 / 3, 0): "saddle",
        (4 / 5, 0, 1 / 5): "saddle",
        (1, 0, 0): "stable",
    }
    assert found.shares[:, 0] == near(list(right))
    assert found.stability == list(right.values())


@pytest.mark.slow
def test_the_rest_points_of_a_steep_flow_and_of_one_that_jumps_are_found():
    model = model_at("fermi", np.diag([1, 2, 4]).tolist(), beta=100, mu=0.001)
    assert sorted(ENGINE.share_rest_points(*model).stability) == [
        *["saddle"] * 3,
        *["stable"] * 3,
        "unstable",
    ]
    found = ENGINE.share_rest_points(*model_at("imitate-best", [[0, 1, 1], [2, 0, 1], [1, 1, 0]]))
    assert found.shares[found.stability.index("stable"), 0] == near([0.25, 0.5, 0.25])


@pytest.mark.parametrize(("win", "word"), [(2, "stable"), (1, "neutral"), (0.5, "unstable")])
def test_the_centre_of_rock_paper_scissors_is_stable_if_a_win_exceeds_a_loss(win, word):
    found = ENGINE.share_rest_points(
        *model_at("fermi", "rock-paper-scissors", win=win, loss=1, beta=1)
    )
    assert found.stability == ["saddle", "saddle", word, "saddle"]


@pytest.mark.slow
def test_the_reference_confirms_a_plain_end_and_says_that_it_cannot_a_frozen_one():
    def recomputed(**own):
        model, values = model_at("SDUC", "donation", ASPIRING, types__a__share=0.5, rho=0.2, **own)
        stored = {name: one[0, 0] for name, one in ENGINE.solve(model, values, OUTPUTS).items()}
        return stored, ENGINE.recompute(model, {k: v[0] for k, v in values.items()}, stored)

    stored, right = recomputed(types__a__A=0.3, A=0.6, beta=2)
    assert all(stored[name] == near(right[name].value) for name in OUTPUTS)
    with pytest.raises(CannotCheck, match="frozen region"):
        recomputed(types__a__A=0.5, A=0.5, beta=INF, x0=0.2)
