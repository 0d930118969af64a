"""A finite radius bounds the function's analytic continuation over the whole disc."""

import numpy as np
import pytest
from scipy.special import ndtr

from rulespace.compiler.discs import _RADII, Disc, apply
from rulespace.compiler.operations import OPERATIONS


def log(z):
    """Continued along each ray from the centre."""
    return np.log(np.abs(z)) + 1j * np.unwrap(np.angle(z))


def at_centre(z):
    return z.real[..., :1]


CONTINUED = {
    "add": np.add,
    "sub": np.subtract,
    "add_log_weight": np.add,
    "neg": np.negative,
    "mul": np.multiply,
    "div": np.divide,
    "pow": lambda a, b: np.exp(b * log(a)),
    "sqrt": lambda a: np.exp(log(a) / 2),
    "exp": np.exp,
    "expm1": np.expm1,
    "log": log,
    "log1p": lambda a: log(1 + a),
    "tanh": np.tanh,
    "log_sigmoid": lambda z: -log(1 + np.exp(-z)),
    "logaddexp": lambda a, b: log(np.exp(a) + np.exp(b)),
    "log_ndtr": lambda z: log(ndtr(z)),
    "rise": lambda z: np.where(at_centre(z) > 0, -np.expm1(-z), 0),
    "abs": lambda a: np.sign(at_centre(a)) * a,
    "max": lambda a, b: np.where(at_centre(a) > at_centre(b), a, b),
    "min": lambda a, b: np.where(at_centre(a) < at_centre(b), a, b),
}
BINARY = {"add", "sub", "add_log_weight", "mul", "div", "pow", "logaddexp", "max", "min"}
BINARY |= {"lt", "le", "eq"}


def draw(op, count=400):
    rng = np.random.default_rng(list(op.encode()))
    return rng, [
        Disc(rng.normal(0, 4, (count, 1, 1)), 10 ** rng.uniform(-2, 0.8, (count, 1, 1)))
        for _ in range(1 + (op in BINARY))
    ]


def test_every_operation_has_a_radius():
    assert _RADII.keys() == OPERATIONS.keys()


@pytest.mark.parametrize("op", CONTINUED)
def test_the_radius_holds_in_the_complex_plane(op):
    rng, discs = draw(op)
    rays = [
        centre + radius * np.exp(2j * np.pi * rng.random((400, 24, 1))) * np.linspace(0, 1, 30)
        for centre, radius in discs
    ]
    with np.errstate(all="ignore"):
        found, values = apply(op, *discs), CONTINUED[op](*rays)
    proved = np.isfinite(found.radius).ravel()
    assert proved.sum() > 100
    moved = np.abs(values - found.centre)[proved]
    assert (moved <= found.radius[proved] + 1e-12 * (1 + np.abs(found.centre[proved]))).all()


@pytest.mark.parametrize("op", ["lt", "le", "abs", "max", "min", "rise"])
def test_a_kink_or_a_jump_has_no_proof(op):
    _, discs = draw(op)
    gap = discs[0].centre - (discs[1].centre if op in BINARY else 0)
    crosses = np.abs(gap) <= sum(disc.radius for disc in discs)
    assert (np.isinf(apply(op, *discs).radius) == crosses).all() and crosses.any()


def test_infinities_that_hold_on_the_whole_disc():
    def disc(centre, radius=0.0):
        return Disc(np.float64(centre), np.float64(radius))

    with np.errstate(all="ignore"):
        assert apply("weigh", disc(np.inf), disc(-2, 1), disc(0)) == (-np.inf, 0)
        assert apply("weigh", disc(np.inf), disc(-2, 3), disc(0)).radius == np.inf
        assert apply("logaddexp", disc(-np.inf), disc(1, 50)) == (1, 50)
        assert apply("pow", disc(-1, 2), disc(2)).radius >= 8  # a polynomial may pass through 0
        assert apply("where", disc(1, np.inf), disc(1), disc(2)).radius == np.inf
