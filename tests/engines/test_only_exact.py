"""What only the exact engines can do is refused past their limits, before anything is written."""

from pathlib import Path

import pytest

import rulespace as rs

RING = {"network": "ring", "degree": 2, "N": 30}
POINT = {"beta": 1, "rho": 0.2}


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"N": 2000, "synchrony": 1, "outputs": ["mode"]}, "may have up to 1,000"),
        (RING | {"outputs": ["fixation_probability"]}, "exact_up_to"),
    ],
)
def test_a_point_that_no_engine_takes_names_the_limit(keywords, advice):
    with pytest.raises(rs.InputError, match=advice):
        rs.sweep("fermi", "donation", **POINT | keywords)


def test_a_chance_of_fixation_is_not_held_against_one_half(cli):
    Path("s.toml").write_text(
        'rules = "fermi"\ngame = "snowdrift"\noutputs = ["fixation_probability"]\n'
        "[axes]\nrho = [0.1, 0.2]\nbeta = 1\nN = 10\nx0 = 0.1\n"
    )
    cli("run", "s.toml")
    data, of = rs.open("s.zarr"), "fixation_probability"
    assert ((0.1 < data[of]) & (data[of] < 0.5)).all()
    with pytest.raises(rs.InputError, match="neutral at x0"):
        rs.classify(data, of=of)
    with pytest.raises(rs.InputError, match="neutral at x0"):
        rs.boundary(data, "rho", of=of)
    assert rs.classify(data, of=of, abundant=0.1)["abundant"].item() == "always"
