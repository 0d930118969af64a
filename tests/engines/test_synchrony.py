"""Many updating at once, where that is exact: theory, hard cases, queries and stores."""

import math

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits
from scipy import special, stats

import rulespace as rs
from rulespace.engines.shared.markov.scaled import LOG_UP, to_float
from rulespace.engines.synchronous import transitions
from rulespace.engines.synchronous.engine import Synchronous

FIXATION = ["fixation_probability", "fixation_time"]
OUTPUTS = ["abundance", "spread", "p_majority", "mean_payoff", *FIXATION]
NETWORKS = ["well-mixed", "complete"]
FLAT = [[1, 1], [1, 1]]


@pytest.mark.parametrize("path", ["compiled", "plain"])
@pytest.mark.parametrize("N", [2, 7, 24])
def test_a_row_is_the_sum_of_two_binomials(N, path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int(path == "plain")))
    monkeypatch.setattr(transitions, "_fill" if path == "plain" else "_in_numpy", None)
    random = np.random.default_rng(N)
    z = random.normal(size=(2, 20, N)) * random.choice([0, 1, 30, 3000], (2, 20, N))
    z = np.where(random.random(z.shape) < 0.2, np.copysign(np.inf, z), z)
    switch, stay = special.log_expit(z), special.log_expit(-z)

    def binomial(count, yes, no):
        ways = [[yes] * k + [no] * (count - k) for k in range(count + 1)]
        return np.array([math.log(math.comb(count, k)) + sum(logs) for k, logs in enumerate(ways)])

    for point, rows in enumerate(transitions.rows_of(switch, stay)):
        m, e = transitions.moves_of(rows)
        for i in range(N + 1):
            c, d = (1, point, i - 1), (0, point, i % N)
            kept, gained = binomial(i, stay[c], switch[c]), binomial(N - i, switch[d], stay[d])
            right = np.full(m.shape[1], -np.inf)
            np.logaddexp.at(
                right, np.add.outer(range(i + 1), range(N - i + 1)), kept[:, None] + gained
            )
            with np.errstate(divide="ignore"):
                np.testing.assert_allclose(np.log(m[i]) + e[i] * LOG_UP, right, 1e-13, 1e-11)


def test_rows_sum_to_one_in_the_largest_population():
    q = np.random.default_rng(0).choice([1e-9, 0.01, 0.5, 0.5, 0.9], (2, 1, 1000))
    (rows,) = transitions.rows_of(np.log(q), np.log1p(-q))
    np.testing.assert_allclose(to_float(*transitions.moves_of(rows))[:-1].sum(axis=1), 1, 1e-11)


