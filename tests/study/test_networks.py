"""Networks in a study: the dimension, what the store holds, the blocks, and bad input."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits, write

import rulespace as rs
from rulespace.engines.graph_exact.engine import GraphExact
from rulespace.running import block
from rulespace.store.dataset import layout
from rulespace.store.plan import Plan
from rulespace.study.parse import study_from_call

POINT = {"A": 0.6, "rho": 0.2, "beta": 2}
BRIEF = {"replicates": 2, "burn_in": 5, "generations": 20}
SHARED = ["abundance", "spread", "p_majority", "mean_payoff", "unique"]


@pytest.mark.parametrize("payoffs", ["average", "sum"])
@pytest.mark.parametrize(("game", "more"), [("snowdrift", {}), ("volunteer", {"d": 3})])
def test_well_mixed_is_the_complete_graph(payoffs, game, more):
    networks = {"mixed": "well-mixed", "graph": "complete"}
    axes = {**POINT, **more, "N": [4, 5], "x0": "1/N", "outputs": SHARED}
    found = rs.sweep(["SDUC", "fermi"], game, network=networks, payoffs=payoffs, **axes)
    assert found["abundance"].dims == ("rule", "network", "N")
    for name in SHARED:
        mixed, graph = found[name].transpose("network", ...).values
        np.testing.assert_allclose(mixed, graph, rtol=0, atol=1e-9)
    assert (found["abundance_error"] == 0).all() and found["settled"].all()
    assert found["edges"].values.tolist() == [[6, 10], [6, 10]]


def test_summed_payoffs_are_n_minus_1_times_the_average():
    found = rs.solve(
        "SDUC", [[3, 0], [5, 1]], A=9, beta=1, N=6, network="well-mixed", payoffs="sum"
    )
    plain = rs.solve("SDUC", [[15, 0], [25, 5]], A=9, beta=1, N=6)
    np.testing.assert_allclose(found["distribution"], plain["distribution"], rtol=1e-12)
    assert "equilibrium" not in found
    assert "equilibrium" in rs.solve("SDUC", "donation", **POINT, N=6, network="well-mixed")


def test_every_form_of_a_given_graph(cli):
    graph = nx.cycle_graph(6)
    expected = rs.solve(
        "fermi", "snowdrift", rho=0.2, beta=2, x0="1/N", N=6, network="ring", degree=2
    )
    write("out.ring", "".join(f"{a} {b}\n" for a, b in graph.edges))
    matrix = nx.to_numpy_array(graph)
    sparse = nx.to_scipy_sparse_array(graph)
    forms = [graph, matrix, matrix.tolist(), sparse, sparse.todok(), Path("out.ring")]
    for form in [*forms, {"file": "out.ring", "weights": False}]:
        found = rs.solve("fermi", "snowdrift", rho=0.2, beta=2, x0="1/N", network=form)
        assert found["abundance"].item() == pytest.approx(expected["abundance"].item(), abs=1e-12)
        assert (found["nodes"], found["edges"], found["x0"]) == (6, 6, 1 / 6)
    words = ["fermi", "snowdrift", "rho=0.2", "beta=2", "x0=1/N", "--network", "out.ring"]
    printed = json.loads(cli("solve", *words, "--json").out)
    assert printed["abundance"] == pytest.approx(expected["abundance"].item(), abs=1e-12)


def test_the_command_line_passes_the_settings_on(cli):
    words = ["SDUC", "donation", "A=0.6", "rho=0.2", "beta=2", "N=9", "--network", "lattice"]
    words += ["--payoffs", "sum", "--replicates", 2, "--burn-in", 5, "--generations", 20]
    printed = json.loads(cli("solve", *words, "--seed", 3, "--exact-up-to", 0, "--json").out)
    options = {"payoffs": "sum", "simulation": BRIEF | {"seed": 3, "exact_up_to": 0}}
    found = rs.solve("SDUC", "donation", **POINT, N=9, network="lattice", **options)
    assert printed["abundance"] == found["abundance"] and printed["abundance_error"] > 0


def test_the_store_holds_the_graph(monkeypatch):
    write("club.csv", "Source,Target,Weight\nann,<b>,2.5\n<b>,cy,1\ncy,ann,0.1\ncy,di,1\n")
    networks = {"club": {"file": "club.csv"}, "star": "star"}
    axes = {**POINT, "N": [3, 5], "mu": "1/N", "network": networks, "store": "s.zarr"}
    rs.sweep("SDUC", "donation", **axes)
    write("club.csv", Path("club.csv").read_text().replace("2.5", "2.4"))
    with pytest.raises(rs.InputError, match="different study"):
        rs.sweep("SDUC", "donation", **axes)
    Path("club.csv").unlink()
    monkeypatch.setattr(layout, "_RECENT", type(layout._RECENT)())
    found = rs.open("s.zarr")
    assert found["nodes"].values.tolist() == [[4, 4], [3, 5]]
    assert found["mu"].values.tolist() == [[1 / 4, 1 / 4], [1 / 3, 1 / 5]]
    graph = layout.graph_of(found.sel(network="club"))
    edges = zip(*graph.edge_list(), strict=True)
    named = {(*sorted((graph.names[a], graph.names[b])), weight) for a, b, weight in edges}
    assert named == {("<b>", "ann", 2.5), ("<b>", "cy", 1), ("ann", "cy", 0.1), ("cy", "di", 1)}
    again = block.compute(layout.study_of(found), {})
    np.testing.assert_array_equal(again["abundance"], found["abundance"])


def test_parts_and_cases_give_the_bits_of_the_grid():
    networks = ["lattice", "scale-free", "well-mixed"]
    rest = {"rho": 0.2, "beta": 2, "degree": 4, "network": networks, "simulation": BRIEF}
    grid = rs.sweep(["SDUC", "fermi"], "donation", A=[0.3, 0.6], N=[16, 25], **rest)
    for part in ("2/2", "1/2"):
        cases = {"A": [0.6, 0.3], "N": [16, 25]}
        rs.sweep(["SDUC", "fermi"], "donation", cases=cases, store="s.zarr", part=part, **rest)
    found = rs.open("s.zarr")
    assert_same_bits(found.isel(case=0), grid.sel(A=0.6, N=16))
    assert_same_bits(found.isel(case=1), grid.sel(A=0.3, N=25))
    assert found["edges"].sel(network="lattice").values.tolist() == [32, 50]


def test_what_is_ignored_is_solved_once(monkeypatch):
    solved, solve = [], GraphExact.solve_point

    def counted(engine, point, outputs):
        solved.append(point.model.network.name)
        return solve(engine, point, outputs)

    monkeypatch.setattr(GraphExact, "solve_point", counted)
    networks = {"given": nx.path_graph(4), "star": "star"}
    axes = {"A": np.linspace(0, 1, 30), "rho": [0.1, 0.2, 0.3], "beta": 1, "N": [4, 5]}
    rs.sweep("fermi", "donation", network=networks, **axes)
    assert (solved.count("given"), solved.count("star")) == (3, 6)


@pytest.mark.parametrize("axes", [{"A": 1, "rho": [0.1, 0.2]}, {"A": range(20), "rho": 0.1}])
def test_dear_points_spread_over_two_cores(axes):
    axes = {**axes, "beta": 1, "N": 10_000, "network": ["lattice", "well-mixed"]}
    plan = Plan(study_from_call(["SDUC", "fermi"], "donation", axes))
    loads = np.bincount(plan.parts(2), plan.costs)[1:]
    assert loads.max() < 1.2 * loads.min()


@pytest.mark.parametrize(
    ("top", "axes", "message"),
    [
        ('network = "latice"', "N = 9", "Did you mean 'lattice'"),
        ('network = "lattice"', "N = [9, 10]", "square"),
        ('network = "lattice"', "", "N is missing"),
        ('network = "ring"', "N = 9", "degree is missing"),
        ('network = "ring"', "N = 9\ndegree = [2, 3]", "even"),
        ('network = "ring"\ncases = { N = [9, 4] }', "degree = 4", "row 2"),
        ('network = "star"', "N = 9", "2 neighbours"),
        ('network = "lattice"\noutputs = ["mode"]', "N = 9", "does not exist on a network"),
        ('outputs = ["settled"]', "N = 9", "a study with a network"),
        ('network = "lattice"\npayoffs = "total"', "N = 9", "'total'"),
        ('payoffs = "sum"', "N = 9", "applies to a network"),
        ('network = "lattice"\nsimulation = { burnin = 3 }', "N = 9", "'burn_in'"),
        ('network = "lattice"\nnetworks = { a = "star" }', "N = 9", "not both"),
        ('network = ["star", "star"]', "N = 9", "different labels"),
        ("networks = {}", "N = 9", "at least one"),
        ('network = { file = "none.csv" }', "", "Cannot read"),
        ('network = { file = "a.csv", larges = true }', "", "Did you mean 'largest'"),
        ('network = { file = "a.csv", largest = "yes" }', "", "true or false"),
        ("network = [[0, 1], [0, 0]]", "", "symmetrize"),
        ("network = 3", "", "adjacency matrix"),
        ("", 'N = 9\nnetwork = "lattice"', "belongs at the top"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, top, axes, message):
    text = f'rules = "fermi"\ngame = "volunteer"\n{top}\n[axes]\nd = 3\nrho = 0.1\nbeta = 1\n{axes}'
    assert message in cli("run", write("s.toml", text), "-o", "out.zarr", code=2).err
    assert not Path("out.zarr").exists()
