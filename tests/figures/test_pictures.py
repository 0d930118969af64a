"""What each kind of figure shows, and that it is legible at one column's width."""

import pkgutil
import re
import sys
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from matplotlib import image, pyplot
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy.special import expit

import rulespace as rs
from rulespace.figures import kinds
from rulespace.figures.kinds import KINDS, Kind, dots

TWO = "rule=SDUC,CDCD"
SHARE = "newcomer_share"  # of the toy engine


def said(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def key(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def painted(figure, panel=0):
    """A map of winners as the labels of its key, by (y, x)."""
    legend, mesh = figure.legends[0], panels(figure)[panel].collections[0]
    colours = (to_hex(patch.get_facecolor()) for patch in legend.get_patches())
    names = dict(zip(colours, key(figure), strict=True))
    return [[names[to_hex(cell)] for cell in row] for row in mesh.to_rgba(mesh.get_array())]


def assert_legible(figure):
    """No text is under 6 points or off the sheet, and no heading touches another."""
    figure.draw_without_rendering()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    texts += [t for a in figure.axes for t in (a.title, a.xaxis.label, a.yaxis.label)]
    boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in texts if t.get_text()]
    for text, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (first, a), (second, b) in combinations(boxes, 2):
        assert not a.overlaps(b), (first, second)
    assert min(t.get_fontsize() for t in figure.findobj(Text) if t.get_text()) >= 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "kind", "options"),
    [
        ("small", "atlas", {"letters": True}),
        ("small", "curves", {"hue": "beta", "where": "rule=SDUC"}),
        ("small", "dots", {}),
        ("small", "winners", {}),
        ("small", "difference", {"where": TWO}),
        ("small", "distribution", {"where": TWO}),
        ("small", "bifurcation", {"where": TWO}),
        ("sample", None, {"of": "fixation_time"}),
        ("sample", "scatter", {"x": "T", "of": "mean_payoff"}),
        ("sample", "winners", {}),
        ("on_networks", "atlas", {"top": 2}),
        ("on_networks", "curves", {"where": "rule=SDUC"}),
    ],
)
def test_legible_at_one_column(request, data, kind, options):
    figure = rs.plot(request.getfixturevalue(data), kind, size=(3.4, 2.6), **options)
    assert figure.get_size_inches().tolist() == [3.4, 2.6]
    assert_legible(figure)


def test_size_title_letters_and_dpi_on_the_command_line(cli, small):
    store = rs.export(small.isel(A=[0, 4, 8], beta=[0]), "s.nc")
    flags = ["--where", TWO, "--size", "3.4x2", "--title", "Mine", "--letters", "--dpi", "50"]
    cli("plot", store, *flags, "-o", "a.png")
    assert image.imread("a.png").shape[:2] == (100, 170)
    cli("plot", store, "difference", *flags, "-o", "a.pdf")
    assert b"/Type3" not in Path("a.pdf").read_bytes()
    assert "like 3.4x2.6" in cli("plot", store, "--size", "big", code=2).err
    assert "needs two rules" in cli("plot", store, "difference", code=2).err


def test_the_atlas_lists_trivial_rules_and_says_which_it_shows(small):
    figure = rs.plot(small, title="Mine", letters=True)
    assert len(panels(figure)) == 10 and "Sixteen" not in said(figure)
    assert "CCCC, CCCD, CCDC (at 1); CDDD, DCDD, DDDD (at 0)" in said(figure)
    assert "(j)" in said(figure) and r"At $\beta$ = 10" in said(figure)
    best = rs.plot(small, top=2)
    means = small["abundance"].mean(["A", "rho", "beta"]).to_series()
    assert [a.get_title() for a in panels(best)] == means[means < 1].nlargest(2).index.tolist()
    assert "The 2 of 10 other rules with the highest mean" in said(best)


