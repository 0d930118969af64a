"""A changed plugin changes its probe, and nothing else does."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.special import expit

import rulespace as rs
from rulespace.study.fingerprints.compare import changes
from rulespace.study.fingerprints.probes import probe
from rulespace.study.parse import load_study, study_from_call

DATA = Path(__file__).parents[1] / "data"
POINT = {"rho": [0.1, 0.4], "beta": 2.0, "N": 16}


def probes(rules, game="donation", keep_going=False, **keywords):
    return probe(study_from_call(rules, game, POINT | keywords, keep_going))


def changed(old, new):
    return changes({"probes": json.dumps(old)}, {"probes": json.dumps(new)}).values()


def test_a_study_of_release_1_answers_as_it_did():
    stored = json.loads((DATA / "format-1.zarr/zarr.json").read_text())["attributes"]["probes"]
    before, now = json.loads(stored), probe(load_study(DATA / "format-1.toml"))
    assert now.keys() == before.keys()
    for key in before:
        np.testing.assert_allclose(now[key]["answers"], before[key]["answers"], rtol=1e-11)


def mood(shift):
    def chances(me, beta):
        content = expit(beta * (me.payoff - shift))
        return content, 1 - content

    return rs.RuleSpace("mood", chances, ["content", "restless"])


def test_a_space_has_one_probe_whichever_members_are_there():
    space = mood(0.5)
    whole = probes(space)
    assert list(whole) == ["game 'donation'", "space 'mood'"]
    assert whole == probes(space.rules[0]) == probes(list(space.rules[5:2:-1]))
    assert list(changed(whole, probes(mood(0.5001).rules[0]))) == [
        "the space 'mood' has changed: it gives other values"
    ]


def test_formulas_and_automata_have_no_probe():
    rules = ["SDUC", rs.Rule.from_formula("copy", "share_other"), "DCDCCC", "fermi"]
    study = study_from_call(rules, "donation", POINT | {"A": 0.5, "margin": 0.1})
    assert list(probe(study))[1:] == ["rule 'DCDCCC'", "rule 'fermi'"]


def test_a_case_is_probed_whole():
    game = rs.Game("gift", lambda b, c: [[b - c, -c], [b, 0]])
    found = probe(
        study_from_call("DDCC", game, {"cases": {"b": [2, 5], "c": [1, 3]}, "A": 0, "beta": 1})
    )
    weights = np.sqrt([2, 3, 4, 5]) / 4  # S, R, P, T
    expected = [weights @ [-1, 1, 0, 2]] * 64 + [weights @ [-3, 2, 0, 5]] * 64
    np.testing.assert_allclose(found["game 'gift'"]["answers"], expected, rtol=1e-11)


def test_a_game_that_raises_is_left_out_only_there():
    def fragile(rho):
        if (rho > 0.3).any():
            raise RuntimeError("too costly")
        return [[1 - rho, -rho], [1, 0]]

    found, sound = probes("fermi", rs.Game("donation", fragile), True), probes("fermi")
    for key in ("game 'donation'", "rule 'fermi'"):
        assert found[key]["answers"] == sound[key]["answers"][:64] + [None] * 64
    assert not list(changed(found, sound))


def test_rules_that_differ_only_on_a_graph_are_told_apart_there():
    def of_the_mean(me, beta):
        return me.share_other * expit(beta * (me.payoff_other - me.payoff))

    def mean_of(me, beta):
        return me.average(
            lambda j: expit(beta * (j.payoff - me.payoff)) * (j.cooperates != me.cooperates)
        )

    def differ(**keywords):
        return list(changed(*(probes(rs.Rule("r", f), **keywords) for f in (of_the_mean, mean_of))))

    assert not differ()
    assert differ(network="lattice") == ["the rule 'r' has changed: it gives other values"]


@pytest.mark.parametrize("rule", ["fermi", "moran", "death-birth", "peer-aware:CCCDDDCD"])
def test_the_catalog_answers_among_unequal_peers_at_any_beta(rule):
    more = {"A": 0.3} if ":" in rule else {}
    *_, found, _ = probes(rule, network="lattice", beta=[0, 1e4, np.inf], **more).values()
    assert len(found["answers"]) == 256 and None not in found["answers"]


@pytest.mark.parametrize("N", [16, 10**6])
def test_a_plugin_network_is_probed_by_its_graph(N):
    def ring(offset):
        def build(N):
            assert N < 1000
            return nx.circulant_graph(N, [1, offset])

        return rs.Network("chords", build, edges=lambda N: 2 * N)

    first = probes("fermi", network=ring(2), N=N)
    assert first == probes("fermi", network=ring(2), N=N)
    assert list(changed(first, probes("fermi", network=ring(3), N=N))) == [
        "the network 'chords' has changed: it gives other values"
    ]
