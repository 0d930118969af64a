"""The exact engine on counts, against independent values and against the engines for C and D."""

import json
import math
from itertools import product

import numpy as np
import pytest
from helpers import reference
from scipy.special import expit

import rulespace as rs
from rulespace.engines.counts.costs import cost

WHOLE = ["abundance", "spread", "p_majority", "mean_payoff", "unique"]
FIXATION = ["fixation_probability", "fixation_time"]
CYCLE = [[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0]]
HAWK_DOVE = [[3, 0.4], [4.1, -0.3]]
HALVES = {"a": {"size": 3}, "b": {}}


def named(matrix, strategies, **more):
    return {"strategies": list(strategies), "matrix": np.asarray(matrix).tolist(), **more}


def assert_row(found, row, outputs):
    """To 1e-9, and tiny values to a relative 1e-6."""
    for name in outputs:
        if name == "unique":
            assert bool(found[name]) == (row[name] == "True")
            continue
        expected = np.array(row[name].split(), float)
        np.testing.assert_allclose(np.ravel(found[name]), expected, rtol=0, atol=1e-9)
        if name in ("share", "abundance", "type_abundance", "p_majority"):
            np.testing.assert_allclose(np.ravel(found[name]), expected, rtol=1e-6, atol=1e-300)


def assert_same(found, expected, outputs, atol=1e-12):
    for name in outputs:
        np.testing.assert_allclose(
            1.0 * found[name], 1.0 * expected[name], rtol=1e-9, atol=atol, err_msg=name
        )


@pytest.mark.parametrize(
    "row",  # each new set of rules has a kernel to compile
    [
        pytest.param(row, id=str(k), marks=[pytest.mark.slow] * (k >= 4))
        for k, row in enumerate(reference("types"))
    ],
)
def test_the_table_of_types(row):
    types, outputs = json.loads(row["types"]), [*WHOLE, "type_abundance", "type_payoff"]
    values = {name: float(row[name]) for name in ("beta", "mu", "x0")}
    rule, game = (types["a"].pop(key) for key in ("rule", "game"))
    assert_row(rs.solve(rule, game, types=types, outputs=outputs, **values), row, outputs)


@pytest.mark.parametrize("row", reference("strategies"), ids=range(60))
def test_the_table_of_strategies(row):
    game, outputs = named(json.loads(row["matrix"]), row["strategies"].split()), [*WHOLE, "share"]
    values = {name: float(row[name]) for name in ("N", "beta", "mu", "x0")}
    if row["rule"].startswith(("aspiration", "automata")):
        values["A"] = float(row["A"])
    assert_row(rs.solve(row["rule"], game, outputs=outputs, **values), row, outputs)


def test_the_values_of_ludics():
    types = {"modest": {"size": 4, "A": 0.2}, "ambitious": {"size": 4, "A": 0.8}}
    found = rs.solve("SSUS", "donation", types=types, rho=0.3, beta=5)
    assert found["type_abundance"].values == pytest.approx([0.3122702039, 0.4711074353], abs=1e-9)
    types = {"a": {"size": 1, "rho": 0.6}, "b": {"size": 1, "rho": 0.1}}
    found = rs.solve("introspection", "stag-hunt", types=types, beta=5)
    assert found["type_abundance"].values == pytest.approx([0.7382650896, 0.8289693865], abs=1e-9)


def test_the_values_of_egttools():
    values = {"N": 30, "beta": 1, "mu": 0.03 / 2.01}
    found = rs.solve("fermi", CYCLE, **values)["share"].values
    assert found == pytest.approx([0.3247519929, 0.3838632738, 0.2913847333], abs=1e-9)
    found = rs.solve("fermi", "optional-public-goods", d=5, r=3, sigma=1, **values)["share"].values
    assert found == pytest.approx([0.2641311238, 0.2164823357, 0.5193865404], abs=1e-9)


