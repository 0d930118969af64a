"""How much memory a batch job should ask for: a fixed part, and what the engines need a core."""

import math

from rulespace.running.job import Job
from rulespace.running.paths import plain_rules
from rulespace.running.reuse.blocks import CACHE_BYTES
from rulespace.study.grid_batches import size_batches
from rulespace.study.kinds import kinds_of
from rulespace.study.study import Study

# Bytes, each about half as much again as the measured peak.
_PROCESS = 1500e6  # the libraries, the compiler, and classifying at the end
_CORE = 500e6  # a block and its work space
_HELPER = 250e6


def megabytes_needed(job: Job, cores: int) -> int:
    study = job.plan.study
    each_core = _CORE + _work_space(study)
    if cores > 1 and any(plain_rules(study)):
        each_core += _HELPER
    caches = CACHE_BYTES * len(job.reuse.stores) if job.reuse else 0
    return 100 * math.ceil((_PROCESS + caches + cores * each_core) / 1e8)


def _work_space(study: Study) -> float:
    """The most that an engine needs for any point of a finite population."""
    most, outputs = 0.0, study.outputs_of(finite=True)
    for kind in kinds_of(study) if outputs else ():
        for sizes, _ in size_batches(study, kind.model):
            for engine, names, points in study.engines.assign(kind.model, outputs, sizes["N"]):
                own = {name: column[points] for name, column in sizes.items()}
                most = max(most, engine.memory(kind.model, own, names))
    return most