def test_a_signed_variable_gets_a_signed_scale(small):
    ds = small.sel(rule=["DCDC"], beta=10)
    for data, of in ((ds.assign(excess=ds.abundance - 0.5), "excess"), (ds.abundance - 0.5, None)):
        mesh = rs.plot(data, of=of).axes[0].collections[0]
        assert mesh.norm(0) == 0.5 and mesh.norm.vmin < -0.45
        np.testing.assert_allclose(mesh.get_array().T, ds["abundance"][0] - 0.5)


def test_winners_show_ties_and_a_difference_keeps_its_order(small):
    """SDUC is above 1/2 where A > (1 - rho) / 2, and CDCD below. At rho = 0.5 they tie at 0.25."""
    ds = rs.sweep(["SDUC", "CDCD"], "donation", A=[0, 0.25, 0.4], rho=[0.1, 0.5], beta=3, N=10)
    expected = [["CDCD"] * 3, ["CDCD", "tie for first", "DCDC (SDUC)"]]
    assert painted(rs.plot(ds, "winners")) == painted(rs.plot(rs.compare(ds))) == expected
    gap = rs.plot(ds, "difference", where="rule=CDCD,SDUC").axes[0].collections[0].get_array()
    assert np.sign(gap.round(9)).tolist() == [[1, 1, 1], [1, 0, -1]]


def test_a_rule_is_out_of_the_contest_only_where_it_is_trivial():
    """At beta = inf a defector of CCCD turns only if satisfied, which in a stag hunt it is not."""
    games = {"paid": [[1, 1], [1, 1]], "unpaid": [[1, 1], [0, 0]]}
    ds = rs.sweep(["CCCD", "DDCC", "DDDC"], games, A=[0.2, 0.4], x0=[0.7, 0.8], beta="inf", N=10)
    figure = rs.plot(ds, "winners")
    assert [painted(figure, k)[0][0] for k in (0, 1)] == ["DDCC", "CCCD"]
    assert rs.compare(ds, trivial=False)["winner"][:, 0, 0].values.tolist() == ["DDCC", "CCCD"]


def test_the_four_games_are_named_in_their_corners():
    ds = rs.sweep("SDUC", "matrix", T=[0, 1, 2], S=[-1, 0, 1], R=1, P=0, A=0.5, beta=1, N=5)
    axes = rs.plot(ds).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("temptation $T$", "sucker's payoff $S$")
    assert {note.get_text(): tuple(note.xy) for note in axes.texts} == {
        "stag hunt": (0, 0),
        "prisoner's dilemma": (1, 0),
        "harmony": (0, 1),
        "snowdrift": (1, 1),
    }


def test_the_infinite_population_has_its_lines_colour_and_no_line_from_an_unstable_start():
    """In the stag hunt the unstable rest point is x = rho."""
    ds = rs.sweep("fermi", "stag-hunt", rho=[0.2, 0.3, 0.5, 0.7, 0.8], beta=[1, 5], N=20)
    figure = rs.plot(ds, "curves", x="rho", hue="beta")
    lines = figure.axes[0].lines
    solid, broken = ([k for k in lines if k.get_linestyle() == s] for s in "-:")
    assert [to_hex(k.get_color()) for k in broken] == [to_hex(k.get_color()) for k in solid[:2]]
    np.testing.assert_array_equal(broken[0].get_ydata(), [1, 1, np.nan, 0, 0])
    assert r"$N=\infty$, at an unstable start" in key(figure)


def test_a_start_at_a_stable_rest_point_gets_no_ring():
    """In the snowdrift game with these payoffs, imitation is drawn to x = 1/2."""
    ds = rs.sweep("fermi", [[2, 1], [3, 0]], beta=[1, 2], N=10)
    assert key(rs.plot(ds, "curves")) == [r"$N=\infty$"]