@pytest.mark.parametrize(
    ("rule", "more"),
    [
        ("automata", {"A": 2.2}),
        ("fermi", {}),
        ("birth-death", {}),
        ("automata", {"A": 2.2, "synchrony": [0.4, 1]}),
        ("moran", {"synchrony": [0, 1]}),
        ("introspection", {"synchrony": 1}),
    ],
)
def test_identical_types_give_the_values_of_the_engines_for_one_type(rule, more):
    axes = {"beta": [0.7, 1e5, math.inf], "mu": [0, 0.01], "x0": 0.3, "N": 5} | more
    whole, split = (
        rs.sweep(rule, HAWK_DOVE, outputs=WHOLE, progress=False, **axes, **types)
        for types in ({}, {"types": HALVES})
    )
    assert_same(split, whole, WHOLE[:-1], atol=1e-9)
    # Where DCDC freezes at one number of cooperators, the start decides which types they are of.
    differs = (split["unique"] != whole["unique"]).to_series()
    assert {key[:3] for key in differs[differs].index} <= {("DCDC", math.inf, 0)}


@pytest.mark.parametrize("rule", ["fermi", "birth-death", "DCCD"])
@pytest.mark.parametrize("synchrony", [0, 0.5])
def test_fixation_is_that_of_the_engines_for_one_type(rule, synchrony):
    axes = {"beta": [1, 400], "x0": [0, 0.3, 1], "N": 7} | ({"A": 2.2} if rule == "DCCD" else {})
    axes |= {} if rule == "birth-death" else {"synchrony": synchrony}
    whole, split = (
        rs.sweep(rule, HAWK_DOVE, outputs=FIXATION, progress=False, **axes, **types)
        for types in ({}, {"types": HALVES})
    )
    assert_same(split, whole, FIXATION, atol=1e-300)


@pytest.mark.parametrize("rule", ["fermi", "birth-death", "automata:CDLLCD"])
def test_splitting_a_population_of_three_strategies_changes_nothing(rule):
    axes = {"beta": [1, 1e4], "mu": [0, 1e-9], "N": 6, "start": {"C": 0.2, "D": 0.7, "L": 0.1}}
    axes |= {"A": 0.3} if ":" in rule else {}
    types = {"a": {"size": 1}, "nobody": {"size": 0}, "b": {"size": 2}, "c": {}}
    whole, split = (
        rs.sweep(
            rule, named(CYCLE, "CDL"), outputs=[*WHOLE, "share"], progress=False, **axes, **more
        )
        for more in ({}, {"types": types})
    )
    assert_same(split, whole, [*WHOLE, "share"], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_renaming_the_strategies_only_permutes_the_answer(seed):
    random, names = np.random.default_rng(seed), np.array(list("WXYZ"))
    matrix, order = random.normal(size=(4, 4)).round(2), random.permutation(4)
    start = dict(zip("WXYZ", [0.125, 0.25, 0.125, 0.5], strict=True))
    axes = {"beta": [1, 300], "mu": [0, 0.01], "N": 8, "start": start}
    first, second = (
        rs.sweep(["fermi", "introspection"], game, outputs=["share"], progress=False, **axes)
        for game in (named(matrix, "WXYZ"), named(matrix[order][:, order], names[order].tolist()))
    )
    assert_same(second.sel(strategy=list("WXYZ")), first, ["share"], atol=1e-300)


def test_a_strategy_that_is_absent_and_unreachable_changes_nothing():
    outputs, values = [*WHOLE[:-1], *FIXATION], {"beta": 2, "N": 9}
    two = rs.solve("fermi", np.array(CYCLE)[:2, :2].tolist(), x0=0.4, outputs=outputs, **values)
    start = {"C": 0.4, "D": 0.6, "L": 0}
    three = rs.solve("fermi", named(CYCLE, "CDL"), start=start, outputs=outputs, **values)
    assert_same(three, two, outputs)


@pytest.mark.parametrize(("beta", "synchrony"), [(1, 0.3), (1, 1), (12, 1)])
def test_synchrony_among_three_strategies_matches_a_chain_of_individuals(beta, synchrony):
    N, game = 3, np.array(CYCLE)
    everyone, steps = np.array(list(product(range(3), repeat=N))), []
    for plays in everyone:
        payoffs = (game[plays][:, plays].sum(axis=1) - game[plays, plays]) / (N - 1)
        moves = synchrony * expit(beta * (0.4 - payoffs))
        steps.append(np.where(everyone == plays, 1 - moves, moves / 2).prod(axis=1))
    matrix = np.array(steps)
    for _ in range(60):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=1, keepdims=True)
    expected = [matrix[0] @ (everyone == strategy).mean(axis=1) for strategy in range(3)]
    found = rs.solve("aspiration", CYCLE, A=0.4, beta=beta, N=N, synchrony=synchrony)
    assert found["share"].values == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("beta", "unique"), [(1e4, True), (math.inf, False)])
