"""What a run will cost, from the time and size of a few of its blocks."""

import time
from typing import NamedTuple

import numpy as np

from rulespace.running.block import compute
from rulespace.running.run import uncompressed_bytes
from rulespace.store.plan import Plan
from rulespace.store.store import encode

_SAMPLES, _PATIENCE = 12, 2.0


class Estimate(NamedTuple):
    core_seconds: float
    stored_bytes: float


def estimate(plan: Plan, blocks: list[int]) -> Estimate:
    """The time for ``blocks``, and the size of the whole store."""
    study = plan.study
    compute(study, {dim: slice(0, 1) for dim in study.sizes})  # compiles, which is not to be timed
    sample = np.random.default_rng(0).permutation(plan.blocks)[:_SAMPLES]
    start = time.perf_counter()
    modelled = raw = packed = 0.0
    for block in sample:
        for name, array in compute(study, plan.region(block)).items():
            raw += array.nbytes
            packed += len(encode(name, array, list(array.shape)))
        modelled += plan.costs[block]
        if time.perf_counter() - start > _PATIENCE:
            break
    pace = (time.perf_counter() - start) / modelled
    return Estimate(
        pace * plan.costs[blocks].sum(), uncompressed_bytes(study) * packed / (raw or 1)
    )