def test_moran_all_at_once_is_the_wright_fisher_process():
    N, r = 40, 1.1
    count = np.arange(N + 1)
    P = stats.binom.pmf(count, N, (r * count / (r * count + N - count))[:, None])
    visits = np.linalg.inv(np.eye(N - 1) - P[1:-1, 1:-1])
    fixes = visits @ P[1:-1, -1]
    found = rs.solve(
        "moran-linear", [[r, r], [1, 1]], w=1, N=N, x0=1 / N, synchrony=1, outputs=FIXATION
    )
    assert found["fixation_probability"] == pytest.approx(fixes[0], rel=1e-10)
    assert found["fixation_time"] == pytest.approx((visits @ fixes)[0] / fixes[0], rel=1e-10)
    np.testing.assert_allclose(found["t_plus"], np.triu(P, 1).sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(found["t_minus"], np.tril(P, -1).sum(axis=1), atol=1e-12)


@pytest.mark.slow
def test_wright_fisher_among_a_thousand_is_near_its_diffusion():
    N, s = 1000, 0.002
    axes = {"beta": [0, s], "N": N, "x0": 1 / N, "synchrony": 1, "outputs": FIXATION}
    found = rs.sweep("moran", [[1, 1], [0, 0]], **axes).isel(rule=0)
    kimura = math.expm1(-2 * s) / math.expm1(-2 * N * s)
    assert found["fixation_probability"][0] == pytest.approx(1 / N, rel=1e-9)
    assert found["fixation_probability"][1] == pytest.approx(kimura, rel=2e-3)
    assert found["fixation_time"][0] == pytest.approx(2 * N, rel=5e-3)


def test_neutral_wright_fisher_with_exploration_has_the_known_variance():
    N, mu = 50, 0.03
    found = rs.solve("moran", FLAT, beta=1, N=N, mu=mu, synchrony=1)
    variance = 1 / (4 * N * (1 - (1 - mu) ** 2 * (1 - 1 / N)))
    assert found["spread"] ** 2 == pytest.approx(variance, rel=1e-10)


@pytest.mark.parametrize(
    ("game", "more"),
    [("donation", {"rho": 0.3}), ("threshold-public-goods", {"d": 4, "M": 2, "r": 3})],
)
def test_a_complete_graph_is_well_mixed(game, more):
    rules = ["SDUC", "CDDC", "CCDC", "DDCC", "fermi", "moran", "death-birth", "imitate-best"]
    axes = {"A": 0.45, "beta": [3, 2000, "inf"], "mu": [0, 0.1], "x0": 0.3, "N": 5, **more}
    axes |= {"synchrony": [0, 0.4, 1], "outputs": OUTPUTS}
    mixed, graph = (rs.sweep(rules, game, network=network, **axes) for network in NETWORKS)
    for name in OUTPUTS:
        absolute = 0 if name in FIXATION else 1e-9
        np.testing.assert_allclose(graph[name], mixed[name], 1e-8, absolute, err_msg=name)


def test_little_synchrony_is_one_at_a_time():
    axes = {"A": 0.4, "rho": 0.3, "beta": 4, "N": 15, "x0": 0.3, "synchrony": [0, 1e-9, 1e-300]}
    outputs = [*OUTPUTS, "mode", "settling_time"]
    found = rs.sweep(["SDUC", "CCDC", "fermi"], "snowdrift", outputs=outputs, **axes)
    for name in outputs:
        np.testing.assert_allclose(found[name], found[name][:, [0, 0, 0]], 1e-6, 1e-9, err_msg=name)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_cycle_gives_its_time_average(network):
    axes = {"A": 0, "beta": 1, "N": 5, "x0": 0.2, "synchrony": [0.5, 1], "network": network}
    found = rs.sweep("DDCC", FLAT, **axes).isel(rule=0)  # everybody always switches
    np.testing.assert_allclose(found["abundance"], 0.5)
    np.testing.assert_allclose(found["spread"], [math.sqrt(1 / 20), 0.3])
    assert found["unique"].values.tolist() == [True, False]


def restless(me, beta):
    return special.expit(beta * (1 + 0 * me.payoff))


def branching(me, beta):
    """The branch stops a trace, but not the reference."""
    return restless(me, beta) if math.isfinite(me.peers) else 0.5


def needs_arrays(me, beta):
    return special.expit(beta * np.ones(me.payoff.shape))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(
    "rule",
    [
        "DCDC",
        rs.Rule("restless", restless),
        rs.Rule("branching", branching),
        rs.Rule.from_formula("written", "1 - exp(-beta * payoff)"),
        rs.Rule.from_formula("tanh", "tanh(beta * payoff)"),
    ],
    ids=str,
)
def test_a_tiny_chance_of_staying_is_not_zero(rule, network):
    """Rare stays make the four independent coins again. Without them they would cycle in step."""
    if rule == "DCDC":  # satisfied cooperators and unsatisfied defectors switch
        game, more = [[1, 1], [-1, -1]], {"A": 0}
    else:
        game, more = FLAT, {}
    axes = {"beta": [50, 2000], "N": 4, "x0": 0, "synchrony": 1, "network": network, **more}
    found = rs.sweep(rule, game, **axes)
    assert found["unique"].all()
    np.testing.assert_allclose(found["spread"], 0.25, rtol=1e-9)


@pytest.mark.parametrize("network", NETWORKS)
def test_an_untraced_rule_that_cannot_give_its_chance_of_staying_says_so(network):
    at = {"N": 4, "x0": 0, "network": network}
    rule = rs.Rule("opaque", needs_arrays)
    with pytest.raises(rs.PluginError, match="floats lose its chance of staying"):
        rs.solve(rule, FLAT, beta=50, synchrony=1, **at)
    for beta, synchrony in ((12, 1), (50, 0.9)):
        found = rs.solve(rule, FLAT, beta=beta, synchrony=synchrony, **at)
        assert found["spread"] == pytest.approx(0.25)
    always = rs.Rule("always", lambda me: np.ones(me.payoff.shape))
    assert rs.solve(always, FLAT, synchrony=1, **at)["spread"] == pytest.approx(0.5)


def test_a_rule_may_have_its_own_parameter_named_synchrony():
    rule = rs.Rule("own", lambda me, synchrony: synchrony if me.cooperates else 0.5)
    found = rs.sweep(rule, FLAT, synchrony=[0.25, 1], N=10).isel(rule=0)
    share = np.array([2 / 3, 1 / 3])
    np.testing.assert_allclose(found["equilibrium"], share)
    assert "abundance_error" not in found
    assert rs.audit(found)["agrees"].all()


def test_the_default_outputs_and_the_refusal_of_a_mean_field():
    axes = {"A": 0.4, "rho": 0.3, "beta": 2, "N": 10, "synchrony": [0, 0.5, 1]}
    found = rs.sweep("SDUC", "donation", **axes)
    assert np.isfinite(found["mode"]).all() and "equilibrium" not in found
    with pytest.raises(rs.InputError, match="synchrony above 0"):
        rs.sweep("SDUC", "donation", outputs=["equilibrium"], **axes)


def test_settling_time_counts_generations():
    """Under CCCC each defector turns at its first update, so the last of three decides."""
    s = 0.25
    found = rs.solve("CCCC", FLAT, A=0, beta=1, N=3, x0=0, synchrony=s, outputs=["settling_time"])
    steps = sum(1 - (1 - (1 - s) ** t) ** 3 for t in range(500))
    assert found["settling_time"] == pytest.approx(s * steps, rel=1e-12)


#: Defectors always switch, and cooperators whenever they see one: all at once, that is a cycle.
CHASE = rs.Rule.from_formula("chase", {"C": "share_other > 0", "D": "1"})
HALF_CHASE = rs.Rule.from_formula("half-chase", {"C": "share_other / 2", "D": "1"})


@pytest.mark.parametrize(("synchrony", "cycles"), [([0, 0.5], False), ([0, 0.5, 1], True)])
@pytest.mark.parametrize("outputs", [["abundance"], None])
def test_the_marks_know_of_cycles(synchrony, cycles, outputs):
    found = rs.sweep([CHASE, HALF_CHASE], FLAT, N=5, x0=0, synchrony=synchrony, outputs=outputs)
    np.testing.assert_allclose(found["abundance"], 1)  # so the values alone cannot tell
    table = rs.classify(found).loc[["chase", "half-chase"]]
    assert table["start_dependent"].tolist() == [cycles, False]
    assert table["trivial"].tolist()[0] == (not cycles)


def test_the_marks_of_birth_death():
    for network in ("well-mixed", "star"):
        axes = {"rho": 0.3, "beta": [1, 500], "N": 5, "network": network}
        for mu in (0, 0.1):
            row = rs.classify(rs.sweep("birth-death", "donation", mu=mu, **axes)).iloc[0]
            assert not row["trivial"] and row["start_dependent"] == (mu == 0)


def test_trend_and_boundary_along_synchrony():
    axes = {"rho": 0.3, "A": 0.5, "beta": 5, "N": 30}
    found = rs.sweep("SDUC", "snowdrift", synchrony=[0, 0.5, 1], **axes)
    assert rs.trend(found, along="synchrony")["trend"].item() == "rises"
    for inside in (0.2, 0.8):
        level = rs.solve("SDUC", "snowdrift", synchrony=inside, **axes)["abundance"].item()
        crossing = rs.boundary(found, "synchrony", level=level)["value"].item()
        assert crossing == pytest.approx(inside, abs=1e-5)


def test_the_distribution_figure_follows_synchrony():
    found = rs.sweep("DDCC", FLAT, A=0, beta=1, N=4, x0=0.25, synchrony=[0, 1])
    lines = rs.plot(found, "distribution", hue="synchrony").axes[0].lines
    drawn = [line.get_ydata() / 4 for line in lines if len(line.get_ydata()) == 5]
    np.testing.assert_allclose(drawn, [np.array([1, 4, 6, 4, 1]) / 16, [0, 0.5, 0, 0.5, 0]])


@pytest.mark.parametrize("network", ["well-mixed", nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)])])
def test_an_audit_agrees_and_finds_a_wrong_value(network):
    axes = {"A": 0.45, "rho": 0.3, "beta": [3, 2000, "inf"], "mu": [0, 1e-12], "x0": 0.3}
    axes |= {"network": network, "outputs": [*OUTPUTS, "unique"]}
    if network == "well-mixed":
        axes |= {"N": 9, "outputs": [*axes["outputs"], "mode", "settling_time"]}
    rules = ["SDUC", "moran", "death-birth"]
    together = rs.sweep(rules, "snowdrift", synchrony=[0.4, 1 - 1e-12, 1], **axes)
    parents = rs.sweep(["birth-death", "SDUC"], "snowdrift", **axes)
    for found in (together, parents):
        table = rs.audit(found, points=30)
        assert table["agrees"].all() and not table.attrs["unchecked"]
        found["spread"] += 1e-6
        assert not rs.audit(found, points=2)["agrees"].any()


