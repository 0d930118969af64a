"""Interval bounds contain the value and the slope, as mpmath computes them."""

import random

import mpmath as mp
import numpy as np
import pytest
from random_graphs import any_graph, precisely

from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import leaf, walk
from rulespace.compiler.intervals import Bounds, bound
from rulespace.compiler.ranges import RANGES

X, Y = leaf("seen", "share_same"), leaf("seen", "share_other")


def is_ordinary(root, inputs):
    return all(abs(precisely(node, inputs, 30)) < 500 for node in walk([root]))


def contains(low, high, value):
    slack = 1e-9 * (1 + abs(value))
    return not (value < low - slack or value > high + slack)


def cases(seed):
    """A graph of x and 1 - x, an interval, and an x in it at which every part is finite."""
    draw = random.Random(seed)
    for _ in range(250):
        root = any_graph(draw, [X, Y], draw.randint(1, 3))
        low = draw.uniform(-1, 2)
        high = low + draw.choice([1e-3, 0.1, 1.5])
        x = mp.mpf(draw.uniform(low, high))
        if root.inputs and is_ordinary(root, {X: x, Y: 1 - x}):
            yield root, np.float64(low), np.float64(high), x


@pytest.mark.parametrize("seed", range(4))
def test_a_range_contains_the_value(seed):
    narrow = 0
    for root, low, high, x in cases(seed):
        known = {n: (np.float64(n.value),) * 2 for n in walk([root]) if n.op == "constant"}
        known |= {X: (low, high), Y: (1 - high, 1 - low)}
        (found,) = compute([root], known.get, RANGES)
        assert contains(*found, float(precisely(root, {X: x, Y: 1 - x}))), root
        narrow += found[1] - found[0] < 0.05
    assert narrow > 40


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_on_a_slope_contain_it(seed):
    narrow = 0
    for root, low, high, x in cases(seed):
        fixed = {n: compute([n], {}.get)[0] for n in walk([root]) if not n.inputs}
        known = {node: Bounds(value, value) for node, value in fixed.items()}
        known |= {X: Bounds(low, high, 1.0, 1.0), Y: Bounds(1 - high, 1 - low, -1.0, -1.0)}
        (found,) = bound([root], known.get)
        with mp.workdps(120):
            step = mp.mpf(10) ** -30
            before, after = (precisely(root, {X: t, Y: 1 - t}) for t in (x, x + step))
            assert contains(*found.slope, float((after - before) / step)), root
        narrow += found.most - found.least < 0.05
    assert narrow > 40
