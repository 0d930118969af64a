import numpy as np
import pytest
from helpers import CODES

import rulespace as rs
from rulespace.model.registry import REGISTRY

AXES = {"A": [0.1, 0.6], "rho": [0.2, 0.5], "beta": [0, 3, 1e4, "inf"], "N": 11, "x0": 0.4}


def assert_same(a, b):
    for name in a.data_vars:
        np.testing.assert_allclose(
            a[name].values * 1.0, b[name].values * 1.0, rtol=0, atol=1e-9, err_msg=name
        )


def test_the_derived_properties():
    def having(key, value=True):
        return {rule.name for rule in REGISTRY.rules("automata") if rule.properties[key] == value}

    assert having("conditional_switching") == {"CDCD", "CDDC", "DCCD", "DCDC"}
    assert having("cost_minimising") == {"DCDD", "DDDC", "DDDD", "DCDC"}
    assert having("dynamics", "absorbing") == {"CCCC", "CCCD", "CCDC", "CDDD", "DCDD", "DDDD"}
    assert having("dynamics", "frozen") == {"CCDD"}
    assert len(having("dynamics", "ergodic")) == 9


@pytest.mark.parametrize("code", CODES)
def test_the_stochastic_automaton_has_the_codes_at_its_corners(code):
    chances = {
        f"p_{k}": float(c == "C") for k, c in zip(("sc", "uc", "sd", "ud"), code, strict=True)
    }
    assert_same(
        rs.sweep("stochastic", "donation", **AXES, **chances), rs.sweep(code, "donation", **AXES)
    )


def test_three_bands_reduce_to_two_at_no_margin():
    three = rs.sweep("three-band", "donation", margin=0, **AXES)
    assert three.sizes["rule"] == 64
    two = [code[0] + code[2] + code[3] + code[5] for code in three["rule"].values]
    assert_same(three, rs.sweep("automata", "donation", **AXES).sel(rule=two))


@pytest.mark.parametrize("letters", ["CCD", "CDC", "CDD", "DCC", "DCD", "DDC"])
def test_the_three_bands_have_their_chances(letters):
    found = rs.solve(f"CCC{letters}", "donation", A=0.3, rho=0.2, margin="rho", beta=4, N=9)
    payoff = np.arange(10) / 8
    low, high = 1 / (1 + np.exp(4 * (payoff - 0.3))), 1 / (1 + np.exp(-4 * (payoff - 0.5)))
    chance = sum(p for p, to in zip((high, 1 - low - high, low), letters, strict=True) if to == "C")
    np.testing.assert_allclose(found["t_plus"], (1 - found["x"]) * chance, rtol=1e-12)


def test_a_mixture_weighs_its_rules():
    point = {"A": 0.3, "rho": 0.2, "beta": 4, "N": 9}
    a, b = (rs.solve(rule, "donation", **point)["t_minus"].values for rule in ("SDUC", "fermi"))
    mixed = rs.solve("mix(sduc, fermi, w)", "donation", w=0.3, **point)
    assert mixed["rule"] == "mix(DCDC, fermi, w)"
    np.testing.assert_allclose(mixed["t_minus"], 0.3 * a + 0.7 * b, rtol=1e-12)
    ends = rs.sweep("mix(SDUC, fermi)", "donation", weight=[1, 0], **AXES).isel(rule=0)
    assert_same(ends, rs.sweep(["SDUC", "fermi"], "donation", **AXES))


@pytest.mark.parametrize(
    ("game", "point", "written"),
    [
        ("donation", {"rho": 0.2}, [[0.8, -0.2], [1, 0]]),
        ("snowdrift", {"rho": 0.2}, [[0.9, 0.8], [1, 0]]),
        ("stag-hunt", {"rho": 0.2}, [[0.8, -0.2], [0, 0]]),
        ("matrix", {"R": 3, "S": 0, "T": 5, "P": 1}, {"C": [0, 3], "D": [1, 5]}),
        ("dilemma-strength", {"Dg": 0.3, "Dr": 0.1}, {"R": 1, "S": -0.1, "T": 1.3, "P": 0}),
        ("public-goods", {"d": 3, "r": 1.5}, {"C": [-0.5, 0, 0.5], "D": [0, 0.5, 1]}),
        ("threshold-public-goods", {"d": 3, "r": 3, "M": 2}, {"C": [-1, 1, 2], "D": [0, 0, 2]}),
        ("volunteer", {"d": 4, "rho": 0.2}, {"C": [0.8] * 4, "D": [0, 1, 1, 1]}),
    ],
)
def test_games(game, point, written):
    rules, axes = ["SDUC", "SSUS", "moran"], {"A": 0.4, "beta": 2, "N": 7}
    assert_same(rs.sweep(rules, game, **axes, **point), rs.sweep(rules, written, **axes))


def test_the_group_size_is_an_axis():
    swept = rs.sweep("SDUC", "public-goods", d=[2, 6, 3], r=[1.5, 2], A=0.2, beta=3, N=6)
    assert swept["d"].dtype.kind == "i"
    for d in (2, 3, 6):
        assert_same(
            swept.sel(d=d), rs.sweep("SDUC", "public-goods", d=d, r=[1.5, 2], A=0.2, beta=3, N=6)
        )


@pytest.mark.parametrize(
    ("name", "rows"),
    [("st-plane", 16), ("rules-compared", 15), ("threshold-public-goods", 5), ("three-band", 64)],
)
def test_the_bundled_studies_run(name, rows):
    table = rs.classify(rs.run(name))
    assert len(table) == rows
    assert {"never", "sometimes"} <= {*table["abundant"], *table["near_full"]}
