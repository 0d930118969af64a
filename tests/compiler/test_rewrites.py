"""Each rewrite keeps the value: both graphs are computed in mpmath, free of rounding."""

import random

import mpmath as mp
import numpy as np
import pytest
from random_graphs import chance_graph, precisely

from rulespace.compiler.algebra import linear, products
from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.algebra.stable import stable
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import ROUNDING, ZERO, leaf, make
from rulespace.compiler.ties import payoff_rounding, with_ties
from rulespace.engines.shared.graphs.lines import spelt_out

MINE, THEIRS = leaf("seen", "payoff"), leaf("seen", "payoff_other")
A, BETA = leaf("parameter", "A"), leaf("parameter", "beta")
GAPS = [make("sub", MINE, A), make("sub", A, MINE), make("sub", THEIRS, MINE)]


def through_terms(change):
    """A rewrite of a sum's terms, as one of its logarithm."""

    def rewrite(log):
        plus, minus = products.split(change(products.expand(stable(log))))
        return make(
            "log", make("sub", *(make("exp", linear.log_sum(side)) for side in (plus, minus)))
        )

    return rewrite


REWRITES = {
    "stable": stable,
    "total": lambda log: linear.total(stable(log)),
    "log_product": lambda log: linear.log_product(stable(log)),
    "expand": through_terms(lambda terms: terms),
    "cancel": through_terms(products.cancel),
    "differences": through_terms(products.differences),
    "ties": lambda log: with_ties(log, by_state=False),
    "ties on graphs": lambda log: spelt_out(with_ties(log, by_state=True), has_tails=False),
}


@pytest.mark.parametrize("name", REWRITES)
def test_a_rewrite_keeps_the_value(name):
    draw = random.Random(1)
    for _ in range(60):
        log = make("log", chance_graph(draw, GAPS, SHARES, BETA, draw.randint(1, 3)))
        share = draw.randrange(1, 64) / 64
        inputs = {node: draw.uniform(-1, 1) for node in (MINE, THEIRS, A)} | {ROUNDING: 1e-15}
        inputs |= {BETA: draw.choice([0.01, 1, 20]), SHARES[0]: share, SHARES[1]: 1 - share}
        before, after = (mp.exp(precisely(graph, inputs)) for graph in (log, REWRITES[name](log)))
        # The rewritten graph holds constants such as log(0.3) as floats.
        assert abs(after - before) < 1e-13 * before + 1e-15, log


@pytest.mark.parametrize("beta", [1e3, 1e9])
def test_a_complement_keeps_its_digits_in_floats(beta):
    first, second = (make("exp", make("log_sigmoid", make("weigh", BETA, g, 0))) for g in GAPS[::2])
    log = stable(make("log", make("sub", 1, make("mul", first, second))))
    # 1 - s(a) s(b) is exp(-a) + exp(-b) to first order, and a = beta / 2 is the smaller.
    (found,) = compute([log], {MINE: 0.5, THEIRS: 1.5, A: 0.0, BETA: beta}.get)
    assert found == pytest.approx(-beta / 2, rel=1e-15)


@pytest.mark.parametrize(("theirs", "tied"), [(0.3, True), (0.3 + 1e-13, False)])
@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_a_tie_is_one_in_the_typed_numbers(theirs, tied, factor):
    gap = make("mul", A, make("sub", THEIRS, MINE))
    inputs = {MINE: 0.1 + 0.2, THEIRS: theirs, A: factor, ROUNDING: payoff_rounding(2, 1.0)}
    graph = spelt_out(with_ties(make("eq", gap, ZERO), by_state=True), has_tails=False)
    assert compute([graph], {k: np.float64(v) for k, v in inputs.items()}.get)[0] == tied
