"""The figures and the report, for types, strategies and contests."""

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.text import Text

import rulespace as rs

pytestmark = pytest.mark.slow
NAMES = ["$a$", "b_1", "<i>c"]


def texts(axes):
    return [text.get_text() for text in axes.texts]


def points(axes, **style):
    """The points of all the lines that have this style."""
    lines = [k for k in axes.lines if all(getattr(k, f"get_{n}")() == v for n, v in style.items())]
    return np.concatenate([line.get_xydata() for line in lines])


@pytest.fixture(scope="module")
def coordination():
    game = {"strategies": NAMES, "matrix": np.diag([1.0, 1, 1]).tolist()}
    return rs.sweep("fermi", game, beta=[1, 2], N=6, mu=0.01, progress=False)


@pytest.fixture(scope="module")
def two_types():
    types = {"idle": {"size": 2, "rule": "DDDD"}, "keen": {"size": 3, "rule": "CCCC"}}
    return rs.sweep("SDUC", "donation", types=types, A=0, rho=[0.1, 0.2], beta=1, progress=False)


@pytest.fixture(scope="module")
def rivals():
    rules, outputs = ["CCCC", "SDUC", "DDDD"], ["abundance", "advantage", "takeover"]
    axes = {"A": 0.5, "rho": [0.2, 0.4], "beta": 1, "N": 4, "mu": 0.01, "selection": 5}
    return rs.sweep(rules, "donation", mutants=rules, outputs=outputs, progress=False, **axes)


def test_the_simplex_of_a_coordination_game(coordination):
    figure = rs.plot(coordination, "simplex", where="beta=1", size=3.4, bare=True, path="s.pdf")
    axes = figure.axes[0]
    assert texts(axes) == [r"\$a\$", "b_1", "<i>c"] and "where it rests" in figure.caption
    np.testing.assert_allclose(points(axes, markerfacecolor="white"), [[0.5, 12**-0.5]], atol=1e-6)
    assert len(points(axes, fillstyle="left")) == 3
    assert len(points(axes, markerfacecolor="black", fillstyle="full")) == 3
    cells = axes.collections[0]
    centres = np.array([path.vertices[:6].mean(axis=0) for path in cells.get_paths()])
    darkest = centres[np.argsort(cells.get_facecolors()[:, :3].sum(axis=1))[:3]]
    assert len(centres) == 28
    assert sorted(darkest.round(2).tolist()) == [[0, 0], [0.5, 0.87], [1, 0]]


def test_the_invasion_diagram_of_a_cycle():
    data = rs.sweep("fermi", "rock-paper-scissors", win=1, loss=1, beta=1, N=10, mu="rare")
    axes = rs.plot(data, size=3.4, path="i.png").axes[0]
    discs = [tuple(patch.center) for patch in axes.patches if isinstance(patch, Circle)]
    arrows = [a for a in axes.get_children() if isinstance(a, FancyArrowPatch)]
    ends = {(discs.index(a.patchA.center), discs.index(a.patchB.center)) for a in arrows}
    assert ends == {(0, 1), (1, 2), (2, 0)}  # paper replaces rock
    assert sum("33.3%" in text for text in texts(axes)) == 3
    with pytest.raises(rs.InputError, match="Draw invasion"):
        rs.plot(data, "simplex")


def test_a_contest_marks_who_invades_and_who_is_stable(rivals):
    """In the donation game, whoever cooperates less invades."""
    axes = rs.plot(rivals, where="rho=0.2", size=3.4, path="c.png").axes[0]
    assert sorted((points(axes, marker="o") - 0.5).tolist()) == [[1, 0], [2, 0], [2, 1]]
    assert points(axes, marker="*")[:, 1].tolist() == [2.5]
    found = rs.contest(rivals)
    lines = rs.plot(rivals, of="prevalence").axes[0].lines
    np.testing.assert_allclose([k.get_ydata() for k in lines[:3]], found["prevalence"])
    figure = rs.plot(found, of="abundance")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), found["abundance"])
    assert "selection" in figure.caption


def test_each_strategy_is_a_line_of_one_panel(coordination):
    figure = rs.plot(coordination, of="share", path="c.png")
    assert [text.get_text() for text in figure.legends[0].texts] == [r"\$a\$", "b_1", "<i>c"]
    np.testing.assert_allclose([k.get_ydata() for k in figure.axes[0].lines[:3]], 1 / 3)


def test_two_types_are_an_image(two_types):
    figure = rs.plot(two_types, "distribution", path="d.png")
    image = figure.axes[0].collections[0].get_array()
    assert image.shape == (4, 3) and image[3, 0] == pytest.approx(1)
    assert "idle" in figure.axes[0].get_xlabel() and "rule = DDDD" in figure.caption


@pytest.mark.parametrize("kind", ["gradient", "bifurcation", "simplex", "invasion", "contest"])
def test_kinds_with_no_meaning_are_refused(two_types, kind):
    with pytest.raises(rs.InputError, match=r"(?i)draw|mutants"):
        rs.plot(two_types, kind)


def test_a_lattice_has_a_colour_for_each_strategy():
    point = {"win": 1, "loss": 1, "beta": 1, "N": 36, "network": "lattice", "generations": 1}
    run = rs.simulate("fermi", "rock-paper-scissors", **point)
    counted = np.bincount(run["final"].values[0], minlength=3) / 36
    np.testing.assert_allclose(run["share"][0, -1], counted)
    lines, end = rs.plot(run, path="l.png").axes
    (image,) = end.images
    painted = image.to_rgba(np.arange(3.0))
    assert len(np.unique(painted, axis=0)) == 3
    np.testing.assert_allclose(painted, to_rgba_array([k.get_color() for k in lines.lines[:3]]))


def test_the_report_says_who_there_is(coordination, two_types, rivals):
    page = rs.report(coordination, "s.html", of="share").read_text()
    assert "&lt;i&gt;c" in page and "<i>c" not in page
    assert "sucker" not in page and "above 0.333333" in page
    assert 'id="types"' in rs.report(two_types, "t.html").read_text()
    assert "Contests between rules" in rs.report(rivals, "c.html").read_text()


def test_labels_read_as_words():
    cyclic = rs.sweep("fermi", "rock-paper-scissors", win=1, loss=[1, 2], beta=1, mu=0.1, N=4)
    figure = rs.plot(cyclic, path="c.png")
    assert "the loser's loss" in [text.get_text() for text in figure.findobj(Text)]
    types = {name: {"size": 2, "game": [[k, 0], [0, 1]]} for k, name in enumerate("ab")}
    sides = rs.sweep("fermi", None, types=types, beta=[1, 2], mu=0.1)
    assert "each type's own game" in rs.plot(sides, bare=True, path="s.png").caption


def test_no_well_mixed_population_is_offered_where_there_is_none():
    ring = rs.sweep("fermi", np.eye(3).tolist(), network="ring", degree=2, N=3, beta=1, mu=0.1)
    with pytest.raises(rs.InputError, match=r"population\. Draw curves"):
        rs.plot(ring, "simplex")