def test_an_audit_says_what_is_too_large():
    found = rs.sweep("SDUC", "donation", A=0.4, rho=0.3, beta=1, N=[5, 201], synchrony=1)
    (left_out,) = rs.audit(found).attrs["unchecked"]
    assert "N is above 200" in left_out["reason"]


def test_parts_resuming_and_reuse_along_synchrony(tmp_path, monkeypatch):
    def sweep(synchrony, **more):
        axes = {"A": [0.2, 0.6], "rho": 0.3, "beta": 3, "N": [8, 120]}
        axes |= {} if synchrony is None else {"synchrony": synchrony}
        return rs.sweep(["SDUC", "fermi"], "snowdrift", workers=1, **axes, **more)

    whole = sweep([0, 0.5, 1])
    sweep([0, 0.5, 1], store=tmp_path / "parts.zarr", part="2/3")
    assert_same_bits(sweep([0, 0.5, 1], store=tmp_path / "parts.zarr"), whole)

    sweep(None, store=tmp_path / "none.zarr")
    sweep(1, store=tmp_path / "one.zarr")
    solved, solve = set(), Synchronous.solve

    def watched(self, model, values, outputs):
        solved.update(values["synchrony"].tolist())
        return solve(self, model, values, outputs)

    monkeypatch.setattr(Synchronous, "solve", watched)
    monkeypatch.setattr("rulespace.engines.chain.engine.Chain.solve", None)
    stores = [tmp_path / "none.zarr", tmp_path / "one.zarr"]
    assert_same_bits(sweep([0, 0.5, 1], store=tmp_path / "grown.zarr", reuse=stores), whole)
    assert solved == {0.5}
