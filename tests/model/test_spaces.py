"""Spaces of rules and formulas, as a user writes them."""

import json

import numpy as np
import pytest
from helpers import CODES, ROOT, assert_same_bits, write

import rulespace as rs
from rulespace.model.registry import REGISTRY

AXES = {"A": [0.2, 0.7], "rho": 0.3, "beta": [0, 5, 1e4, np.inf], "N": [3, 20], "x0": 0.3}


def mood(me, A, beta):
    z = me.weigh(beta, me.payoff - A, tie=np.inf)
    return rs.log_sigmoid(z), rs.log_sigmoid(-z)


def assert_close(a, b):
    for name in a.data_vars:
        np.testing.assert_allclose(a[name] * 1.0, b[name] * 1.0, rtol=0, atol=1e-9, err_msg=name)


def test_a_space_of_two_moods_is_the_automata():
    space = rs.RuleSpace("mood", mood, ["content", "restless"], log=True)
    mine, known = (rs.sweep(rules, "donation", **AXES) for rules in (space, "automata"))
    assert mine["rule"].values.tolist() == [f"mood:{code}" for code in CODES]
    assert_close(mine, known)
    for name in ("dynamics", "conditional_switching"):
        assert mine[name].values.tolist() == known[name].values.tolist()


@pytest.mark.parametrize("count", range(1, 7))
def test_a_space_has_four_to_the_k_rules(count):
    space = rs.RuleSpace("s", lambda me: [1 / count] * count, list("abcdef"[:count]))
    assert len({rule.name for rule in space.rules}) == 4**count
    # Each situation is as likely as any other, so the letters say how often each side switches.
    rule = space.rules[3 * len(space.rules) // 4]
    leave, join = rule.code[:count].count("D"), rule.code[count:].count("C")
    found = rs.solve(rule, "donation", rho=0.1, N=9)
    assert found["abundance"] == pytest.approx(join / (leave + join), abs=1e-12)


def test_known_rules_within_peer_aware():
    assert len(REGISTRY.rules("peer-aware")) == 256
    assert REGISTRY.rule("automata:DCDC").name == "DCDC"
    assert_close(*(rs.sweep(r, "donation", **AXES) for r in ("peer-aware:DDCCDDCC", "SDUC")))
    voter = rs.sweep("peer-aware:CDCDCDCD", "donation", **AXES)
    assert abs(voter["abundance"] - 0.3).max() < 1e-12 and not voter["unique"].any()
    assert voter["dynamics"].item() == "fixating"


def test_a_rule_gives_the_same_bits_alone_and_in_its_space():
    whole = rs.sweep("three-band", "donation", margin=0.1, **AXES)
    for code in ("DCDCCC", "CDDDCD"):
        assert_same_bits(rs.sweep(code, "donation", margin=0.1, **AXES), whole.sel(rule=[code]))


STUDY = """
rules = ["fermi", "copy", "loyal", "crowd"]
game = "donation"
[formulas]
copy = "share_other * sigmoid(beta * (payoff_other - payoff))"
loyal = { C = "0.1", D = "eager" }
[spaces.crowd]
content = "sigmoid(beta * (payoff - A))"
lonely = "sigmoid(beta * (A - payoff)) * share_other"
together = "sigmoid(beta * (A - payoff)) * share_same"
[axes]
A = [0.21, 0.73]
rho = 0.3
beta = [1, 1e4, "inf"]
N = 12
eager = 0.3
"""


def test_a_study_file_defines_rules_and_its_store_keeps_them(cli):
    cli("run", write("s.toml", STUDY))
    found = rs.open("s.zarr")
    assert found.sizes["rule"] == 3 + 64
    assert_close(found.sel(rule="copy"), found.sel(rule="fermi"))
    assert abs(found["abundance"].sel(rule="loyal") - 0.75).max() < 1e-12
    sduc = rs.sweep("SDUC", "donation", A=[0.21, 0.73], rho=0.3, beta=[1, 1e4, np.inf], N=12)
    assert_close(found.sel(rule=["crowd:DCCDCC"]), sduc)
    # A query that solves new points needs only the store: SDUC crosses 1/2 at A = (1 - rho) / 2.
    crossing = rs.boundary(found.sel(rule=["crowd:DCCDCC"], beta=1), "A")
    assert crossing["value"].values.ravel()[0] == pytest.approx(0.35, abs=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" * share_same", "", "sum to 1."),
        ("eager = 0.3", "eager = [0.3, 1.5]", "outside [0, 1]"),
        ("eager = 0.3", "eager = [0.3, 1.5]", "eager = 1.5"),
        ("eager = 0.3", "", "eager"),
        ('"0.1"', '"(0.1"', "parentheses"),
        ('"0.1"', '"sin(payoff)"', "sin"),
        ('"0.1"', "\"__import__('os').mkdir('ran')\"", "A formula has"),
        ('"0.1"', '"payoff.real"', "A formula has"),
        ('"0.1"', '"log(-1 - share_same)"', "NaN"),
        ('C = "0.1", ', "", "two keys"),
        ('"fermi", ', '"envy", ', "[formulas]"),
    ],
)
def test_a_bad_definition_is_named(cli, tmp_path, old, new, message):
    assert message in cli("run", write("s.toml", STUDY.replace(old, new)), code=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


PLUGIN = """
import numpy as np
import rulespace as rs

def table(me):
    return np.interp(np.asarray(me.share_other), [0, 1], [0.3, 0.3]) / (1 + 2 * me.cooperates)

PLUGIN = [rs.Rule("table", table), rs.Rule("smooth", lambda me: 0.3 / (1 + 2 * me.cooperates))]
"""


def test_a_plugin_file_and_the_path_of_each_rule(cli):
    study = 'rules = ["SDUC", "table", "smooth"]\ngame = "donation"\n[axes]\n'
    write("s.toml", study + "A = 0\nrho = 0.1\nbeta = 1\nN = 10")
    assert "--plugin" in cli("run", "s.toml", code=2).err
    out = cli("run", "s.toml", "--plugin", write("mine.py", PLUGIN), "--dry-run").out
    assert "mine.py, line 6" in out and "traced" in out
    point = ["rho=0.1", "N=10", "--json", "--plugin", "mine.py"]
    for rule in ("table", "smooth"):
        found = json.loads(cli("solve", rule, "donation", *point).out)
        assert found["abundance"] == pytest.approx(0.75, abs=1e-12)


def test_a_trace_is_checked_against_the_rule():
    def two_faced(me):
        return (0.1 if me.cooperates else 0.3) if isinstance(me.payoff, np.ndarray) else 0.5

    found = rs.solve(rs.Rule("two-faced", two_faced), "donation", rho=0.1, N=10)
    assert found["abundance"] == pytest.approx(0.75, abs=1e-12)


def test_a_changed_global_changes_the_kernel():
    state = {"leave": 0.1}
    rule = rs.Rule("global", lambda me: state["leave"] if me.cooperates else 0.3)
    for state["leave"] in (0.1, 0.9):
        found = rs.solve(rule, "donation", rho=0.1, N=10)
        assert found["abundance"] == pytest.approx(0.3 / (0.3 + state["leave"]), abs=1e-12)


def test_the_readme_shows_the_real_verdicts_of_its_space(cli):
    page = (ROOT / "README.md").read_text("utf-8")
    cli("run", write("crowd.toml", page.split("file=crowd.toml")[1].split("```")[0]))
    printed = cli("classify", "crowd.zarr", "--sort", "mean", "--top", 3, "--no-trivial").out
    shown, real = (
        [line.split() for line in text.splitlines() if line.startswith("crowd:")]
        for text in (page, printed)
    )
    assert len(shown) == 3 and shown == real
