"""Results that other people published, or that their software gives."""

from math import comb

import numpy as np
import pytest
import xarray as xr

import rulespace as rs


@pytest.mark.parametrize(
    ("rule", "point", "abundance"),
    [
        ("SSUS", {"A": 2.2, "N": 6}, 0.3549837794),  # ludics 0.5.3
        ("SDUC", {"A": 2.2, "N": 6}, 0.4994876191),
        ("fermi", {"mu": 0.06, "N": 6}, 0.0374099930),
        ("introspection", {"N": 6}, 0.1698466280),
        ("fermi", {"mu": 0.06 / 1.03, "N": 100}, 0.0446442563),  # EGTtools 0.1.14.2
    ],
)
def test_other_software(rule, point, abundance):
    found = rs.solve(rule, [[3, 0.4], [4.1, 1.3]], beta=1.7, **point)
    assert found["abundance"] == pytest.approx(abundance, abs=1e-10)


def test_antal_nowak_traulsen_2009():
    """Strategy abundance in 2x2 games for arbitrary mutation rates. J. Theor. Biol. 257, 340."""
    axes = dict(zip("RSTP", np.random.default_rng(0).uniform(-1, 1, (4, 4)), strict=True))
    ds = rs.sweep("fermi", "matrix", **axes, N=[2, 3, 10, 31], beta=[0.01, 3], mu=[1e-6, 0.05, 0.9])
    favoured = ds.R * (ds.N - 2) + ds.S * ds.N > ds["T"] * ds.N + ds.P * (ds.N - 2)
    assert 0.1 < favoured.mean() < 0.9
    assert ((ds["abundance"] > 0.5) == favoured).all()


@pytest.mark.parametrize("d", [2, 3, 5, 8])
def test_du_et_al_2014(d):
    """Aspiration dynamics of multi-player games in finite populations. J. R. Soc. Interface 11."""
    for C, D in np.random.default_rng(d).uniform(-1, 1, (8, 2, d)):
        total = sum(comb(d - 1, k) * (C[k] - D[k]) for k in range(d))
        ds = rs.sweep("SSUS", {"C": C, "D": D}, A=[-1, 0.3], beta=1e-5, N=[8, 51])
        assert (np.sign(ds["abundance"] - 0.5) == np.sign(total)).all()


@pytest.mark.parametrize("rule", ["moran", "fermi"])
def test_one_third_law(rule):
    """Nowak, Sasaki, Taylor and Fudenberg (2004), Nature 428, 646. Here x* = rho."""
    ds = rs.sweep(
        rule, "stag-hunt", rho=[0.2, 0.33, 0.336, 0.5], beta=1e-6, N=[2000, 5000], x0="1/N"
    )
    assert ((ds["abundance"] > 1 / ds.N) == (ds.rho < 1 / 3)).all()


def test_introspection_in_the_donation_game():
    """The cost of cooperating is the same in every state, so the individuals are independent."""
    ds = rs.sweep("introspection", "donation", rho=[0.1, 0.7], beta=[0, 1, 50], N=[2, 9, 200])
    for name in ("abundance", "equilibrium"):
        assert abs(ds[name] - 1 / (1 + np.exp(ds.beta * ds.rho))).max() < 1e-11


@pytest.mark.parametrize("rule", ["moran", "fermi"])
def test_fixation_at_a_constant_disadvantage(rule):
    """In the donation game a cooperator always earns rho + 1/(N - 1) less."""
    axes = {"rho": 0.5, "beta": [0.1, 4], "N": [3, 49, 300]}
    alone = rs.sweep(rule, "donation", x0="one-cooperator", **axes).isel(rule=0)
    loss = alone.beta * (0.5 + 1 / (alone.N - 1))
    chance = (np.expm1(loss) / np.expm1(loss * alone.N)).transpose(*alone["abundance"].dims)
    assert chance.min() < 1e-250
    np.testing.assert_allclose(alone["abundance"], chance, rtol=1e-9)
    invaded = rs.sweep(rule, "donation", x0="one-defector", **axes).isel(rule=0)
    resists = np.expm1(loss * (alone.N - 1)) / np.expm1(loss * alone.N)
    xr.testing.assert_allclose(
        *(v.reset_coords(drop=True) for v in (invaded["abundance"], resists)), rtol=1e-9, atol=0
    )
    assert (alone["equilibrium"] == 0).all() and (invaded["equilibrium"] == 1).all()
