"""The windowed path of traced rules: against the whole chain, against theory, and its proofs."""

import math
import random
from contextlib import contextmanager

import mpmath
import numpy as np
import pytest
from formula_grammar import draw_formula, draw_game, draw_point
from helpers import FINITE, assert_same_bits, compiled, kernels_answer, matrix_points, solve_general
from numpy.polynomial import Chebyshev, Legendre
from scipy.optimize import brentq

import rulespace as rs
from rulespace.engines.chain.window import batch, polynomials, quadrature
from rulespace.engines.points import by_group_size
from rulespace.engines.shared.well_mixed import switching
from rulespace.model.registry import REGISTRY

OUTPUTS = [*FINITE, "fixation_probability"]
STAG_HUNT, SNOWDRIFT, DILEMMA = (2, -1, 1, 0.2), (0.8, 0.6, 1, 0), (0.8, -0.2, 1, 0)


def windowed(rule, points, N):
    rule = REGISTRY.rule(rule) if isinstance(rule, str) else rule
    found, doubt = batch.solve_windows([rule], points, np.full(len(points), N), OUTPUTS)
    return {name: values[0] for name, values in found.items()}, doubt[0]


def assert_equals_the_whole_chain(rule, points, N):
    found, doubt = windowed(rule, points, N)
    assert not doubt.any()
    whole = solve_general(REGISTRY.rule(rule), points, N, OUTPUTS)
    assert_close(found, whole)
    return found


def assert_close(found, whole):
    for name in OUTPUTS:
        np.testing.assert_allclose(found[name], whole[name] * 1.0, rtol=0, atol=1e-9, err_msg=name)
    tiny = "fixation_probability"
    np.testing.assert_allclose(found[tiny], whole[tiny], rtol=1e-7, atol=1e-290)


@contextmanager
def windows_answer():
    """Gives the work of each point that the windows solve. No other path may answer."""
    work, solve = [], batch.solve_windows

    def counted(*given):
        found, doubt = solve(*given)
        work.extend(found["work"].ravel())
        return found, doubt

    with pytest.MonkeyPatch.context() as patch, kernels_answer():
        patch.setattr(batch, "solve_windows", counted)
        patch.setattr("rulespace.engines.chain.compiled.batch.solve_finite", None)
        yield work


@pytest.mark.parametrize("rule", ["fermi", "introspection", "moran", "DCDCCC"])
@pytest.mark.parametrize("N", [10**6, 10**12])
def test_a_sweep_visits_few_states_and_lands_on_the_mean_field(rule, N):
    axes = {"rho": [0.2, 0.6], "beta": [0.5, 30], "mu": 0.01}
    axes |= {"A": 0.5, "margin": 0.1} if rule == "DCDCCC" else {}
    with windows_answer() as work:
        found = rs.sweep(rule, "snowdrift", N=N, outputs=["abundance", "equilibrium"], **axes)
    assert len(work) >= 4 and max(work) < 30 * math.sqrt(N)
    assert abs(found["abundance"] - found["equilibrium"]).max() < 100 / N + 1e-9


@pytest.mark.parametrize(("rule", "mu"), [("introspection", 0), ("fermi", 0.02), ("moran", 0.1)])
def test_two_peaks_of_comparable_weight(rule, mu):
    def at(P):
        return matrix_points(2, -1, 1, P, 0, 8, mu=mu)

    N = 20_001
    P = brentq(lambda P: windowed(rule, at(P), N)[0]["abundance"][0] - 0.3, -0.5, 0.5, xtol=1e-14)
    found = assert_equals_the_whole_chain(rule, at(P), N)
    assert found["spread"] > 0.3 and found["work"] < N / 3  # the valley was not visited


@pytest.mark.parametrize("N", [600, 30_001])
@pytest.mark.parametrize("rule", ["fermi", "death-birth"])
def test_nearly_flat_chains(rule, N):
    beta, mu = np.meshgrid([0, 1e-9, 0.3 / N, 30 / N], [0, 0.1 / N, 2 / (N + 1), 5 / N])
    points = matrix_points(*SNOWDRIFT, 0, beta.ravel(), x0=0.37, mu=mu.ravel())
    assert (assert_equals_the_whole_chain(rule, points, N)["spread"] > 0.1).all()


