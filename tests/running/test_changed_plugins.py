"""After a plugin changes, no resume, reuse or query mixes its old values with its new ones."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_bits, contents, records
from scipy.special import expit

import rulespace as rs
from rulespace.model.registry import REGISTRY
from rulespace.store.plan import Plan
from rulespace.study.fingerprints import as_written
from rulespace.study.fingerprints.compare import fingerprints
from rulespace.study.parse import study_from_call

POINT = {"rho": [0.1, 0.4], "outputs": ["abundance"], "progress": False}
SHORT = {"simulation": {"burn_in": 5, "generations": 20, "replicates": 2}}
FIVE_GAMES = {f"g{k}": [[R, 0], [1, 0]] for k, R in enumerate([1.1, 1.2, 1.3, 1.4, 50])}


def quorum(me, peers, array):
    enough = array(me.share_other) * me.peers >= peers
    return np.where(enough, 0.9 if me.cooperates else 0.5, 0.1)


def brake(me, peers, array):
    """Holds the number of cooperators at the quorum."""
    return np.where(array(me.share_same) * me.peers >= peers, 0.9, 0.1) if me.cooperates else 0.3


def capped(me, cap, array):
    return 1 / (2 + np.abs(np.minimum(array(me.payoff), cap)) ** 0.5 * me.cooperates)


def crowded(me, peers, array):
    return 0.2 + 0.3 * array(me.peers + 0 * me.payoff > peers) * me.cooperates


#: A rule, its constant before and after, and a study in which that changes the values.
CHANGES = {
    "a quorum": (quorum, 30, 60, {"N": 200}),
    "a quorum, by one": (brake, 99.5, 100.5, {"N": 200}),
    "a cap on sums": (capped, 20, 40, {"N": 200, "network": "well-mixed", "payoffs": "sum"}),
    "the fifth game": (capped, 10, 20, {"N": 10, "game": FIVE_GAMES, "rho": None}),
    "the largest N": (crowded, 95, 200, {"N": list(range(30, 101, 10))}),
    "the mean field": (crowded, 1e9, np.inf, {"N": 10, "outputs": ["equilibrium"]}),
    "a degree": (crowded, 19, 20, {"N": 40, "network": "ring", "degree": 20, **SHORT}),
    "a hub": (crowded, 29, 30, {"network": nx.star_graph(30), **SHORT}),
}


def sweep(rule, game="donation", **keywords):
    keywords = {name: value for name, value in (POINT | keywords).items() if value is not None}
    return rs.sweep(rule, game, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("array", [lambda x: x, np.asarray], ids=["traced", "untraced"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_constant_is_seen(change, array):
    function, before, after, study = CHANGES[change]

    def rule(constant):
        return rs.Rule("r", lambda me: function(me, constant, array))

    old, fresh = sweep(rule(before), store="old.zarr", **study).load(), sweep(rule(after), **study)
    assert not old.equals(fresh) and old.attrs["probes"] == fresh.attrs["probes"]
    with pytest.raises(rs.InputError, match="the rule 'r' has changed: it gives other values"):
        sweep(rule(after), store="old.zarr", **study)
    assert_same_bits(sweep(rule(after), reuse="old.zarr", **study), fresh)
    assert_same_bits(sweep(rule(before), store="old.zarr", **study), old)


def spike(height):
    """It differs at one state of 100,000, which no sample has."""
    return rs.Rule("r", lambda me: np.where(me.share_other == 50_000 / 99_999, height, 0.5))


def test_a_change_that_no_sample_shows_is_seen_in_the_digest(cli):
    rs.register(spike(0.1))
    old = sweep("r", N=100_000, store="old.zarr")
    with pytest.raises(rs.InputError, match="other constants or operations"):
        sweep(spike(0.2), N=100_000, store="old.zarr")
    Path("old.zarr/zarr.json").unlink()  # the records keep a copy of the digest
    with pytest.raises(rs.InputError, match="other constants or operations"):
        sweep(spike(0.2), N=100_000, store="old.zarr")
    assert sweep("r", N=100_000, store="old.zarr").attrs == old.attrs
    edited = old.assign_attrs(study=json.dumps(json.loads(old.attrs["study"]), indent=1))
    rs.register(spike(0.2), replace=True)  # as in another process, which never knew the old rule
    with pytest.raises(rs.InputError, match="Since this data was made, the rule 'r' has changed"):
        rs.boundary(edited, along="rho")


def test_a_games_constant_is_seen():
    def game(cap, array=np.asarray):
        return rs.Game("g", lambda b: [[np.minimum(array(b), cap) - 1, -1], [b, 0]])

    study = {"b": np.arange(1.0, 2001), "rho": None, "A": 0, "beta": 1, "N": 5}
    for array in (np.asarray, np.positive):
        sweep("SDUC", game(1999.5, array), store="s.zarr", overwrite=True, **study)
        with pytest.raises(rs.InputError, match="the game 'g' has changed"):
            sweep("SDUC", game(1999.75, array), store="s.zarr", **study)


def test_a_network_that_changes_only_when_large_is_seen():
    def network(reach):
        return rs.Network("n", lambda N: nx.circulant_graph(N, [1, reach if N > 30 else 2]))

    study = {"A": 0, "beta": 1, "N": [20, 40], "store": "s.zarr", **SHORT}
    sweep("SDUC", network=network(3), **study)
    with pytest.raises(rs.InputError, match="the network 'n' has changed"):
        sweep("SDUC", network=network(4), **study)


def envy(me, beta):
    return expit(me.weigh(beta, me.payoff_other + 0.2 - me.payoff))


def test_a_digest_ignores_how_the_code_is_laid_out():
    def aspiration(individual):
        return 0.2 + individual.payoff_other

    def reworded(individual, beta):
        """With a docstring, a helper and other names."""
        gap = aspiration(individual)
        gap -= individual.payoff
        return expit(individual.weigh(beta, gap=gap))

    assert as_written.of_rule(rs.Rule("a", envy)) == as_written.of_rule(rs.Rule("b", reworded))


def test_a_digest_tells_apart_whatever_differs():
    functions = [
        lambda me: me.payoff - me.payoff_other,
        lambda me: me.payoff_other - me.payoff,
        lambda me: me.payoff if me.cooperates else 0.5,
        lambda me: 0.5 if me.cooperates else me.payoff,
        lambda me: np.interp(me.payoff, [0, 1], np.array([0.1, 0.9])),
        lambda me: np.interp(me.payoff, [0, 1], np.array([0.1, 0.8])),
        lambda me: me.payoff.clip(max=0.5),
        lambda me: me.payoff.clip(min=0.5),
        lambda me: me.weigh(1, me.payoff),
        lambda me: me.weigh(1, me.payoff, tie=1),
        lambda me: me.average(lambda j: j.payoff),
        lambda me: me.average(lambda j: j.payoff, with_me=True),
        lambda me: me.average(lambda i: me.average(lambda j: i.payoff - j.payoff)),
        lambda me: me.average(lambda i: me.average(lambda j: j.payoff - i.payoff)),
    ]
    rules = [rs.Rule("r", f, log=log) for f in functions for log in (False, True)]
    assert len(set(map(as_written.of_rule, rules)) - {None}) == len(rules)
    assert as_written.of_rule(rs.Rule("r", lambda me: np.asarray(me.payoff))) is None


def test_the_fingerprints_that_stores_hold_never_change():
    """These are version 3.0.0's. If they change, it refuses that version's stores."""
    rs.register(rs.Rule("envy", envy))
    space = rs.RuleSpace("s", lambda me: (me.share_other, me.share_same), ["apart", "alike"])
    game = rs.Game("g", lambda k, b: (b * k - 1, b * k), players=3)
    rules = ["envy", space.rules[6], REGISTRY.rule("mix(envy, SDUC)"), "fermi"]
    networks = {"mixed": "well-mixed", "ring": "ring"}
    axes = {"b": [1, 2], "A": 0, "beta": [1, np.inf], "weight": 0.5, "degree": 4, "N": [5, 8]}
    study = study_from_call(rules, game, axes | {"network": networks})
    found = json.loads(fingerprints(study)["fingerprints"])
    summary = {key: (e["digest"], sum(e["answers"])) for key, e in found.items()}
    assert summary == {
        "game 'g'": ("cb0a7100ccfa3104f61be626", pytest.approx(1289.892647566, rel=1e-10)),
        "rule 'envy'": ("481bf8849c8be796117337a7", pytest.approx(2030.12646614, rel=1e-10)),
        "rule 'mix(envy, DCDC)'": (
            "dc6d0cb85c5c30c6d520178d",
            pytest.approx(1729.371340572, rel=1e-10),
        ),
        "space 's'": ("b7fae1ca025b3f051fcff79d", pytest.approx(2298.13274692, rel=1e-10)),
    }


AXES = {"A": np.linspace(0, 1.0001, 300), "rho": 0.1, "N": 20, "workers": 1}


def greedy(most, slope=0.5):
    """No chance at the last A, unless ``most`` is at most 1. It is traced either way."""
    return rs.Rule("r", lambda me, A: np.minimum(0.5 + slope * A * me.cooperates, most))


@pytest.mark.parametrize("keep_going", [False, True])
def test_mending_a_traced_rule_keeps_the_finished_blocks(keep_going, monkeypatch):
    monkeypatch.setattr(Plan, "_choose_chunks", lambda plan: {"rule": 1, "A": 100})
    if keep_going:
        with pytest.warns(RuntimeWarning, match="1 point failed"):
            sweep(greedy(2), store="s.zarr", keep_going=True, **AXES)
    else:
        with pytest.raises(rs.PluginError, match="outside"):
            sweep(greedy(2), store="s.zarr", **AXES)
    kept = {path: path.stat().st_mtime_ns for path in records("s.zarr")}
    with pytest.raises(rs.InputError, match="gives other values"):
        sweep(greedy(1, slope=0.4), store="s.zarr", **AXES)
    fresh = sweep(greedy(1), **AXES)
    assert_same_bits(sweep(greedy(1), reuse="s.zarr", **AXES), fresh)
    assert_same_bits(sweep(greedy(1), store="s.zarr", **AXES), fresh)
    assert kept and kept == {path: path.stat().st_mtime_ns for path in kept}
    assert rs.status("s.zarr", verify=True)["complete"]

    # From here on the store is held to the mended rule.
    mended = contents("s.zarr")
    sweep(greedy(1), store="s.zarr", **AXES)
    with pytest.raises(rs.InputError, match="has changed"):
        sweep(greedy(3), store="s.zarr", **AXES)
    assert contents("s.zarr") == mended and not any("failed" in key for key in mended)


def test_the_catalog_needs_no_fingerprints():
    assert "fingerprints" not in sweep(["fermi", "DCDCCC"], A=0, margin=0, beta=1, N=5).attrs
