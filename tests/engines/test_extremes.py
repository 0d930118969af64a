"""Values at the ends of what a float can hold."""

import networkx as nx
import pytest

import rulespace as rs


@pytest.mark.parametrize("beta", [1e9, 1e17, 1e40, float("inf")])
def test_competitors_who_tie_as_typed_do_so_at_any_beta(beta):
    """The value is from a separate solver in fractions. Here 0.1 + 0.2 ties with 0.3."""
    graph = nx.Graph()
    edges = [(0, 1, 0.1), (0, 2, 0.2), (0, 3, 0.3), (1, 2, 0.3), (3, 4, 0.1), (2, 4, 0.1)]
    graph.add_weighted_edges_from(edges)
    point = {"network": graph, "payoffs": "sum", "x0": 0.2, "beta": beta}
    found = rs.solve("death-birth", [[1, 0], [1, 0]], **point)
    assert found["abundance"].item() == pytest.approx(0.1244937475, abs=1e-9)


def test_the_smallest_mu_counts_and_a_smaller_one_is_refused():
    point = {"rho": 0.4, "A": 0.1, "beta": 1e5, "N": 6}
    found = rs.solve("SSUS", "snowdrift", mu=1e-307, **point)
    assert found["abundance"].item() == pytest.approx(32 / 63, abs=1e-9)
    with pytest.raises(rs.InputError, match="mu must be 0, or at least 1e-307"):
        rs.solve("SSUS", "snowdrift", mu=5e-324, **point)


@pytest.mark.parametrize("rule", ["DCCC", "SDUC", "CDCD"])
def test_a_huge_beta_keeps_a_tie_with_the_aspiration(rule):
    """Beside six of twelve both earn A. Every other gap is decided from beta = 1e4 on."""
    data = rs.sweep(
        rule, [[1, 0], [0, 1]], A=0.5, N=[13, 25], beta=[1e4, 1e10, 1e17, 1e30], mu=[0, 0.01]
    )
    if rule == "DCCC":
        assert data["abundance"].sel(N=13, mu=0).values == pytest.approx(0.5865966895438, abs=1e-12)
    exploring = data["abundance"].sel(mu=0.01)
    assert abs(exploring - exploring.isel(beta=0)).max() < 1e-10
