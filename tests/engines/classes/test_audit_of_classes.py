"""The reference for types and strategies: against the tables, and as an audit uses it."""

import json

import numpy as np
import pytest
from helpers import reference

import rulespace as rs
from rulespace.errors import InputError

OWN = {"rho": 0.3, "sigma": 0.2, "beta": 2}


def audited_with(data, row, outputs):
    """The audit of data that holds the table's values in place of the engine's."""
    for name in outputs:
        value = row[name] == "True" if name == "unique" else np.array(row[name].split(), float)
        data[name].values[...] = np.reshape(value, data[name].shape)
    return rs.audit(data)["agrees"].tolist()


def some(table):
    rows = reference(table)
    return [pytest.param(row, marks=pytest.mark.slow) for row in rows[24::17]]


@pytest.mark.parametrize("row", some("strategies"))
def test_the_reference_gives_the_table_of_strategies(row):
    game = {"strategies": row["strategies"].split(), "matrix": json.loads(row["matrix"])}
    outputs = ["abundance", "spread", "p_majority", "mean_payoff", "unique", "share"]
    values = {name: float(row[name]) for name in ("N", "beta", "mu", "x0")}
    if row["rule"].startswith(("aspiration", "automata")):
        values["A"] = float(row["A"])
    assert audited_with(rs.sweep(row["rule"], game, outputs=outputs, **values), row, outputs) == [
        True
    ]


@pytest.mark.parametrize("row", some("types"))
def test_the_reference_gives_the_table_of_types(row):
    types, outputs = json.loads(row["types"]), ["spread", "unique", "type_abundance", "type_payoff"]
    values = {name: float(row[name]) for name in ("beta", "mu", "x0")}
    rule, game = (types["a"].pop(key) for key in ("rule", "game"))
    data = rs.sweep(rule, game, types=types, outputs=outputs, **values)
    assert audited_with(data, row, outputs) == [True]


@pytest.mark.parametrize(("rule", "own"), [("birth-death", {}), ("fermi", {"synchrony": [0.4, 1]})])
def test_an_audit_agrees_and_finds_a_changed_share(rule, own):
    outputs = ["share", "unique", "fixation_probability", "fixation_time"]
    data = rs.sweep(rule, "optional-donation", N=4, x0=0.4, outputs=outputs, **OWN, **own)
    assert rs.audit(data)["agrees"].all()
    data["share"].loc[{"strategy": "L"}] += 1e-8
    assert not rs.audit(data)["agrees"].any()


@pytest.mark.slow
def test_an_audit_says_what_it_cannot_check():
    data = rs.sweep("fermi", "optional-donation", N=60, mu=0.1, outputs=["share"], **OWN)
    with pytest.raises(InputError, match="over 1,500 states is too slow"):
        rs.audit(data)
    data = rs.sweep("fermi", "rock-paper-scissors", win=1, loss=1, beta=1, x0=0.5)
    with pytest.raises(InputError, match="not found to come to rest"):
        rs.audit(data)


def test_an_audit_checks_the_rare_limit_to_its_tiny_shares():
    game, outputs = [[2, 0, 0], [0, 3, 0], [0, 0, 2.5]], ["share", "invasion", "mean_payoff"]
    data = rs.sweep("fermi", game, N=30, beta=4, mu="rare", outputs=outputs)
    assert rs.audit(data)["agrees"].all()
    assert float(data["share"][0, 0]) < 1e-20
    data["share"][0, 0] *= 1.001
    assert not rs.audit(data)["agrees"].any()


@pytest.mark.slow
def test_an_audit_checks_a_contest_and_a_single_type():
    own = {"A": 0.4, "rho": 0.3, "beta": 3, "N": 4}
    contest = {"mutants": ["SSUS", "SDUC"], "selection": 5, "outputs": ["advantage", "takeover"]}
    data = rs.sweep("SDUC", "donation", **contest, **own)
    assert rs.audit(data)["agrees"].all()
    data["takeover"] += 1e-6
    assert not rs.audit(data)["agrees"].any()
    data = rs.sweep("SDUC", "donation", types={"only": {"mu": 0.1}}, **own)
    assert rs.audit(data, of="type_abundance")["agrees"].all()
