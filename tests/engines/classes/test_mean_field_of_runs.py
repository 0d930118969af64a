"""Where `simulate` gets its N, and when a mean field stands beside its runs."""

import pytest

import rulespace as rs

POINT = {"rho": 0.3, "beta": 2, "mu": 0.2, "generations": 2}


@pytest.mark.parametrize(
    "makeup",
    [
        {"types": {"a": {"size": 1, "x0": 1}, "b": {"size": 3, "x0": 0}}},
        {"individuals": {"x0": [1, 0, 0, 0]}},
    ],
)
def test_sizes_or_a_list_give_n(makeup):
    assert rs.simulate("fermi", "donation", **POINT, **makeup)["x"][0, 0] == 0.25


@pytest.mark.parametrize(
    "more",
    [
        {"payoffs": "sum", "network": "well-mixed"},
        {"payoffs": "sum", "types": {"a": {"share": 0.5}, "b": {}}},
        {"types": {"leaders": {"size": 2}, "followers": {"watches": ["leaders"]}}},
        {"types": {"hosts": {"size": 2}, "guests": {"plays": ["hosts"]}}},
    ],
)
def test_no_mean_field_is_shown_where_there_is_none(more):
    run = rs.simulate("moran", "donation", N=6, **POINT, **more)
    assert "x" in run and "mean_field" not in run


def test_a_rule_that_is_undefined_at_infinite_n_is_still_simulated(caplog):
    rule = rs.Rule.from_formula("shy", "share_other * peers / (peers + 1)")
    run = rs.simulate(rule, "optional-donation", rho=0.3, sigma=0.2, N=6, generations=2)
    assert "mean_field" not in run and "no mean field" in caplog.text


def test_the_mean_field_weighs_types_by_their_shares_before_rounding():
    types = {"a": {"share": 0.3, "x0": 1}, "b": {"x0": 0}}
    run = rs.simulate("fermi", "donation", N=4, types=types, **POINT)
    assert run["x"][0, 0] == 0.25
    assert run["mean_field"][0].item() == pytest.approx(0.3)


@pytest.mark.slow
def test_a_simplex_draws_no_flow_with_synchrony():
    point = {"rho": 0.3, "sigma": 0.2, "beta": 1, "mu": 0.1, "N": 4, "synchrony": 0.5}
    figure = rs.plot(rs.sweep("fermi", "optional-donation", **point), kind="simplex", bare=True)
    assert "no flow to draw" in figure.caption and "Lines and dots" not in figure.caption
