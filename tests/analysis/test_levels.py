"""Levels that are expressions of the axes, and verdicts on a chance of fixation."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import rulespace as rs

OF = "fixation_probability"
RING = {"network": "ring", "degree": 2, "N": 20, "x0": "1/N", "outputs": [OF]}
CONSTANT = {"R": "s", "S": "s", "T": 0, "P": 0}  # a cooperator has fitness exp(beta s)


@pytest.fixture(scope="module")
def exact():
    return rs.sweep(
        "moran", CONSTANT, s=[-0.3, 0.1, 0.4], beta=1, N=[5, 50], x0="1/N", outputs=[OF]
    )


def test_a_chance_of_fixation_is_held_against_x0(exact):
    table = rs.classify(exact)
    assert table.attrs["abundant"] == "x0"
    assert table["abundant_share"].item() == pytest.approx(2 / 3)
    assert rs.classify(exact, abundant="1 / N")["abundant_share"].item() == pytest.approx(2 / 3)
    assert rs.classify(exact, abundant=0.5)["abundant"].item() == "never"
    assert rs.classify(exact, where="s>0", near_full="x0")["near_full"].item() == "always"


def test_a_boundary_follows_its_level(exact):
    np.testing.assert_allclose(rs.boundary(exact, "s")["value"], 0, atol=1e-7)
    (s,) = rs.boundary(exact, "s", level="5 * x0", where="N=50")["value"].values.flat
    assert np.expm1(-s) / np.expm1(-50 * s) == pytest.approx(0.1, rel=1e-6)


def test_a_level_moves_with_the_axis_between_the_grids_values(exact):
    N = np.arange(5, 51)
    first = N[np.expm1(-0.1) / np.expm1(-0.1 * N) > 2 / N][0]
    assert rs.boundary(exact, "N", level="2/N", where="s=0.1")["value"].item() == first


@pytest.mark.slow
def test_a_tiny_level_is_told_from_a_tiny_chance():
    data = rs.sweep("moran", CONSTANT, s=[-1e-7, 0, 1e-7], beta=1, N=10**5, x0="1/N", outputs=[OF])
    smaller = data.assign({OF: data[OF] / 1e4})
    table = rs.classify(smaller, abundant="x0 / 10000")
    assert table[["abundant_share", "neutral_share"]].values.tolist() == [[1 / 3, 1 / 3]]


def test_n_is_a_given_graphs_own():
    networks = {"star": nx.star_graph(3), "ring": "ring"}
    data = rs.sweep("moran", CONSTANT, s=0, beta=1, **RING | {"network": networks, "N": 8})
    assert (rs.classify(data, abundant="1/N")["neutral_share"] == 1).all()
    assert rs.compare(data).attrs["abundant"] == "x0"


@pytest.mark.parametrize(
    ("level", "fault"),
    [("1/M", "needs M"), ("1 +", "not arithmetic"), ("1/(N-5)", "not a finite"), ("N", "abundant")],
)
def test_a_bad_level_is_refused(exact, level, fault):
    with pytest.raises(rs.InputError, match=fault):
        rs.classify(exact, abundant=level)


def test_simulated_chances_must_clear_their_errors():
    data = rs.sweep("birth-death", CONSTANT, s=[-0.2, 0, 0.2], beta=1, **RING)
    (row,) = rs.classify(data).to_dict("records")
    # The neutral point is within 0.01 of the level, and that shows nothing at 1/20.
    assert row["abundant_share"] == row["scarce_share"] == row["undecided_share"] == 1 / 3
    assert not row["undecided_at_best"]
    assert rs.classify(data, where="s<=0")["undecided_at_best"].item()
    line = rs.boundary(data, "s").squeeze()
    assert (line["status"], line["low"], line["high"]) == ("one", -0.2, 0.2)


def test_unfinished_runs_may_yet_fix_but_cannot_undo_those_that_did():
    def verdict(most_generations):
        simulation = {"most_generations": most_generations}
        data = rs.sweep("birth-death", CONSTANT, s=1, beta=1, simulation=simulation, **RING)
        assert data["unfinished"] > 1500
        return data[OF].item(), rs.classify(data)["abundant"].item()

    assert verdict(3) == (0, "undecided")
    assert verdict(22)[1] == "always"


def test_few_drawn_graphs_need_a_wider_margin():
    networks = {"ring": "ring", "drawn": "random-regular"}
    factors = [
        rs.classify(data, where=f"network={label}").attrs["errors"]
        for data in [rs.sweep("moran", CONSTANT, s=0, beta=1, **RING | {"network": networks})]
        for label in networks
    ]
    assert factors[0] < 3 and factors[1] == pytest.approx(3.4995, abs=1e-3)  # Student's t, 7, 0.995


def test_figures_and_the_report_follow_the_level(exact):
    atlas = rs.plot(exact, "atlas", x="s", y="N", bare=True)
    assert "line:\N{NO-BREAK SPACE}x0" in atlas.caption
    curves = rs.plot(exact, "curves", x="N", where="s=0.1", abundant="2/N")
    drawn = [line.get_ydata().tolist() for line in curves.axes[0].lines]
    assert [0.4, 0.04] in drawn
    page = rs.report(exact, "r.html").read_text()
    assert "is above x0" in page
    assert json.loads(re.search(r'"levels": (\[.*?\])', page)[1]) == ["x0", 0.95]


def test_an_error_bar_stays_above_zero():
    data = rs.sweep("birth-death", CONSTANT, s=[-2, -1], beta=1, **RING)
    (bars,) = rs.plot(data, "curves").axes[0].collections
    assert [(ends[0, 1], ends[1, 1] > 0) for ends in bars.get_segments()] == [(0, True)] * 2


def test_a_caption_names_no_line_that_is_not_drawn():
    data = rs.sweep("SDUC", "donation", A=[0, 0.5, 1], rho=[0.1, 0.2], beta=5, N=10)
    assert "Solid line" in rs.plot(data, "atlas", bare=True).caption
    holed = data.where(data["A"] != 0.5)
    assert "Solid line" not in rs.plot(holed, "atlas", bare=True, partial=True).caption


def test_from_the_command_line(cli):
    Path("s.toml").write_text(
        'rules = "fermi"\ngame = "snowdrift"\noutputs = ["fixation_probability"]\n'
        '[axes]\nrho = [0.1, 0.9]\nbeta = 1\nN = [10, 20]\nx0 = "1/N"\n'
    )
    assert "above x0" in " ".join(cli("run", "s.toml").out.split())
    assert "above 1/N" in " ".join(cli("classify", "s.zarr", "--abundant", "1/N").out.split())
    assert "meets x0" in " ".join(cli("boundary", "s.zarr", "--along", "rho").out.split())


def test_a_graphs_option_under_simulation_is_shown_its_place():
    with pytest.raises(rs.InputError, match="`weights` is in the wrong place"):
        rs.sweep("moran", CONSTANT, s=0, beta=1, simulation={"weights": False}, **RING)