@pytest.mark.parametrize("N", [1000, 30_001])
@pytest.mark.parametrize("rule", ["fermi", "introspection"])
def test_peaks_at_a_boundary(rule, N):
    beta, mu = np.meshgrid([100, 1e4, np.inf], [0, 1e-30, 1e-9])
    for game, end in ((DILEMMA, 0), ((1.2, 0.2, 1, 0), 1)):
        points = matrix_points(*game, 0, beta.ravel(), mu=mu.ravel())
        found = assert_equals_the_whole_chain(rule, points, N)
        assert (found["mode"] == end).all()


@pytest.mark.parametrize("rule", ["imitate-best", "fermi", "introspection", "CDDC"])
def test_closed_steps_inside_the_chain(rule):
    x0 = [0, 0.1, 0.5, 0.7501, 0.9, 1]
    for game in (STAG_HUNT, SNOWDRIFT):
        assert_equals_the_whole_chain(rule, matrix_points(*game, 0.7, np.inf, x0=x0), 5001)


@pytest.mark.parametrize("N", [1000, 10**6, 10**9])
@pytest.mark.parametrize("selection", [-600, -40, 1e-3, 50])
def test_tiny_chances_of_fixation_keep_their_digits(N, selection):
    """A cooperator earns a constant `gap` more, so the resistances are a geometric series."""
    gap = math.copysign(1, selection)
    with windows_answer():
        point = {"beta": abs(selection) / N, "N": N, "x0": 1 / N}
        found = rs.sweep("fermi", [[gap, gap], [0, 0]], outputs=["fixation_probability"], **point)
    right = math.expm1(-selection / N) / math.expm1(-selection)
    assert found["fixation_probability"].item() == pytest.approx(right, rel=1e-6, abs=0)


def test_fixation_across_a_valley():
    """In a snowdrift game the resistance has a peak at each end."""
    N, beta, (R, S, T, P) = 20_000, 0.05, (0.8, 0.3, 1.5, 0)
    with mpmath.workdps(30):
        R, S, T, log, terms = mpmath.mpf(R), mpmath.mpf(S), mpmath.mpf(T), 0, [1]
        for i in range(1, N):
            log -= beta * (R * (i - 1) + S * (N - i) - T * i) / (N - 1)
            terms.append(mpmath.exp(log))
        right = float(mpmath.fsum(terms[: N // 2]) / mpmath.fsum(terms))
    found, _ = windowed("fermi", matrix_points(0.8, 0.3, 1.5, P, 0, beta), N)
    assert 0 < right < 1e-80 and found["work"] < N / 3
    assert found["abundance"][0] == pytest.approx(right, rel=1e-9, abs=0)


@pytest.mark.parametrize("N", [10**4, 10**7, 10**10])
def test_mirror_peaks_tie_at_any_size(N):
    with windows_answer():
        options = {"N": N, "beta": [5, 200], "outputs": ["abundance", "mode"]}
        peaks = rs.sweep("introspection", [[1, 0], [0, 1]], **options)
        ends = rs.sweep("fermi", [[0, 1], [1, 0]], **options)
    for found in (peaks, ends):
        np.testing.assert_allclose(found["abundance"], 0.5, rtol=0, atol=1e-9)
        assert (found["mode"] < 0.01).all()


@pytest.mark.parametrize("N", [10**7, 10**9 + 1, 10**12])
def test_the_automata_agree_with_their_own_kernels(N):
    points = matrix_points(*DILEMMA, [0.1, 0.3, 0.42, 0.8], [0.1, 15, 40, 2], mu=[0, 0, 0.01, 0])
    for code in ("DCDC", "CDCD", "DDCD", "DDCC"):
        (found, doubt), own = windowed(code, points, N), compiled(code, points, N)
        assert not doubt.any()
        for name in FINITE:
            np.testing.assert_allclose(found[name], own[name] * 1.0, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("game", "values"),
    [
        ("threshold-public-goods", {"d": 7, "r": 5, "M": 4}),
        ("volunteer", {"d": 12, "rho": 0.1}),
        ("public-goods", {"d": 120, "r": 130}),
    ],
)
@pytest.mark.parametrize("rule", ["fermi", "CDCD"])
def test_group_games(rule, game, values):
    beta, mu = (v.ravel() for v in np.meshgrid([0.01, 1, 50, np.inf], [0, 0.01]))
    values = {k: np.full(8, v * 1.0) for k, v in (values | {"A": 0.93, "x0": 0.3}).items()}
    ((_, points),) = by_group_size(REGISTRY.find("game", game), values | {"beta": beta, "mu": mu})
    assert_equals_the_whole_chain(rule, points, 5000)


def compare_a_random_formula(seed):
    """The number of points at which the window answered."""
    draw, answered = random.Random(seed), 0
    rule = rs.Rule.from_formula("drawn", str(draw_formula(draw)))
    game, players = draw_game(draw)
    for _ in range(6):
        N = draw.choice([512, 1000, 4001])
        values = {k: np.array([v * 1.0]) for k, v in draw_point(draw, game, players).items()}
        ((_, point),) = by_group_size(REGISTRY.find("game", game), values)
        found, doubt = windowed(rule, point, N)
        if not doubt[0]:
            assert_close(found, solve_general(rule, point, N, OUTPUTS))
            answered += 1
    return answered


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 12), marks=pytest.mark.slow)])
def test_random_formulas_and_games(seeds):
    assert sum(map(compare_a_random_formula, seeds)) >= 3 * len(seeds)


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4])
def test_a_narrow_feature_between_the_nodes_is_not_missed(width):
    """Players are slow to switch only near one payoff, which changes the weights beyond it."""
    rule = rs.Rule.from_formula("dip", f"sigmoid(((payoff - A) / {width}) ** 2 - 2)")
    points = matrix_points(*DILEMMA, 0.2947, 1)
    found, doubt = windowed(rule, points, 20_000)
    assert not doubt.any()
    assert_close(found, solve_general(rule, points, 20_000, OUTPUTS))
    assert abs(found["spread"] - 0.5 / math.sqrt(20_000)) > 1e-5


