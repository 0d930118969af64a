"""What the reference makes of inf / inf, 0 / 0, inf * 0 and inf - inf in a parameter."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from formula_grammar import draw_formula, with_limits

import rulespace as rs
from rulespace.engines.reference.numbers.number import exact, parameter
from rulespace.engines.reference.point import ExactPoint


@pytest.mark.parametrize(
    ("function", "limit"),
    [
        (lambda t: 2 * np.exp(t) / (3 * np.exp(t) + 5), Fraction(2, 3)),
        (lambda t: np.exp(-2 * t) / np.exp(-t), 0),
        (lambda t: -np.exp(2 * t) / np.exp(t), -math.inf),
        (lambda t: np.exp(-t) * np.exp(t) / 4, Fraction(1, 4)),
        (lambda t: 0.25**t / (0.25**t + 3 * 0.5 ** (2 * t)), Fraction(1, 4)),
        (lambda t: (t + 2) - (t - 1), 3),
        (lambda t: t - 2 * t, -math.inf),
        (lambda t: np.exp(np.log(3 * np.exp(t)) - t), 3),
    ],
)
def test_limits_by_hand(function, limit):
    assert function(parameter("t", math.inf)).value == limit


@pytest.mark.parametrize(
    "function",
    [
        lambda t: (np.exp(t) + 1) - np.exp(t),  # the leading terms cancel
        lambda t: np.exp(t * t) / np.exp(t),
        lambda t: np.exp(t) / np.exp(parameter("other", math.inf)),
        lambda t: (1 / exact(0)) / np.exp(t),
        lambda t: (0 * np.exp(t)) / exact(0),
    ],
)
def test_what_has_no_known_form_stays_nan(function):
    assert math.isnan(function(parameter("t", math.inf)).value)


def test_random_formulas_equal_their_spelling_without_a_quotient():
    texts = (str(draw_formula(random.Random(seed))) for seed in range(600))
    texts = [text for text in texts if with_limits(text) != text]
    assert len(texts) > 30
    table = np.array([[-0.4, 0.8], [0.1, 0.3]])
    for text in texts:
        rules = [rs.Rule.from_formula("drawn", one) for one in (text, with_limits(text))]
        values = {p.name: 0.5 for p in rules[0].parameters} | {"beta": math.inf}
        written, spelt = (ExactPoint(rule, table, values) for rule in rules)
        for cooperates in (False, True):
            for k in range(5):
                view = written.well_mixed(cooperates, Fraction(k, 4), 4)
                assert written.log_chance(view) == pytest.approx(spelt.log_chance(view)), text
