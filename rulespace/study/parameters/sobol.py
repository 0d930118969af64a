"""Cases as a seeded Sobol sample."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.expressions.power import power
from rulespace.model.parameter import Array
from rulespace.study.parameters.axes import plain_number, whole_number

MOST_CASES = 10**7
_KEYS = ("start", "stop", "log")


def sobol_sample(
    count: Any, seed: Any, ranges: Mapping[str, Any], whole: Mapping[str, bool]
) -> tuple[dict[str, Array], dict[str, Any]]:
    """The columns, and the settings that made them. A larger sample extends a smaller one."""
    count = whole_number("sobol", count, 1, MOST_CASES)
    seed = whole_number("seed", seed, 0, 1e40)
    checked = {name: _range(name, spec, whole[name]) for name, spec in ranges.items()}
    sample = {"sobol": count, "seed": seed, "ranges": checked}
    return sobol_columns(sample, whole), sample


def sobol_columns(
    sample: Mapping[str, Any], whole: Mapping[str, bool], power: Callable[..., Array] = power
) -> dict[str, Array]:
    """The columns for checked settings. The default ``power`` gives the same bits on any CPU."""
    from scipy.stats import qmc

    count, ranges = sample["sobol"], sample["ranges"]
    unit = qmc.Sobol(len(ranges), rng=sample["seed"]).random_base2((count - 1).bit_length())[:count]
    columns = {}
    for (name, spec), share in zip(ranges.items(), unit.T, strict=True):
        # A whole number k takes the stretch from k to k + 1.
        low, high = spec["start"], spec["stop"] + whole[name]
        values = low * power(high / low, share) if spec["log"] else low + share * (high - low)
        columns[name] = np.clip(np.floor(values) if whole[name] else values, low, spec["stop"])
    return columns


def _range(name: str, spec: Any, whole: bool) -> dict[str, Any]:
    where = f"Cases, {name}"
    if not isinstance(spec, Mapping) or not {"start", "stop"} <= spec.keys():
        raise InputError(
            f"{where}: a sample needs a range such as {{ start = 0, stop = 1 }}, not "
            f"{brief(spec)}. Fixed values and lists belong below [axes]."
        )
    for key in spec:
        if key not in _KEYS:
            raise unknown(f"key in the sample's range of {name}:", key, _KEYS)
    start, stop = (plain_number(spec[key], f"{where}, {key}") for key in ("start", "stop"))
    if not isinstance(log := spec.get("log", False), bool):
        raise InputError(f"{where}: log is true or false.")
    if not (start < stop and math.isfinite(stop - start)):
        raise InputError(f"{where}: start and stop must be finite, with start below stop.")
    if log and start <= 0:
        raise InputError(f"{where}: a log range needs start and stop above 0.")
    if whole:
        start, stop = (float(whole_number(f"{where}: {name}", v, -1e15)) for v in (start, stop))
    return {"start": start, "stop": stop, "log": log}
