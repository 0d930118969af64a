import os
import re

import numpy as np
import pytest
from helpers import command, write
from scipy.special import expit

import rulespace as rs
from rulespace.model.expressions.expression import Expression
from rulespace.model.registry import REGISTRY

AXES = {"A": [0.2, 0.7], "rho": 0.1, "beta": [1, 5], "N": 10}


@pytest.mark.parametrize("name", ["DCDC", "dcdc", "SDUC", "sduc", "(D,C,D,C)", " (d, c, d, c) "])
def test_names(name):
    assert REGISTRY.rule(name).name == "DCDC"


def test_a_family_and_a_member_give_each_rule_once():
    assert len(REGISTRY.rules(["WSLS", "Automata", "SSUS"])) == 16


def test_a_registered_rule_and_game_work_by_name():
    def mine(me, A, beta, boost=1.0):
        return boost * expit(beta * (me.payoff - A) * (1 if me.cooperates else -1))

    rs.register(rs.Rule("mine", mine), rs.Game("gift", lambda rho: [[1 - rho, -rho], [1, 0]]))
    found = rs.sweep(["MINE", "SDUC"], ["gift", "donation"], **AXES)
    assert found["boost"] == 1
    for name in ("abundance", "equilibrium"):
        assert abs(found[name] - found[name].isel(rule=1, game=1)).max() < 1e-12


def test_a_name_in_use():
    with pytest.raises(rs.InputError, match=r"'sduc' is already in use, by plugin 'catalog'"):
        rs.register(rs.Rule("sduc", lambda me: 0.5), replace=True)
    rs.register(rs.Rule("coin", lambda me: 0.5))
    again = rs.Rule("Coin", lambda me: 0.4)
    with pytest.raises(rs.InputError, match="replace=True"):
        rs.register(again)
    rs.register(again, replace=True)
    assert REGISTRY.rule("coin") is again


def _edits(me, A, beta):
    A += 1


@pytest.mark.parametrize(
    ("switch", "message"),
    [
        (lambda me, A, beta: np.ones(3), "shape"),
        (lambda me, A, beta: np.full(me.payoff.shape[1], 0.5), "shape"),
        (lambda me, A, beta: np.where(A > 0.5, np.nan, 0.5), "NaN.*A = 0.7"),
        (lambda me, A, beta: beta / 2, r"2.5, outside \[0, 1\].*beta = 5"),
        (lambda me, A, beta: -0.1, "outside"),
        (lambda me, A, beta: None, "returned nothing"),
        (lambda me, A, beta: 1 if me.payoff > A else 0, "np.where"),
        (lambda me, A, beta: me.fitness, "Individual"),
        (lambda me, A, beta: 1 / 0, "ZeroDivisionError"),
        (lambda me, A, beta: expit(np.asarray(1e4 * (me.payoff - A))), "log=True"),
        (lambda me, A, beta: 1 / (1 + np.exp(np.asarray(1e4 * (me.payoff - A)))), "log=True"),
        (_edits, "read-only"),
    ],
)
def test_a_faulty_rule_is_named(switch, message):
    with pytest.raises(rs.PluginError, match=f"Rule 'faulty'.*{message}"):
        rs.sweep(rs.Rule("faulty", switch), "donation", **AXES)


def test_an_exact_zero_is_allowed():
    def better(me):
        return me.share_other * (me.payoff_other > me.payoff)

    found = rs.solve(rs.Rule("better", better), "donation", rho=0.1, N=10)
    assert found["abundance"] == 0 and not found["unique"]


@pytest.mark.parametrize("payoffs", [lambda rho: [1, 2, 3], lambda rho: rho.nothing])
def test_a_faulty_game_is_named(payoffs):
    with pytest.raises(rs.PluginError, match="Game 'faulty'"):
        rs.sweep("SDUC", rs.Game("faulty", payoffs), **AXES)


def test_broken_plugins_do_not_stop_the_others():
    write("site/x-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: x\nVersion: 1\n")
    points = "[rulespace.plugins]\nbad = x_bad:ALL\nclash = x_good:CLASH\ngood = x_good:GOOD\n"
    write("site/x-1.dist-info/entry_points.txt", points)
    write("site/x_bad.py", "import no_such_module")
    rules = "GOOD = rs.Rule('good', lambda me: 0.5)\nCLASH = rs.Rule('fermi', lambda me: 0.5)"
    write("site/x_good.py", f"import rulespace as rs\n{rules}")
    done = command("rules", env={**os.environ, "PYTHONPATH": "site"})
    assert done.returncode == 0
    assert re.search(r"^good ", done.stdout, re.MULTILINE) and "copy a random peer" in done.stdout
    assert "plugin 'bad' of package 'x' failed to load: ModuleNotFoundError" in done.stderr
    assert "'fermi' is already in use" in done.stderr


@pytest.mark.parametrize(
    ("text", "value"),
    [("b - c", 1), ("-b^2", -9), ("2**-c * b", 0.75), ("−ρ / 1e1", -0.05), ("lambda + 1", 5)],
)
def test_expressions(text, value):
    expression = Expression(text, "here")
    values = {"b": 3, "c": 2, "rho": 0.5, "lambda": 4}
    assert expression(values) == Expression(expression.text, "again")(values) == value


@pytest.mark.parametrize(
    "text",
    [
        "open('x')",
        "a.b",
        "a[0]",
        "a < b",
        "'a'",
        "1,5",
        "",
        "a # b",
        "1j",
        "-" * 999 + "1",
        "1+" * 900,
        "9" * 400,
    ],
)
def test_what_is_not_arithmetic(text):
    with pytest.raises(rs.InputError, match=r"^here: "):
        Expression(text, "here")
