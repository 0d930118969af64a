"""The gradient of selection against theory, and figures that leave their words to a caption."""

import numpy as np
import pytest
from matplotlib.text import Text

import rulespace as rs

HUNT = [[4, 0], [3, 3]]


def curve(figure):
    return max((line.get_xydata() for line in figure.axes[0].lines), key=len).T


@pytest.mark.parametrize("more", [{}, {"synchrony": 0}])
def test_the_gradient_of_fermi_is_that_of_theory(more):
    x, found = curve(
        rs.plot(rs.sweep("fermi", HUNT, beta=2, N=20, **more), "gradient", path="g.png")
    )
    i = np.arange(21)
    lead = 4 * (i - 1) / 19 - 3
    np.testing.assert_allclose(x, i / 20)
    np.testing.assert_allclose(found, i * (20 - i) / (20 * 19) * np.tanh(lead), atol=1e-12)


def test_without_N_it_is_the_flow():
    x, found = curve(rs.plot(rs.sweep("fermi", HUNT, beta=2), "gradient", path="g.png"))
    np.testing.assert_allclose(found, x * (1 - x) * np.tanh(4 * x - 3), atol=1e-12)


def test_a_network_has_no_gradient():
    with pytest.raises(rs.InputError, match="well-mixed"):
        rs.plot(rs.sweep("fermi", HUNT, beta=2, N=4, network="star"), "gradient")


def test_a_bare_figure_gives_its_words_as_a_caption(cli):
    axes = {"A": [0, 0.5, 1], "rho": [0.2, 0.8], "beta": 5, "N": 20}
    data = rs.sweep(["SDUC", "CCCC"], "donation", title="Our study", store="s.zarr", **axes)
    full, bare = (rs.plot(data, bare=flag, path="a.png") for flag in (False, True))
    shown = [" ".join(t.get_text() for t in figure.findobj(Text)) for figure in (full, bare)]
    for words in ("Our study", "donation game", "SDUC", "CCCC"):
        assert words in shown[0] and words not in shown[1] and words in bare.caption
    assert bare.get_size_inches()[1] < full.get_size_inches()[1]
    assert bare.caption in cli("plot", "s.zarr", "--bare", "-o", "b.png").out


def test_panels_that_must_be_told_apart_keep_their_names():
    data = rs.sweep(["SDUC", "SSUS"], "donation", A=[0, 1], rho=[0.2, 0.8], beta=5, N=20)
    titles = [axes.get_title() for axes in rs.plot(data, bare=True, path="a.png").axes]
    assert "SDUC" in titles[0] and "SSUS" in titles[1]
