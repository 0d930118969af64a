"""Symmetries of the model, and the three code paths against each other."""

import numpy as np
import pytest
from helpers import (
    CODES,
    FINITE,
    PlainPathAnswered,
    assert_same_bits,
    compiled,
    kernels_answer,
    matrix_points,
    plain,
    traced,
)
from hypothesis import given, reject
from hypothesis import strategies as st

import rulespace as rs

tenths = st.integers(-30, 30).map(lambda n: n / 10)
cases = st.fixed_dictionaries(
    {
        **dict.fromkeys("RSTPA", tenths),
        "beta": st.sampled_from([0, 0.01, 1, 7, 100, 1e4, np.inf]),
        "x0": st.sampled_from([0, 0.13, 0.5, 0.93, 1]),
        "mu": st.sampled_from([0, 0, 0.02]),
    }
)
rules, sizes = st.sampled_from(CODES), st.sampled_from([2, 3, 11, 100, None])
paths = pytest.mark.parametrize("path", [plain, traced, compiled])


def or_another_example(path):
    """Draw again where the kernels hand a point over. Hypothesis fails the test if most are."""

    def solve(*arguments):
        try:
            return path(*arguments)
        except PlainPathAnswered:
            reject()

    return pytest.param(solve, id=path.__name__)


drawn_paths = pytest.mark.parametrize("path", [*map(or_another_example, (plain, traced, compiled))])


def assert_close(a, b):
    for name in a:
        np.testing.assert_allclose(a[name] * 1.0, b[name] * 1.0, rtol=0, atol=1e-9, err_msg=name)


@drawn_paths
@given(rules, cases, sizes)
def test_swapping_c_and_d_mirrors_the_result(path, rule, case, N):
    mirror = (rule[2:] + rule[:2]).translate(str.maketrans("CD", "DC"))
    swapped = case | dict(zip("RSTP", (case[k] for k in "PTSR"), strict=True))
    a = path(rule, matrix_points(**case), N)
    b = path(mirror, matrix_points(**swapped | {"x0": 1 - case["x0"]}), N)
    share, *same = ("abundance", "spread", "unique") if N else ("equilibrium", "n_stable")
    assert_close({share: 1 - a[share], **{name: a[name] for name in same}}, b)


@drawn_paths
@given(rules, cases, sizes, st.sampled_from([-7, 0.3, 12]))
def test_shifting_payoffs_and_aspiration_together_changes_nothing(path, rule, case, N, shift):
    moved = case | {key: round(case[key] + shift, 1) for key in "RSTPA"}
    assert_close(path(rule, matrix_points(**case), N), path(rule, matrix_points(**moved), N))


@drawn_paths
@given(rules, cases, sizes, st.sampled_from([1e-3, 3, 1e6]))
def test_scaling_payoffs_against_beta_changes_nothing(path, rule, case, N, factor):
    scaled = case | {key: case[key] * factor for key in "RSTPA"} | {"beta": case["beta"] / factor}
    assert_close(path(rule, matrix_points(**case), N), path(rule, matrix_points(**scaled), N))


