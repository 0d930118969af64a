"""Powers are correctly rounded, so they have the same bits on every machine."""

import mpmath
import numpy as np

from rulespace.model.expressions.power import power


def exactly(bases, exponents):
    with mpmath.workprec(200):
        return [float(mpmath.mpf(x) ** y) for x, y in zip(bases, exponents, strict=True)]


def test_against_200_bits():
    draw, count = np.random.default_rng(0), 4000
    near_1 = 1 + draw.normal(0, 1e-5, count)
    for bases, exponents in (
        (np.full(count, 10.0), draw.uniform(-300, 300, count)),
        (np.exp(draw.uniform(-30, 30, count)), draw.normal(0, 3, count)),
        (near_1, draw.uniform(0, 1e5, count)),
        (draw.uniform(-9, 9, count), draw.integers(-20, 20, count).astype(float)),
    ):
        assert power(bases, exponents).tolist() == exactly(bases, exponents)


def test_exact_powers_stay_exact():
    assert power(10, np.arange(-300, 301)).tolist() == [float(f"1e{k}") for k in range(-300, 301)]
    assert power(2, [-1074, -1076, 1023, 1024]).tolist() == [5e-324, 0, 2.0**1023, np.inf]
    assert power([4, 6.25, 81], [0.5, 1.5, 0.25]).tolist() == [2, 15.625, 3]


def test_special_values_are_numpys():
    special = np.array([0, -0.0, 1, -1, 2, -2, 3, 0.25, 1e308, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = np.power(special[:, None], special)
    np.testing.assert_allclose(power(special[:, None], special), expected, rtol=3e-16, strict=True)
    assert power(3, 2).shape == power(3, 0.3).shape == () and power([], 0.3).shape == (0,)