@pytest.mark.parametrize("width", [32, 33, 100, 5000])
def test_the_error_bounds_of_a_polynomial(width):
    """Add up what the method makes of each Chebyshev term that an analytic drift may have."""
    nodes, x = Legendre.basis(16).roots(), (2 * np.arange(width) + 1) / width - 1
    on_a_step = partial = total = 0.0
    for n in range(16, 60):
        term, size = Chebyshev.basis(n), 2 / (3 + math.sqrt(8)) ** n
        error = Legendre.fit(nodes, term(nodes), 15, domain=[-1, 1])(x) - term(x)
        on_a_step += size * np.abs(error).max()
        partial += size * np.abs(error.cumsum()).max()
        total += size * abs(error.sum())
    assert on_a_step <= polynomials.drift_error(1.0)
    assert partial <= polynomials.partial_error(1.0, width)
    assert total <= polynomials.total_error(1.0, width)


def test_a_point_past_every_proof_is_refused():
    with pytest.raises(rs.InputError, match="'fermi' needs every state at "):
        rs.solve("fermi", "donation", rho=0.1, beta=0, N=1e11)
    with pytest.raises(rs.InputError, match="past the limit of 10,000,000 for settling_time"):
        rs.sweep("fermi", "donation", rho=0.1, beta=1, N=1e8, outputs=["settling_time"])


@pytest.mark.parametrize("rules", ["automata", ["fermi", "birth-death", "DCDCCC"]])
def test_no_bit_depends_on_the_sizes_of_the_other_cases(rules):
    rng = np.random.default_rng(0)
    N = rng.permutation([2, 3, 9, 9, 64, 65, 300, 511, 512, 4095, 4096, 20_000] * 3)
    cases = {"N": N, "rho": rng.random(36), "A": rng.random(36), "x0": rng.random(36)}
    cases |= {"beta": rng.choice([0.3, 20, np.inf], 36), "mu": rng.choice([0, 0.01], 36)}
    options = {"outputs": [*OUTPUTS, "mean_payoff"]} | (
        {} if rules == "automata" else {"margin": 0.1}
    )
    together = rs.sweep(rules, "snowdrift", cases=cases, **options)
    for size in np.unique(N):
        rows = np.flatnonzero(size == N)
        alone = rs.sweep(
            rules, "snowdrift", cases={k: v[rows] for k, v in cases.items()}, **options
        )
        assert_same_bits(together.isel(case=rows), alone)