def test_a_tiny_chance_of_staying_joins_the_cycles(beta, unique):
    """Everybody is unhappy and so moves on: C, D, L, C. At beta = inf nobody ever falls behind."""
    start = {"C": 1, "D": 0, "L": 0}
    values = {"A": 9, "beta": beta, "N": 3, "synchrony": 1, "start": start}
    found = rs.solve("automata:CDDLLC", named(np.ones((3, 3)), "CDL"), **values)
    assert bool(found["unique"]) == unique
    assert found["share"].values == pytest.approx([1 / 3] * 3)
    assert float(found["spread"]) == pytest.approx(math.sqrt(2 / 9 / (3 if unique else 1)))


def test_a_point_has_the_same_bits_in_any_sweep():
    rules, outputs = ["automata:CDDLLC", "automata:CCDDLC", "fermi"], [*WHOLE, "share"]
    fixed, betas = {"rho": 0.3, "sigma": 0.2, "A": 0.4, "N": 12}, [0.1, 1, 30, 1e4, math.inf]
    swept = rs.sweep(
        rules, "optional-donation", beta=betas, outputs=outputs, progress=False, **fixed
    )
    for rule, beta in product(rules[:2], betas):
        alone = rs.solve(rule, "optional-donation", beta=beta, outputs=outputs, **fixed)
        for name in outputs:
            assert np.array_equal(alone[name], swept[name].sel(rule=rule, beta=beta).squeeze())


def test_the_promised_sizes_are_exact_and_huge_ones_are_not():
    promised = [((500, 500), 2), ((25, 25, 25), 2), ((500,), 3), ((50,), 4), ((2, 10**5), 2)]
    promised += [((k, 1000 - k), 2) for k in range(0, 1000, 37)] + [((10**5,), 2)]
    for sizes, strategies in promised:
        assert cost(sizes, strategies, False).is_exact
        assert cost(sizes, strategies, False).bytes < 1.2e9
    for sizes, strategies in [((10**4, 10**4), 2), ((10**12,), 200), ((100,), 4), ((1,) * 30, 2)]:
        assert not cost(sizes, strategies, False).is_exact
        assert not cost(sizes, strategies, True).is_exact


def test_a_chance_of_staying_that_cannot_be_found_is_refused():
    with pytest.raises(rs.PluginError, match="keep synchrony below 1"):
        rs.solve("moran", CYCLE, beta=1e7, N=6, synchrony=1)


@pytest.mark.parametrize("synchrony", [0, 0.5])
@pytest.mark.parametrize("beta", [1e13, 1e50])
def test_a_huge_beta_is_refused_only_where_rounding_would_decide(beta, synchrony):
    values = {"beta": beta, "N": 8, "types": HALVES, "synchrony": synchrony}
    found = rs.solve("introspection", [[1.1, 0], [0, 1]], **values)
    assert float(found["abundance"]) == pytest.approx(1)
    with pytest.raises(rs.InputError, match="rounding would decide"):
        rs.solve("introspection", [[1, 0], [0, 1]], **values)


@pytest.mark.parametrize(("rule", "A"), [("DCCC", 0.5), ("DCCD", 0.5), ("DCDC", 0.35)])
def test_ordinary_chances_keep_their_weight_beside_tiny_ones(rule, A):
    """At A = 0.5 some payoffs tie with it, and are then as likely to satisfy at any beta."""
    fixed = {"A": A, "N": 13, "outputs": ["abundance"]}
    expected = float(rs.solve(rule, [[1, 0], [0, 1]], beta=1e4, **fixed)["abundance"])
    betas = [1e13, 1e17, 1e50]
    found = rs.sweep(rule, [[1, 0], [0, 1]], beta=betas, types=HALVES, progress=False, **fixed)
    assert found["abundance"].values.ravel() == pytest.approx([expected] * 3, abs=1e-9)
