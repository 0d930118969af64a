"""Take the fingerprints of a study's plugins, and compare them with those of a dataset.

Source text would be the wrong evidence: it changes with a comment, and misses a changed helper.
Two attributes hold better evidence, each as JSON with an entry for a rule, space, game or network:

`probes`        the version, and answers at a coarse sample. Every release has written it.
`fingerprints`  for what the catalog did not give: answers at the study's real sizes, games and
                payoffs, and a digest of the function's operations and constants if it has one.

An answer is null where the plugin fails, so that mending the fault is no change.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from rulespace.model.registry import REGISTRY
from rulespace.study.fingerprints import as_written, general, real_sizes
from rulespace.study.fingerprints.probes import entry, is_probed, key_of, probe
from rulespace.study.games import is_written
from rulespace.study.study import Study

_ATTRIBUTES = ("probes", "fingerprints")


def fingerprints(study: Study, like: Mapping[Any, Any] | None = None) -> dict[str, str]:
    """The attributes for a study's dataset, or only what is needed to compare it with ``like``."""
    if study.is_general or study.makeup.mutants:
        probes, found = general.probes(study), general.digests(study)
    else:
        wanted = None if like is None else _entries(like, "fingerprints")
        probes, found = probe(study), _of_plugins(study, wanted)
    attrs = {"probes": json.dumps(probes)}
    if found:
        attrs["fingerprints"] = json.dumps(found)
    return attrs


def changes(old: Mapping[Any, Any], new: Mapping[Any, Any], mended: bool = False) -> dict[str, str]:
    """A sentence on each plugin that differs between two datasets, by a key such as "rule 'x'".

    ``mended`` says that a plugin has failed on the old study. Its code then has to change, so only
    its answers are compared.
    """
    found: dict[str, str] = {}
    for key, before, now in _pairs(old, new):
        digests = {before.get("digest"), now.get("digest")} - {None}
        if before["version"] != now["version"]:
            found.setdefault(
                key, f"the {key} was version {before['version']}, and is {now['version']}"
            )
        elif _answers_differ(before["answers"], now["answers"]):
            found.setdefault(key, f"the {key} has changed: it gives other values")
        elif len(digests) == 2 and not mended:
            found.setdefault(key, f"the {key} has changed: it has other constants or operations")
    return found


def unconfirmed(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> set[str]:
    """The plugins that have a probe on one side only, or now fail where they used to answer."""
    found = _entries(old, "probes").keys() ^ _entries(new, "probes").keys()
    for key, before, now in _pairs(old, new):
        pairs = zip(before["answers"], now["answers"], strict=False)
        if any(then is not None and today is None for then, today in pairs):
            found.add(key)
    return found


def after_mending(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> str:
    """The attribute `fingerprints` of a store that goes on with mended plugins.

    It has the new digests, and keeps every old answer, since the finished blocks rest on those.
    """
    merged = _entries(old, "fingerprints")
    for key, now in _entries(new, "fingerprints").items():
        if key in merged:
            pairs = zip(merged[key]["answers"], now["answers"], strict=True)
            merged[key] = now | {
                "answers": [today if then is None else then for then, today in pairs]
            }
    return json.dumps(merged)


def _of_plugins(study: Study, wanted: Collection[str] | None) -> dict[str, Any]:
    """The entries of `fingerprints`: those that are ``wanted``, or all but the catalog's."""

    def chosen(owners: list[Any]) -> list[Any]:
        if wanted is None:
            return [owner for owner in dict.fromkeys(owners) if not REGISTRY.is_built_in(owner)]
        return [owner for owner in dict.fromkeys(owners) if key_of(owner) in wanted]

    rules = chosen([rule.source for rule in study.rules if is_probed(rule)])
    games = chosen([game for game in study.games.values() if not is_written(game)])
    networks = chosen([network for network in study.structures if network.needs_N])
    sample = real_sizes.Sample(study)
    found = {}
    for rule in rules:
        found[key_of(rule)] = entry(rule, sample.of_rule(rule)) | {
            "digest": as_written.of_rule(rule)
        }
    for game in games:
        found[key_of(game)] = entry(game, sample.of_game(game)) | {
            "digest": as_written.of_game(game)
        }
    for network in networks:
        found[key_of(network)] = entry(network, sample.of_network(network))
    return found


def _entries(attrs: Mapping[Any, Any], attribute: str) -> dict[str, Any]:
    return json.loads(attrs.get(attribute, "{}"))


def _pairs(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each entry that both have: its key, and the old and the new entry."""
    for attribute in _ATTRIBUTES:
        before, now = _entries(old, attribute), _entries(new, attribute)
        for key in sorted(before.keys() & now.keys()):
            yield key, before[key], now[key]


def _answers_differ(old: list[float | None], new: list[float | None]) -> bool:
    """Whether they differ by more than rounding anywhere that neither is null."""
    if len(old) != len(new):
        return True
    before, now = np.array([old, new], dtype=float)
    return bool((np.abs(before - now) > 1e-9 * np.maximum(np.abs(before), 1e-3)).any())
