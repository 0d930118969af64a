"""The coordinates and attributes of a study's dataset."""

import json
import math
import platform
from collections import deque
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

import rulespace
from rulespace.model.registry import REGISTRY
from rulespace.study.probes import probe
from rulespace.study.study import Study

FORMAT = 1
_LARGEST_COORDINATE = 1_000_000
_RECENT: deque[tuple[Any, Study]] = deque(maxlen=32)


def attributes(study: Study) -> dict[str, Any]:
    """Nested values are JSON text, which every file format can hold."""
    packages = ("numpy", "numba", "xarray", "dask", "zarr")
    REGISTRY.load()
    versions = {"python": platform.python_version(), **{name: version(name) for name in packages}}
    versions |= {**REGISTRY.versions, "rulespace": rulespace.__version__}
    attrs = {
        "title": study.title,
        "rulespace_format": FORMAT,
        "study": json.dumps(study.as_spec(), allow_nan=False),
        "versions": json.dumps(versions, sort_keys=True),
        "probes": json.dumps(probe(study)),
    }
    _RECENT.append(((attrs["study"], attrs["probes"]), study))
    return attrs


def recent_study(attrs: Mapping[Any, Any]) -> Study | None:
    """The study behind a dataset that this process made. Its rules need not be registered."""
    return dict(_RECENT.copy()).get((attrs["study"], attrs.get("probes")))


def coordinates(study: Study) -> dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]:
    """Each coordinate as (dimensions, values, attributes)."""
    rules, labels = study.rules, np.array(list(study.games), dtype=object)
    along_rule: dict[str, list[Any]] = {
        "rule": [rule.name for rule in rules],
        "alias": [" ".join(rule.aliases) for rule in rules],
    }
    for key in dict.fromkeys(key for rule in rules for key in rule.properties):
        given = [rule.properties.get(key) for rule in rules]
        flags = all(value is None or isinstance(value, bool) for value in given)
        along_rule[key] = [bool(v) if flags else "" if v is None else str(v) for v in given]
    coords: dict[str, tuple[tuple[str, ...], Any, dict[str, str]]] = {
        key: (("rule",), np.array(values, dtype=bool if values[0] in (True, False) else object), {})
        for key, values in along_rule.items()
    }
    coords["game"] = (
        (("game",), labels, {}) if study.game_is_dimension else ((), labels.reshape(()), {})
    )

    for name, described in study.parameters.items():
        dims = study.axes_behind([name])
        shape = [study.sizes[dim] for dim in dims]
        if math.prod(shape) > _LARGEST_COORDINATE:
            continue  # an expression of long axes; the study in the attributes has it
        swept = dict(zip(dims, np.ix_(*(study.axes[dim] for dim in dims)), strict=True))
        values = study.values([name], swept)[name].reshape(shape)
        attrs = {
            "long_name": next((p.description for p in described if p.description), ""),
            "symbol": next((p.symbol for p in described if p.symbol), ""),
            "expression": study.derived[name].text if name in study.derived else "",
        }
        dtype = np.int64 if any(p.integer for p in described) else float
        coords[name] = (dims, values.astype(dtype), {k: v for k, v in attrs.items() if v})
    return coords
