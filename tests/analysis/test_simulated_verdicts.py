"""A definite verdict on simulated points is one that no undecided point could overturn."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import rulespace as rs
from rulespace.analysis.verdicts.noise import Margins

WEAK_DILEMMA = {"R": 1, "S": 0, "T": "b", "P": 0}
LATTICE = {"beta": 10, "network": "lattice", "payoffs": "sum"}


def measured(error=0.01, **rules):
    dims, values = ("rule", "A"), np.array(list(rules.values()), float)
    found = {"abundance": (dims, values), "abundance_error": (dims, 0 * values + error)}
    return xr.Dataset(found, {"rule": list(rules), "A": range(values.shape[1]), "network": "ring"})


@pytest.mark.parametrize(
    ("values", "abundant", "near_full"),
    [
        ([0.7, 0.8], "always", "never"),
        ([0.7, 0.51], "somewhere", "never"),
        ([0.7, 0.2, 0.5], "sometimes", "never"),
        ([0.2, 0.49], "undecided", "never"),
        ([0.2, 0.3], "never", "never"),
        ([0.999, 0.999], "always", "always"),
        ([0.999, 0.96], "always", "somewhere"),
        ([0.999, 0.96, 0.7], "always", "sometimes"),
        ([0.94, 0.7], "always", "undecided"),
    ],
)
def test_the_five_verdicts(values, abundant, near_full):
    row = rs.classify(measured(0.007, r=values)).iloc[0]
    assert (row["abundant"], row["near_full"]) == (abundant, near_full)


def test_a_point_shown_to_be_within_a_hundredth_is_neutral():
    table = rs.classify(measured(0.0015, a=[0.501, 0.7], b=[0.5, 0.499], c=[0.5, 0.505]))
    assert table["abundant"].tolist() == ["always", "never", "undecided"]
    assert table["neutral_share"].tolist() == [0.5, 1, 0.5]
    assert rs.classify(measured(1e-5, r=[0.501]))["abundant_share"].item() == 1


def test_open_verdicts_are_sorted_explained_and_drawn(cli):
    values = {"n": [0, 0], "a": [0.7, 0.7], "u": [0.5, 0], "w": [0.7, 0.5], "s": [0.7, 0]}
    data = measured(**values)
    assert list(rs.classify(data, sort="abundant").index) == ["a", "w", "s", "u", "n"]
    for text in (rs.export(data, "t.md").read_text(), rs.report(data, "r.html").read_text()):
        assert "leave open whether always" in text and "some may be" in text
    both = xr.concat([data, data.assign_coords(network="star")], "network")
    answer = rs.compare(both)
    assert answer["changes"].values.tolist() == [False, False, True, True, False]
    assert not answer["beyond_error"].any()
    words = {text.get_text() for text in rs.plot(answer).axes[0].texts}
    assert words == {"never", "always", "undecided", "somewhere", "sometimes"}


def test_the_weak_dilemma_on_a_lattice():
    found = rs.sweep("fermi", WEAK_DILEMMA, b=[1, 1.5, 2], N=2500, **LATTICE)
    assert found["abundance"].values.ravel() == pytest.approx([0.636, 0, 0], abs=0.005)
    assert rs.classify(found)["abundant"].item() == "sometimes"
    assert rs.trend(found, "b")["trend"].item() == "falls"
    notes = " ".join(
        " ".join(
            t.get_text() for t in rs.plot(found).findobj(lambda a: hasattr(a, "get_text"))
        ).split()
    )
    assert "standard error, widened" in notes


class TestWhereAStrategyDiesOut:
    def test_the_bracket_is_that_of_the_runs_ends(self, cli):
        """With no burn-in, every window has cooperators, even where all runs then lose them."""
        b, settings = [0.5, 0.8, 1, 1.5, 2], {"burn_in": 0, "generations": 200}
        settings["most_replicates"] = 8
        found = rs.sweep("fermi", WEAK_DILEMMA, b=b, N=900, simulation=settings, **LATTICE)
        assert (found["abundance"] > 0).all()
        for level, bracket in (("extinct", [1, 1.5]), ("full", [0.8, 1])):
            edge = rs.boundary(found, "b", level=level).squeeze()
            assert [edge["low"], edge["high"]] == bracket
            assert (edge["status"], edge["direction"]) == ("one", -1)
        rs.export(found, "a.nc", variables=["abundance"])
        shown = cli("boundary", "a.nc", "--along", "b", "--level", "extinct").out
        assert "cooperators die out" in shown and "1.5" in shown
        cli("boundary", "a.nc", "--along", "b", "--level", "full", "-o", "edge.png")

    def test_data_without_the_counts_says_what_it_used(self, caplog):
        settings = {"burn_in": 200, "generations": 50, "replicates": 4}
        found = rs.sweep(
            "fermi", WEAK_DILEMMA, b=[0.8, 1, 2], N=900, simulation=settings, **LATTICE
        )
        edge = rs.boundary(found, "b", level="extinct").squeeze()
        assert (edge["low"], edge["high"]) == (1, 2) and "runs_keeping_C" in caplog.text

    def test_exact_points_are_refined(self):
        """Imitation rests at S / (S + T - 1), which leaves 0 at S = 0, and 1 at T = 1."""
        game = {"R": 1, "P": 0, "beta": 1}
        along_s = rs.sweep("fermi", "matrix", S=[-0.3, 0.4], T=1.5, **game)
        along_t = rs.sweep("fermi", "matrix", S=0.5, T=[0.7, 1.4], **game)
        assert rs.boundary(along_s, "S", level="extinct")["value"].item() == pytest.approx(
            0, abs=1e-7
        )
        assert rs.boundary(along_t, "T", level="full")["value"].item() == pytest.approx(1, abs=1e-7)
        with pytest.raises(rs.InputError, match="needs abundance or equilibrium"):
            rs.boundary(along_s.assign(x=along_s["equilibrium"]), "S", of="x", level="full")


#: Rules, ranges of random parameters, and fixed ones.
REGIMES = {
    "absorbed": (["fermi", "death-birth"], {"beta": (0.1, 4), "x0": (0.1, 0.9)}, {}),
    "one mutant": (["fermi", "moran"], {"beta": (0.1, 4)}, {"x0": "1/N"}),
    "rare mutants": (["fermi", "death-birth"], {"beta": (0.1, 3), "mu": (3e-4, 5e-3)}, {}),
    "ergodic": (["SDUC", "CDDC"], {"A": (0, 1), "beta": (0.1, 3), "mu": (0.02, 0.3)}, {}),
    "traps": (["SDUC", "CDDC"], {"A": (0, 1)}, {"beta": "inf"}),
}


def against_the_truth(regime, graph, count, seed=0, **settings):
    """For random games, each taken as a query of its own, so that its margin is the narrowest: the
    definite verdicts, the false ones, and the abundances and payoffs outside their margins."""
    rules, ranges, fixed = REGIMES[regime]
    random = np.random.default_rng(seed)
    ranges = {"S": (-1, 1), "T": (0, 2), **ranges}
    cases = {name: random.uniform(*ends, count) for name, ends in ranges.items()}
    study = {"R": 1, "P": 0, "cases": cases, "network": graph, "workers": 1, **fixed}
    study["outputs"] = ["abundance", "mean_payoff"]
    exact = rs.sweep(rules, "matrix", **study)
    found = rs.sweep(
        rules, "matrix", simulation={"exact_up_to": 0, "seed": seed, **settings}, **study
    )
    counts = {"points": found["abundance"].size, "definite": 0, "false": 0}
    for name in study["outputs"]:
        margin = Margins(found, found[name], points=1)({})
        counts[name] = int((abs(found[name] - exact[name]) > margin + 1e-9).sum())
    for rule, case in np.ndindex(found["abundance"].shape):
        row = rs.classify(found.isel(rule=[rule], case=[case])).iloc[0]
        truth = exact["abundance"].values[rule, case]
        right = {"abundant": truth > 0.5 + 1e-9, "near_full": truth >= 0.95}
        for name, holds in right.items():
            if row[name] != "undecided":
                neutral = name == "abundant" and row["neutral_share"] and abs(truth - 0.5) <= 0.01
                counts["definite"] += 1
                counts["false"] += (row[name] == "always") != holds and not neutral
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES)
def test_on_small_graphs_verdicts_are_true(regime):
    """At a risk of 1%, two or more of 24 would be missed in one test of 40."""
    settings = {"burn_in": 300, "generations": 300, "most_replicates": 64}
    counts = against_the_truth(regime, nx.lollipop_graph(4, 2), 12, **settings)
    assert counts["false"] == 0 and counts["abundance"] <= 1 and counts["mean_payoff"] <= 1
    assert counts["definite"] >= 10


def test_mean_payoff_has_verdicts():
    """On a regular graph the mean payoff of the donation game is (1 - rho) times the abundance."""
    axes = {"A": [-0.5, 1.2], "rho": 0.2, "beta": 2, "N": 100, "network": "lattice"}
    found = rs.sweep("SDUC", "donation", outputs=["mean_payoff"], **axes)
    assert found["mean_payoff"].values == pytest.approx(0.8 * found["abundance"].values)
    ratio = found["mean_payoff_error"] / found["abundance_error"]
    assert ratio.values == pytest.approx(0.8, rel=0.01)
    assert rs.classify(found, of="mean_payoff", abundant=0.4)["abundant"].item() == "sometimes"
    assert rs.trend(found, "A", of="mean_payoff")["trend"].item() == "rises"


@pytest.mark.parametrize(("values", "is_open"), [([0.2, 0.49], True), ([0.2, 0.3], False)])
def test_the_remedy_for_undecided_points_is_named(values, is_open):
    text = rs.export(measured(r=values), "t.md").read_text()
    assert ("precision" in text and "replicates" in text) == is_open


@pytest.mark.parametrize(("level", "ending"), [(0, "extinct"), (1, "full")])
def test_the_end_of_a_share_is_refused_with_its_name(level, ending):
    with pytest.raises(rs.InputError, match=f"give the level {ending}"):
        rs.boundary(measured(r=[0.2, 0]), along="A", level=level)


def test_an_error_of_ten_or_more_is_written_out():
    from rulespace.analysis.text.verdict_text import _best

    attrs = {"of": "fixation_time", "abundant": 0.5, "near_full": 0.95}
    assert _best({"best": 140.0, "error_at_best": 12.0, "points": 1}, attrs).endswith("± 10")
