"""Random formulas from the whole grammar: rulespace's public answers against the reference."""

import random
import re

import formula_fuzz
import pytest
from formula_fuzz import FAULTS, report, try_seed
from formula_grammar import draw_formula

QUICK = (1, 3, 4, 6)


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=() if k in QUICK else pytest.mark.slow) for k in range(60)]
)
def test_no_value_is_wrong_and_no_chance_is_refused(seed):
    formula, outcomes = try_seed(seed)
    assert not [report(formula, outcome) for outcome in outcomes if outcome.kind in FAULTS]
    assert any(outcome.kind == "agrees" for outcome in outcomes)


def test_a_wrong_value_is_noticed_in_every_population(monkeypatch):
    right = formula_fuzz.by_rulespace

    def shifted(*arguments):
        return [{name: value + 1e-8 for name, value in one.items()} for one in right(*arguments)]

    monkeypatch.setattr(formula_fuzz, "by_rulespace", shifted)
    _, outcomes = try_seed(QUICK[0])
    wrong = {outcome.trial.population for outcome in outcomes if outcome.kind == "wrong value"}
    assert wrong == set(formula_fuzz.POINTS)


def test_the_slow_seeds_cover_the_grammar():
    texts = " ".join(str(draw_formula(random.Random(seed))) for seed in range(60))
    words = "sigmoid exp log sqrt tanh abs min max if and or not cooperates peers K beta"
    assert set(words.split()) <= set(re.findall(r"\w+", texts))
    assert all(sign in texts for sign in ("**", " < ", " <= ", " > ", " >= ", " == ", " != "))
