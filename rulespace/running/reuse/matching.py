"""Which of a new study's rules, games and networks an old store has, unchanged."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array
from rulespace.running.paths import first_few, name_rules
from rulespace.store.store import Store
from rulespace.study.fingerprints.compare import changes, fingerprints, unconfirmed
from rulespace.study.study import Study


def counterparts(new: Study, old: Study, store: Store, notes: set[str]) -> dict[str, Array]:
    """For each rule, game and network, its position in the old study, or -1.

    ``old`` is the ``store``'s study with today's code, which may answer otherwise than it did.
    """
    ours, theirs = _identities(new), _identities(old)
    owners: dict[str, list[Any]] = {
        "rule": new.rules,
        "game": list(new.games.values()),
        "network": new.structures,
    }
    spec = json.loads(store.attrs["study"])
    recorded = {"N", *spec["axes"], *(old.cases.columns if old.cases else ())}
    places = {}
    for dim, identities in ours.items():
        position = {identity: k for k, identity in reversed(list(enumerate(theirs[dim])))}
        places[dim] = np.array([position.get(identity, -1) for identity in identities])
        for k, owner in enumerate(owners[dim]):
            needed = {p.name for p in owner.parameters} & new.parameters.keys()
            if places[dim][k] >= 0 and (extra := needed - recorded):
                notes.add(f"the {dim} {owner.name!r} had no parameter {min(extra)}")
                places[dim][k] = -2  # lacking, and explained already
    _explain(new, old, {dim: np.flatnonzero(found == -1) for dim, found in places.items()}, notes)

    faults = _faults(replace(old, rules=[old.rules[k] for k in places["rule"] if k >= 0]), store)
    # Every point depends on the rules and games that the types have, and on the mutants.
    shared = [key for rule in new.makeup.rules for key in _keys("rule", rule)]
    shared += [key for game in new.makeup.games for key in _keys("game", game)]
    for dim, found in places.items():
        for k in np.flatnonzero(found >= 0).tolist():
            for key in faults.keys() & (*_keys(dim, owners[dim][k]), *shared):
                notes.add(faults[key])
                found[k] = -1
    return {dim: np.maximum(found, -1) for dim, found in places.items()}


def _keys(dim: str, owner: Any) -> list[str]:
    """The keys under which a store may hold the fingerprint of a rule, game or network."""
    keys = [f"{dim} {owner.name!r}"]
    if dim == "rule" and owner.space:
        keys.append(f"space {owner.space.name!r}")
    return keys


def _identities(study: Study) -> dict[str, list[str]]:
    """For each rule, game and network, a text that is equal only for the same definition."""
    first = study.rules[0]
    found = {
        "rule": [study.identity(rule) for rule in study.rules],
        "game": [study.identity(first, label) for label in study.games],
        "network": [study.identity(first, None, label) for label in study.networks or [""]],
    }
    return {dim: [json.dumps(i[dim], sort_keys=True) for i in found[dim]] for dim in found}


def _faults(old: Study, store: Store) -> dict[str, str]:
    """By key, why a plugin's fingerprint does not show that it is unchanged."""
    try:
        now = fingerprints(old, like=store.attrs)
    except (RulespaceError, KeyError):  # a game that is gone, or that has a new parameter
        now = {}
    doubts = unconfirmed(store.attrs, now)
    found = {key: f"the {key} cannot be shown to answer as it did" for key in doubts}
    return found | changes(store.attrs, now, mended=store.awaits_mending())


def _explain(new: Study, old: Study, lacking: Mapping[str, Array], notes: set[str]) -> None:
    """Add a note on the rules, games and networks that the old study lacks."""
    known = {rule.name for rule in old.rules}
    rules = [new.rules[k] for k in lacking["rule"]]
    if added := [rule for rule in rules if rule.name not in known]:
        notes.add(f"it lacks {name_rules(added)}")
    if edited := [rule for rule in rules if rule.name in known]:
        notes.add(f"it has other formulas for {name_rules(edited)}")
    labels = list(new.games)
    if games := [repr(labels[k]) for k in lacking["game"]]:
        notes.add(f"it has no game with the payoffs of {first_few(games)}")
    labels = list(new.networks) or ["well-mixed"]
    if networks := [repr(labels[k]) for k in lacking["network"]]:
        why = ""
        if new.makeup_identity != old.makeup_identity:
            why = " with these types, individuals, mutants, strategies and start"
        elif new.payoffs != old.payoffs:
            why = f' with payoffs = "{new.payoffs}"'
        elif old.networks and new.simulation != old.simulation:
            then, now = old.simulation.as_spec(), new.simulation.as_spec()
            own = [f"{key} = {value}" for key, value in then.items() if now.get(key) != value]
            why = " with these [simulation] settings" + (
                f" (it has {', '.join(own)})" if own else ""
            )
        notes.add(f"it lacks the network {first_few(networks)}{why}")