def random_points(seed, n=300):
    random = np.random.default_rng(seed)
    payoffs = np.c_[random.uniform(-2, 3, (5, n // 2)), random.integers(-10, 20, (5, n // 2)) / 10]
    return matrix_points(
        *payoffs,
        beta=random.choice([0, 1e-6, 0.01, 1, 4, 15, 100, 1e3, 1e4, np.inf], n),
        x0=random.choice([0, 0.1, 0.43, 0.5, 1], n),
        mu=random.choice([0, 0, 0, 1e-9, 0.1, 1], n),
    )


@pytest.mark.parametrize("N", [2, 7, 64, 65, 500, None])
@pytest.mark.parametrize("rule", CODES)
def test_the_paths_agree(rule, N):
    points = random_points(N or 0)
    expected = plain(rule, points, N)
    assert_close(expected, compiled(rule, points, N))
    assert_close(expected, traced(rule, points, N, all_but=len(points) // 10))


@pytest.mark.parametrize("N", [10, 17, 65, 300])
@pytest.mark.parametrize("rule", ["CDCD", "CDDC", "DDCD", "DDDC"])
def test_a_tiny_abundance_keeps_its_digits(rule, N):
    points = random_points(N, 1000)
    expected = plain(rule, points, N)["abundance"]
    assert ((expected > 1e-250) & (expected < 1e-40)).any()
    found = traced(rule, points, N, all_but=len(points) // 10)["abundance"]
    np.testing.assert_allclose(found, expected, 1e-6, 1e-270)


@paths
@pytest.mark.parametrize("N", [9, 300, None])
@pytest.mark.parametrize("rule", ["CDCD", "DCDC", "DDCD"])
def test_a_point_does_not_depend_on_its_neighbours(path, rule, N):
    points = random_points(1, 60)
    together = path(rule, points, N)
    for k in range(0, 60, 3):
        for name, alone in path(rule, points[k : k + 1], N).items():
            assert alone[0] == together[name][k]


@paths
@pytest.mark.parametrize(
    ("rule", "case", "end"),
    [
        # The flow touches zero at 2/3 without crossing it.
        ("DCCC", (-0.7, -0.1, 1.4, -1.0, -0.5, 15, 0), 2 / 3),
        # The flow 1 - 2x dies away exactly where the defectors' mood changes.
        ("CDCD", (0.45, -0.55, 1, 0, 0.5, np.inf, 0.93), 0.5),
        # The start is a tie, and a tie is satisfied.
        ("CCCD", (0.7, 0.9, 1.8, 0.2, 1.0, np.inf, 0.5), 1),
        # An unstable rest point stays put.
        ("CDCD", (0.9, -0.1, 1, 0, 0.45, 20, 0.5), 0.5),
        # A pitchfork: the root is triple.
        ("CDCD", (1, 0, 1, 0, 0.5, 4, 0.5), 0.5),
    ],
)
def test_degenerate_flows(path, rule, case, end):
    found = path(rule, matrix_points(*case), None, all_but=1)  # a kernel may well doubt these
    assert found["equilibrium"][0] == pytest.approx(end, abs=1e-8)


@paths
@pytest.mark.parametrize("beta", [1e9, 1e18, 1e50])
def test_a_huge_beta_picks_the_middle_of_the_band(path, beta):
    found = path("DCDC", matrix_points(0.8, -0.2, 1, 0, 0.503, beta), 100, all_but=int(beta > 1e9))
    assert found["abundance"][0] == pytest.approx(0.6, abs=1e-9)  # the integer below 99 * 0.603 + 1


def test_a_tie_as_typed_is_satisfied():
    point = {"A": 0.2, "beta": "inf", "N": 5, "x0": 1}
    for rule in ("CDDD", "CDDDDD"):
        margin = {"margin": 0} if len(rule) == 6 else {}
        assert rs.solve(rule, [["0.3 - 0.1", 0], [0, 0]], **point, **margin)["abundance"] == 1


@pytest.mark.parametrize("N", [70, 600])
@pytest.mark.parametrize("rules", ["fermi", "three-band"])
def test_points_that_share_their_chances_have_the_same_bits_alone(rules, N):
    axes = {"rho": [0.1, 0.6], "beta": [2, np.inf], "N": N, "outputs": [*FINITE, "settling_time"]}
    axes |= {"A": [0.3, 0.5], "margin": 0.1} if rules == "three-band" else {}
    with kernels_answer():
        together = rs.sweep(rules, "snowdrift", mu=[0, 0.01], x0=[0.2, 0.5], **axes)
    for mu, x0 in ((0, 0.5), (0.01, 0.2)):
        alone = rs.sweep(rules, "snowdrift", mu=mu, x0=x0, **axes)
        assert_same_bits(together.sel(mu=mu, x0=x0), alone)
