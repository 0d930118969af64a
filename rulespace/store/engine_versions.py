"""Which versions of the engines wrote a store, so that old bits are never mixed with new ones.

The attribute `engines` maps each part of an engine, and each library whose random numbers it uses,
to a version. Reuse copies a value only if all the parts behind it are unchanged.
"""

import json
import logging
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

from rulespace.engines.engine import feature_release
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.study.kinds import LIMITS, kinds_of, versions, versions_in_use
from rulespace.study.study import Study

# Releases 1.0.0 and 2.0.0 kept no such attribute. This is what they would have written, so it
# never changes. The first gave other bits than the second everywhere but in the automata's kernels.
_OF_1 = {"finite chain of the automata": "1", "mean field of the automata": "1"}
_OF_2 = _OF_1 | {
    "finite chain": "1",
    "mean field": "1",
    "limit of an expression of N": "1",
    "exact solver for graphs": "1",
    "simulation on graphs": "1",
    "rustworkx": "0.18",
}


def record(study: Study) -> str:
    """The attribute for a new store. It names every engine, since a grown study may need others."""
    every = {part: v for engine in study.engines.all for part, v in engine.versions.items()}
    return json.dumps(every | LIMITS | versions_in_use(study), sort_keys=True)


def release_of(attrs: Mapping[str, Any]) -> str:
    return str(json.loads(attrs["versions"]).get("rulespace", "unknown"))


def changed_since(attrs: Mapping[str, Any], needed: Mapping[str, str]) -> dict[str, str | None]:
    """The ``needed`` parts of which a store has another version, each with that version, if any."""
    if "engines" in attrs:
        recorded = json.loads(attrs["engines"])
    else:
        recorded = {"1.0.0": _OF_1, "2.0.0": _OF_2}.get(release_of(attrs), {})
        if numpy := json.loads(attrs["versions"]).get("numpy"):
            recorded = recorded | {"numpy": feature_release(numpy)}
    return {part: recorded.get(part) for part, now in needed.items() if recorded.get(part) != now}


def _has_unchanged_values(study: Study, changed: Collection[str]) -> bool:
    """Whether some output of some rule rests on none of the ``changed`` parts."""
    kinds = product(kinds_of(study), study.outputs)
    parts = (versions(study, kind.model, kind.players, [output]) for kind, output in kinds)
    return any(behind and behind.keys().isdisjoint(changed) for behind in parts)


def check_resuming(study: Study, attrs: Mapping[str, Any], url: str, done: Array) -> None:
    """Refuse to add today's values to blocks that other versions computed.

    ``done`` marks the finished blocks. A finished store gains nothing, and one that has no record
    was promised to resume. Both get a warning instead.
    """
    needed = versions_in_use(study)
    if not (changed := changed_since(attrs, needed)):
        return
    listed = "; ".join(
        f"{part} (then {then}, now {needed[part]})" if then else part
        for part, then in changed.items()
    )
    cause = f"rulespace {release_of(attrs)} began {url}, and since then these changed: {listed}."
    remedy = "run the study into a new store"
    if done.any() and _has_unchanged_values(study, changed):
        remedy += ", and name this one with --reuse"
    if "engines" in attrs and not done.all():
        raise InputError(
            f"{cause} Going on would mix old values with new ones, so none were added. Finish "
            f"it with the versions in its attribute `versions`, or {remedy}."
        )
    if done.any():
        logging.getLogger("rulespace").warning(
            "Warning: %s Its finished blocks are kept, and may hold values that have since been "
            "corrected. To compute those again, %s.",
            *(cause, remedy),
        )