def test_a_title_has_only_the_parameters_of_its_rules():
    coin = rs.Rule("coin", lambda me: 0.5)
    ds = rs.sweep([coin, "fermi"], "donation", rho=[0.1, 0.5], beta=3, N=5)
    assert "beta" not in said(rs.plot(ds, where="rule=coin"))
    assert r"$\beta$ = 3" in said(rs.plot(ds, where="rule=fermi"))


def test_cases_are_a_scatter():
    cases = {"name": ["a $x^$", "b"], "rho": [0.1, 0.6], "beta": [1, 4], "N": [5, 9]}
    figure = rs.plot(rs.sweep("introspection", "donation", cases=cases), path="x.png", dpi=30)
    dots = figure.axes[0].collections[0]
    assert dots.get_offsets().tolist() == [[0.1, 1], [0.6, 4]]
    np.testing.assert_allclose(dots.get_array(), expit([-0.1, -2.4]))
    assert r"a \$x^\$" in said(figure) and "The cases also differ in $N$" in said(figure)


def test_a_time_that_does_not_exist_is_explained():
    axes = {"N": [5, 10, 30], "beta": 0, "rho": 0.1, "A": 0, "x0": "one-cooperator"}
    ds = rs.sweep(["moran", "SDUC"], "donation", outputs=["fixation_time"], **axes)
    figure = rs.plot(ds)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([4, 9, 29])
    assert "cooperation never wins" in said(figure)


def test_noise_is_hatched_and_gets_no_line_and_no_winner(on_networks):
    figure = rs.plot(on_networks, where="rule=DDCC")
    assert key(figure) == ["undecided"] and "Solid line" not in said(figure)
    assert [len(axes.patches) for axes in panels(figure)] == [0, 1, 1]
    contest = rs.plot(on_networks, "winners", where=["rule=SDUC,DDCC", "rho=0.1"])
    for panel in range(3):
        (row,) = painted(contest, panel)
        assert row[::2] == ["DDCC", "tie, or too close to call", "DCDC (SDUC)"]
    with pytest.raises(rs.InputError, match="needs a well-mixed population"):
        rs.plot(on_networks, "distribution")


def test_a_comparison_of_networks_is_a_table_of_verdicts(on_networks):
    figure = rs.plot(rs.compare(on_networks), size=3.4)
    assert_legible(figure)
    abundant, near_full = ([t.get_text() for t in axes.texts] for axes in figure.axes)
    assert "".join(abundant) == "SSSSSSN??AAA" and "".join(near_full[6:9]) == "NNN"


def test_a_boundary(small):
    figure = rs.plot(rs.boundary(small, "A", where=[TWO, "beta=2"]), size=3.4)
    assert_legible(figure)
    first, second = figure.axes[0].lines
    assert first.get_ydata() == pytest.approx([0.45, 0.3, 0.15])
    assert second.get_ydata() == pytest.approx([0.45, 0.3, 0.15])
    assert second.get_markersize() < first.get_markersize()  # or it would hide the first


def test_a_query_draws_its_answer(small, cli):
    rs.export(small.sel(rule=["DCDC", "CDCD", "DDCD"], A=[0, 0.5], rho=[0.1], beta=[2]), "s.nc")
    cli("boundary", "s.nc", "--along", "A", "--where", TWO, "-o", "edge.svg")
    cli("compare", "s.nc", "--where", "A=0", "-o", "c.png")
    assert "<svg" in Path("edge.svg").read_text() and image.imread("c.png").std() > 0


def simulated(network, **more):
    return rs.simulate(
        "DDCC", "donation", network=network, A=0, rho=0, beta=1, generations=3, **more
    )


def test_a_lattice_is_an_image_and_a_small_graph_has_nodes_and_edges():
    run = simulated("lattice", N=25)
    figure = rs.plot(rs.export(run, "run.nc"), size=3.4)
    assert_legible(figure)
    assert (figure.axes[0].lines[0].get_ydata() == run["x"][0]).all()
    assert (figure.axes[1].images[0].get_array() == run["final"][0].values.reshape(5, 5)).all()
    run = simulated(nx.petersen_graph())
    edges, nodes = rs.plot(run).axes[1].collections
    assert len(edges.get_segments()) == 15 and (nodes.get_array() == run["final"][0]).all()


