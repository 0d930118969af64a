"""`contest`, on tables of advantages and takeovers whose answers are known."""

import logging
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import xarray as xr

import rulespace as rs
from rulespace.engines.stationary import stationary


def table(advantage, takeover=None, abundance=None, rules="abc", mutants="abc"):
    """A contest at one point, or with a last axis along A."""
    advantage = np.array(advantage, dtype=float)
    axes = ["A"] * (advantage.ndim - 2)
    data = xr.Dataset({"advantage": (["rule", "mutant", *axes], advantage)})
    if takeover is not None:
        data["takeover"] = data["advantage"].copy(data=np.array(takeover, dtype=float))
    if abundance is not None:
        data["abundance"] = (["rule", *axes], np.array(abundance, dtype=float))
    labels = {"rule": list(rules), "mutant": list(mutants)}
    return data.assign_coords(labels | {a: np.arange(advantage.shape[2]) / 2 for a in axes})


def by_spanning_trees(chances):
    """The Markov chain tree theorem, in exact fractions."""
    n, weights = len(chances), []
    for root in range(n):
        total = Fraction(0)
        for parents in product(*([root] if k == root else range(n) for k in range(n))):
            ends = list(range(n))
            for _ in range(n):
                ends = [parents[k] for k in ends]
            if set(ends) == {root}:
                total += np.prod([Fraction(chances[k, parents[k]]) for k in range(n) if k != root])
        weights.append(total)
    return [float(weight / sum(weights)) for weight in weights]


@pytest.mark.parametrize("seed", range(6))
def test_tiny_prevalences_keep_their_digits(seed):
    chances = 10.0 ** np.random.default_rng(seed).uniform(-250, 0, (4, 4))
    assert stationary(chances) == pytest.approx(by_spanning_trees(chances), rel=1e-11, abs=1e-300)


def test_underflow_matters_only_where_it_could_change_a_share():
    assert stationary(np.array([[0, 0.3], [0, 0]])).tolist() == [0, 1]
    assert np.isnan(stationary(np.zeros((2, 2)))).all()
    # The way back may be as likely as the way there, though only one of them was lost.
    assert np.isnan(stationary(np.array([[0, 1e-305], [0, 0]]))).all()
    # Each of two rules is left only by two steps, of which one was lost.
    apart = np.array([[0, 0, 1e-200], [0, 0, 0], [1, 1e-200, 0]])
    assert np.isnan(stationary(apart)).all()


def test_stability_ignores_a_rule_s_own_kind_and_rounding():
    found = rs.contest(table([[5, 1e-10, -1], [0.1, 0, 0.3], [2e-9, -1, 0]]))
    assert found["stable"].values.tolist() == [True, False, False]
    assert found["invader"].values.tolist() == ["", "c", "a"]
    assert list(found) == ["stable", "invader"]


def test_prevalence_matches_rules_by_name_and_weights_the_abundance():
    # In the order a, b: a is taken over with chance 0.1, and b with chance 0.3.
    data = table([[1, 0], [0, 1]], [[0.1, 0.5], [0.5, 0.3]], [0.2, 1], "ab", "ba")
    found = rs.contest(data)
    assert found["prevalence"].values == pytest.approx([0.75, 0.25])
    assert found["abundance"].item() == pytest.approx(0.4)
    assert "prevalence" not in rs.contest(data, where="rule=a")


def test_missing_values_give_no_verdict():
    gains = np.array([[0, -1, np.nan], [1, 0, np.nan], [-1, -1, 0]])
    chances = np.where(np.isnan(gains), np.nan, 0.1)
    found = rs.contest(table(gains, chances, [0, 0.5, 1]), partial=True)
    assert found["stable"].values.tolist() == [None, False, True]
    assert found["invader"].values.tolist() == ["", "", ""]
    assert found["prevalence"].isnull().all() and found["abundance"].isnull()
    with xr.open_dataset(rs.export(found, "found.nc")) as saved:
        np.testing.assert_equal(saved["stable"].values, [np.nan, 0, 1])


def test_the_table_sums_up_the_points_and_says_what_is_undetermined(caplog):
    gains = np.stack([[[0, -1], [1, 0]], [[0, -1], [-1, 0]]], axis=-1)
    chances = np.stack([[[0, 0.1], [0.4, 0]], np.zeros((2, 2))], axis=-1)
    data = table(gains, chances, [[1, 1], [0, 0]], "ab", "ab")
    with caplog.at_level(logging.WARNING):
        found = rs.contest(data)
    assert "at 1 of the points" in caplog.text
    np.testing.assert_allclose(found["abundance"], [0.8, np.nan])
    text = rs.export(found, "found.md").read_text()
    assert "| a |  | always | 1 |  | 0.8 |" in text and "| sometimes | 0.5 | a | 0.2 |" in text
    assert "undetermined: 1 of" in text


def test_refusals():
    with pytest.raises(rs.InputError, match="mutants"):
        rs.contest(rs.sweep("SDUC", "donation", A=0.5, rho=0.1, beta=1, N=4))
    data = table(np.ones((3, 3, 2)))
    with pytest.raises(rs.InputError, match="every pair"):
        rs.contest(data, where="advantage > 0")
    with pytest.raises(rs.InputError, match="besides the rule"):
        rs.contest(data, where=["rule=a", "mutant=a"])
