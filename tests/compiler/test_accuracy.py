"""Floats are right wherever they are trusted, and an enclosure holds the exact value."""

import random

import mpmath as mp
import numpy as np
import pytest
from random_graphs import any_graph, chance_graph, precisely

from rulespace.compiler.accuracy import enclosure, guard, is_accurate
from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.algebra.stable import stable
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import NEVER, ROUNDING, leaf, make, walk
from rulespace.compiler.normal import log_ndtr, log_ndtr_derivative
from rulespace.compiler.ties import with_ties
from rulespace.engines.shared.graphs.lines import spelt_out

MINE, THEIRS = leaf("seen", "payoff"), leaf("seen", "payoff_other")
A, BETA = leaf("parameter", "A"), leaf("parameter", "beta")
GAPS = [make("sub", MINE, A), make("sub", A, MINE), make("sub", THEIRS, MINE)]


def in_floats(roots, inputs):
    known = {node: np.float64(value) for node, value in inputs.items()} | {ROUNDING: 2e-15}
    return [float(value) for value in compute([spelt_out(r, False) for r in roots], known.get)]


@pytest.mark.parametrize("seed", range(3))
def test_an_enclosure_holds_the_value_of_the_typed_numbers(seed):
    draw, narrow = random.Random(seed), 0
    for _ in range(200):
        root = any_graph(draw, [A, BETA], draw.randint(1, 3))
        typed = {
            node: draw.choice(["0.1", "0.3", "0.7", "-0.7", "1", "1e-9", "40"])
            for node in (A, BETA)
        }
        low, high = in_floats(enclosure(root), typed)
        if not all(abs(precisely(node, typed, 30)) < 1e9 for node in walk([root])):
            continue
        with mp.workdps(120):
            value = precisely(root, typed)
            assert not (value < low - mp.mpf("1e-100") or value > high + mp.mpf("1e-100")), root
        narrow += high - low <= 1e-11 * abs(high)
    assert narrow > 80


@pytest.mark.slow
@pytest.mark.parametrize("rewrite", [stable, lambda log: log], ids=["rewritten", "as written"])
def test_a_chance_that_passes_its_guard_has_its_digits(rewrite):
    draw, passed, caught = random.Random(2), 0, 0
    for _ in range(150):
        written = make("log", chance_graph(draw, GAPS, SHARES, BETA, draw.randint(1, 3)))
        log, share = with_ties(rewrite(written), by_state=False), draw.randrange(1, 64) / 64
        inputs = {node: draw.randint(-64, 64) / 64 for node in (MINE, THEIRS, A)}
        inputs |= {BETA: draw.choice([2**-30, 1, 64, 256]), SHARES[0]: share, SHARES[1]: 1 - share}
        value, trusted = in_floats([log, guard(log, NEVER)], inputs)
        exact = precisely(written, inputs, 1500)
        is_right = value == pytest.approx(float(exact) if exact > -3000 else -np.inf, 1e-11, 2e-11)
        assert is_right or not trusted or np.isnan(value), written
        passed, caught = passed + trusted, caught + (not is_right)
    assert passed > 100 and (caught or rewrite is stable)


def test_a_difference_is_not_accurate_on_paper():
    sigmoid = make("exp", make("log_sigmoid", make("weigh", BETA, GAPS[0], 0)))
    complement = make("log", make("sub", 1, sigmoid))
    assert not is_accurate(with_ties(complement, by_state=False))
    assert is_accurate(with_ties(stable(complement), by_state=False))


@pytest.mark.parametrize("z", [-1e6, -300, -38.5, -5, -0.3, -1e-12, 0, 1e-12, 0.7, 6, 30])
def test_the_normal_distribution_in_logarithms(z):
    with mp.workdps(300):
        exact, slope = mp.log(mp.ncdf(z)), mp.npdf(z) / mp.ncdf(z)
    tolerance = 1e-15 * (2 + max(z, 0) ** 2)
    assert log_ndtr(np.float64(z)) == pytest.approx(float(exact), rel=tolerance, abs=0)
    assert log_ndtr_derivative(np.float64(z)) == pytest.approx(float(slope), rel=1e-12, abs=0)