def test_pyplot_shows_a_figure_unless_it_was_saved(small):
    rs.plot(small, "dots", path="x.png", dpi=30)
    assert not pyplot.get_fignums()
    assert rs.plot(small, "dots") is pyplot.gcf()


@pytest.mark.parametrize("rho", [[0.02, 0.2, 0.6], [0.011, 0.04, 0.12], [0.001, 0.03, 0.9]])
def test_a_log_axis_has_at_least_two_numbers(rho):
    data = rs.sweep("SDUC", "donation", A=[0, 1], rho=rho, beta=1, N=8)
    figure = rs.plot(data, x="rho", y="A")
    figure.draw_without_rendering()
    axes = panels(figure)[0]
    assert axes.get_xscale() == "log"
    low, high = axes.get_xlim()
    assert sum(low <= t.get_position()[0] <= high for t in axes.get_xticklabels()) >= 2


def test_an_undecided_line_is_not_said_to_have_no_crossing(on_networks):
    where = ["rule=SDUC,DDCC", "network=lattice"]
    found = rs.boundary(on_networks, "A", where=where)
    assert (found["status"].sel(rule="DDCC") == "undecided").all()
    assert "No crossing" not in said(rs.plot(found))


def test_a_figure_of_several_networks_names_each_and_its_size():
    networks = {"everybody": "well-mixed", "club": nx.path_graph(4)}
    games = {"a game with a long name": "donation", "drift": "snowdrift"}
    axes = {"A": [0, 1], "rho": [0.1, 0.5], "beta": [1, 5, np.inf], "N": 6}
    data = rs.sweep("SDUC", games, network=networks, **axes)
    words = said(rs.plot(data, x="A", y="rho"))
    assert "club has 4 nodes" in words and "∞" not in words
    heads = [t.get_text() for t in panels(rs.plot(rs.compare(data)))[0].get_xticklabels()]
    assert [head.rpartition(", ")[2] for head in heads] == ["everybody", "club"] * 2


def test_an_outputs_own_dimension_is_drawn_as_games_are(toy):
    ds = rs.sweep("DDCC", "donation", A=[0, 1], x0=[0.3, 0.5], rho=0, beta=1, N=10, outputs=[SHARE])
    atlas = panels(rs.plot(ds, of=SHARE))
    assert [axes.get_title() for axes in atlas] == ["newcomer C", "newcomer D"]
    cells = np.array([axes.collections[0].get_array()[:, 0] for axes in atlas])
    np.testing.assert_allclose(cells * 9, [[2, 4], [3, 5]])
    assert key(rs.plot(ds, "curves", of=SHARE, x="x0")) == ["newcomer C", "newcomer D"]
    assert "donation game, newcomer D," in said(rs.plot(ds, of=SHARE, where="newcomer=D"))


def test_a_new_kind_is_one_module_and_one_line(small, monkeypatch):
    def draw(request):
        request.accept("top")
        return dots.dots(request.options, request.content(request.view_of_rules([], "rows")))

    monkeypatch.setitem(sys.modules, "rulespace.figures.kinds.toy", SimpleNamespace(draw=draw))
    monkeypatch.setitem(KINDS, "toy", Kind("a toy"))
    assert "The 2 of 10 other rules" in said(rs.plot(small, "toy", top=2))
    with pytest.raises(rs.InputError, match="The toy plot has no use for x"):
        rs.plot(small, "toy", x="A")


def test_the_help_lists_every_kind_that_has_a_module(cli):
    modules = {module.name for module in pkgutil.iter_modules(kinds.__path__)}
    assert set(re.findall(r"^    (\w+)  +\w", cli("plot", "--help").out, re.M)) == modules