def test_asking_for_a_time_changes_no_other_bit():
    point = {"d": 4, "r": [2, 5], "beta": 0.01, "N": [4, 100, 2000]}
    few = rs.sweep("fermi", "public-goods", outputs=OUTPUTS, **point)
    more = rs.sweep(
        "fermi", "public-goods", outputs=[*OUTPUTS, "fixation_time", "mean_payoff"], **point
    )
    assert_same_bits(few, more[OUTPUTS])


@pytest.mark.parametrize("width", [64, 65, 77, 100, 333, 20_000])
def test_a_block_sums_polynomials_up_to_degree_31(width):
    series = np.array(quadrature._series(), dtype=float)
    nodes, weights = np.split(np.polyval(series[::-1], (2 / width) ** 2), 2)
    x = (2 * np.arange(width) + 1) / width - 1
    errors = [abs(weights @ t(nodes) / 2 - t(x).mean()) for t in map(Chebyshev.basis, range(33))]
    assert weights.min() > 0 and max(errors[:32]) < 1e-13 and errors[32] > 0.1


@pytest.mark.parametrize(("rule", "mu"), [("fermi", 0), ("fermi", 0.01), ("introspection", 0)])
def test_quadrature_spares_the_states_of_a_wide_peak(rule, mu):
    points = matrix_points(*SNOWDRIFT, 0, np.geomspace(0.01, 30, 8), mu=mu)
    assert assert_equals_the_whole_chain(rule, points, 100_001)["work"].max() < 2000


@pytest.mark.parametrize(("rule", "mu"), [("introspection", 0), ("fermi", 0.2)])
def test_the_ends_are_not_evaluated_far_from_the_peak(rule, mu):
    points = matrix_points(*SNOWDRIFT, 0, [0, 0.1, 1], mu=mu)
    found = assert_equals_the_whole_chain(rule, points, 30_000)
    assert found["work"].max() < 2 * 48 * 6  # the work of the two rough ends alone


@pytest.mark.parametrize("rule", ["introspection", "fermi", "DCDCCC", "CCCCDD"])
@pytest.mark.parametrize("N", [512, 1500, 9001])
def test_leaving_out_tails_changes_no_digit_that_counts(rule, N):
    rng, count = np.random.default_rng(N), 150
    beta = 10 ** rng.uniform(-2, 3, count)
    mu = rng.choice([0, 1e-12, 1e-3, 0.05, 0.6, 1], count)
    points = matrix_points(*rng.uniform(-1, 1, (5, count)), beta, mu=mu)
    points.values["margin"] = np.full(count, 0.1)
    (found, doubt), whole = (
        windowed(rule, points, N),
        solve_general(REGISTRY.rule(rule), points, N, OUTPUTS),
    )
    assert not doubt.any()
    assert_close(found, whole)
    np.testing.assert_allclose(found["abundance"], whole["abundance"], rtol=1e-7, atol=1e-290)


@pytest.mark.parametrize(("game", "values"), [("snowdrift", {}), ("volunteer", {"d": 5})])
@pytest.mark.parametrize("rule", ["fermi", "introspection", "birth-death"])
def test_the_plain_path_gives_the_same_steps_in_pieces(rule, game, values, monkeypatch):
    values = {"rho": 0.3, "beta": 2, "mu": 0.01, "x0": 0.5} | values
    values = {name: np.array([value * 1.0]) for name, value in values.items()}
    ((_, point),) = by_group_size(REGISTRY.find("game", game), values)
    whole = switching.log_transitions(REGISTRY.rule(rule), point, 50)
    monkeypatch.setattr(switching, "_STEPS_AT_ONCE", 7)
    pieces = switching.log_transitions(REGISTRY.rule(rule), point, 50)
    np.testing.assert_allclose(pieces, whole, rtol=1e-13)
