"""What only the exact engines can do is refused past their limits, before anything is written."""

import pytest

import rulespace as rs


def test_a_point_that_no_engine_takes_names_the_limit():
    with pytest.raises(rs.InputError, match="may have up to 1,000"):
        rs.sweep("fermi", "donation", beta=1, rho=0.2, N=2000, synchrony=1, outputs=["mode"])
