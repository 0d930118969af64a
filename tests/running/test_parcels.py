"""A study that is sent to a worker passes that worker's check of its plugins."""

import numpy as np
import pytest

import rulespace as rs
from rulespace.running.executors.parcel import pack, unpack
from rulespace.study.parse import parse_study

OWN = rs.Rule("own", lambda me: 0.1 + 0.5 * np.tanh(me.payoff) ** 2)
AXES = {"rho": 0.2, "beta": 1, "N": 16}
TYPES = {"plain": {}, "keen": {"share": 0.5, "rule": "moran"}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"types": TYPES},
        {"mutants": ["moran"]},
        {"game": "optional-donation", "axes": AXES | {"sigma": 0.3}},
        {"types": TYPES, "network": "ring", "axes": AXES | {"degree": 4}},
        {"network": "ring", "axes": AXES | {"degree": 4}},
        {"network": "scale-free", "axes": AXES | {"degree": 4}},
        {"network": "lattice"},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_copies_of_the_catalog_s_entries_are_no_changed_plugins(changes):
    study = parse_study({"rules": ["fermi", OWN], "game": "donation", "axes": AXES} | changes)
    assert unpack(*pack(study)).sizes == study.sizes


def test_a_plugin_that_answers_otherwise_is_still_refused(monkeypatch):
    def moody(me):
        import os

        return float(os.environ["MOOD"])

    monkeypatch.setenv("MOOD", "0.2")
    rules = ["fermi", rs.Rule("moody", moody)]
    parcel = pack(parse_study({"rules": rules, "game": "donation", "types": TYPES, "axes": AXES}))
    monkeypatch.setenv("MOOD", "0.3")
    with pytest.raises(rs.RulespaceError, match="'moody' has changed"):
        unpack(*parcel)
