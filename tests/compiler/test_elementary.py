"""The kernels' exp, log and their kin, and the wide numbers, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from rulespace.compiler.codegen.arguments import FloatTable
from rulespace.compiler.codegen.elementary import clipped_exp, log_in_range
from rulespace.compiler.codegen.emit import WIDTH
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.codegen.wide import Wide

INF, NAN, EPS = np.inf, np.nan, np.finfo(float).eps
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "tanh", "power")},
    "clipped_exp": clipped_exp,
    "log_in_range": log_in_range,
    "wide": Wide.of,
    "wide exp": Wide.exp,
    "wide sum": lambda a, b: Wide.exp(a) + Wide.exp(b),
    "wide product": lambda a, b: (Wide.exp(a) * Wide.exp(b)).normal(),
    "wide ratio": lambda a, b: Wide.exp(a) / Wide.exp(b),
    "wide and back": lambda x: Wide.of(x).real(),
}


@kernel
def _apply(code, x: FloatTable, out: FloatTable, *, name, operands) -> None:
    for at in code.range(0, x.columns, WIDTH):
        found = FUNCTIONS[name](*(x[k].vector(at) for k in range(operands)))
        out[0, at], out[1, at] = found if isinstance(found, Wide) else (found, code.lanes(0.0))


def in_a_kernel(name, *operands):
    """The mantissas and exponents of the results. A plain float has the exponent 0."""
    size = len(operands[0])
    x = np.ascontiguousarray(np.pad(np.array(operands, float), ((0, 0), (0, -size % WIDTH))))
    out = np.empty((2, x.shape[1]))
    _apply.run(x=x, out=out, name=name, operands=len(x))
    return out[:, :size]


def errors(name, exact, *operands):
    """Relative errors, in units of 2**-52."""
    with mp.workprec(160):
        found = [mp.ldexp(mp.mpf(m), int(e)) for m, e in in_a_kernel(name, *operands).T]
        wanted = [exact(*map(mp.mpf, x)) for x in zip(*operands, strict=True)]
        return np.array([float(abs(a / b - 1)) for a, b in zip(found, wanted, strict=True)]) / EPS


def spread(low, high, seed=0):
    """Positive numbers of every size from low to high, both included."""
    logs = np.random.default_rng(seed).uniform(np.log(low), np.log(high), 400)
    return np.r_[low, np.exp(logs), high]


def uniform(low, high, seed=0):
    return np.r_[low, np.random.default_rng(seed).uniform(low, high, 400), high]


def either_sign(x):
    return np.r_[x, -x]


#: Where exp takes out another power of 2, and where log does.
EXP_SEAMS = (np.arange(-1000, 1000, 7) + 0.5) * np.log(2)
LOG_SEAMS = np.ldexp(np.sqrt(2), np.arange(-990, 990, 9))
NEAR_ONE = 1 + either_sign(spread(EPS, 0.5))


@pytest.mark.parametrize(
    ("name", "exact", "x", "most"),
    [
        (
            "exp",
            mp.exp,
            np.r_[uniform(-708.3, 709.4), either_sign(spread(5e-324, 9)), EXP_SEAMS],
            1,
        ),
        ("clipped_exp", mp.exp, np.r_[uniform(-700, 700), uniform(-2, 2), EXP_SEAMS], 1),
        ("expm1", mp.expm1, np.r_[either_sign(spread(5e-324, 709.4)), uniform(-2, 2), -HUGE], 2),
        ("log", mp.log, np.r_[spread(5e-324, HUGE), spread(5e-324, TINY), NEAR_ONE, LOG_SEAMS], 2),
        ("log_in_range", mp.log, np.r_[spread(1e-300, 1e300), NEAR_ONE, LOG_SEAMS], 2),
        ("log1p", mp.log1p, np.r_[spread(5e-324, HUGE), -spread(5e-324, 1 - EPS), NEAR_ONE - 1], 2),
        ("tanh", mp.tanh, np.r_[either_sign(spread(5e-324, 1e300)), uniform(-3, 3)], 3),
        ("wide", mp.mpf, np.r_[spread(5e-324, HUGE), spread(5e-324, TINY)], 0),
        ("wide and back", mp.mpf, spread(TINY, 1e300), 0),
        ("wide exp", mp.exp, either_sign(spread(1e-20, 1e9)), 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_error_is_about_one_rounding(name, exact, x, most):
    assert errors(name, exact, x).max() <= most


def test_a_huge_wide_exp_errs_far_less_than_its_argument_rounds():
    x = either_sign(spread(1e9, 1e15))
    assert (errors("wide exp", mp.exp, x) <= 1 + 1e-9 * abs(x)).all()


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("wide sum", lambda a, b: mp.exp(a) + mp.exp(b)),
        ("wide product", lambda a, b: mp.exp(a + b)),
        ("wide ratio", lambda a, b: mp.exp(a - b)),
    ],
)
def test_wide_arithmetic_never_underflows(name, exact):
    a = -spread(1e-3, 1e8)
    b = np.r_[a + uniform(-40, 40, 1), -spread(1e-3, 1e8, 2)]
    assert errors(name, exact, np.r_[a, a], b).max() <= 2.5


def test_wide_zeros_and_faults():
    m, e = in_a_kernel("wide", [0, -1, NAN])
    assert e[0] == -INF and np.isnan(m).tolist() == [False, True, True]
    m, e = in_a_kernel("wide sum", [-INF, -INF, NAN, 0], [-INF, 0, 0, NAN])
    assert e[0] == -INF and (m[1], e[1]) == (1, 0) and np.isnan(m[2:]).all()


def test_a_power_errs_in_proportion_to_its_logarithm():
    a, b = spread(1e-30, 1e30), uniform(-9, 9, 1)
    assert (errors("power", mp.power, a, b) <= 1 + 2 * abs(b * np.log(a))).all()


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "tanh"])
def test_special_values_are_numpys(name):
    x = [0, -0.0, 1, -1, -2, 746, -746, 1e15, -1e15, 1e17, -1e17, HUGE, -HUGE, INF, -INF, NAN]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(in_a_kernel(name, x)[0], FUNCTIONS[name](x), rtol=4 * EPS)


def test_special_powers_are_numpys():
    a, b = np.meshgrid([0, 1, -1, 2, -2, 0.5, INF, NAN], [0, 1, 2, 3, -1, -2, 0.5, INF, -INF, NAN])
    with np.errstate(all="ignore"):
        expected = np.power(a, b).ravel()
    np.testing.assert_allclose(in_a_kernel("power", a.ravel(), b.ravel())[0], expected, 8 * EPS)


def test_the_stated_ends_of_the_two_exps():
    assert in_a_kernel("exp", [-708.75, -744, 709.44])[0].tolist() == [0, 0, INF]
    assert errors("exp", mp.exp, [-708.7, 709.43]).max() <= 1.5
    low, high, top = in_a_kernel("clipped_exp", [-700.001, INF, 700])[0]
    assert low == 0 and high == top
