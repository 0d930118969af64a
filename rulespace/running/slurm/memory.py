"""How much memory a batch job should ask for."""

import math

import numpy as np

from rulespace.running.job import Job
from rulespace.running.paths import paths, plain_rules
from rulespace.running.reuse.blocks import CACHE_BYTES
from rulespace.store.dataset.layout import coordinates
from rulespace.study.checks import largest_group
from rulespace.study.study import Study

# Bytes, each about half as much again as the measured peak.
_PROCESS = 1500e6  # the libraries, the compiler, and classifying at the end
_CORE = 500e6  # a block and its work space
_HELPER = 250e6
_STATE, _STATE_AND_PLAYER = 300, 16
_NODE, _EDGE = 300, 150


def megabytes_needed(job: Job, cores: int) -> int:
    study = job.plan.study
    each = (
        _CORE + max(_chain(study), _graphs(study)) + _HELPER * (cores > 1) * any(plain_rules(study))
    )
    caches = CACHE_BYTES * len(job.reuse.stores) if job.reuse else 0
    return 100 * math.ceil((_PROCESS + caches + cores * each) / 1e8)


def _chain(study: Study) -> float:
    """Only the automata's own kernels do without arrays over all states."""
    if not study.outputs_of(finite=True) or not any(n.is_well_mixed for n in study.structures):
        return 0
    players = max(largest_group(study, game) for game in study.games.values())
    extras = {"settling_time", "fixation_time", "mean_payoff"} & set(study.outputs)
    if not extras and all(path.kind == "automaton" for taken in paths(study) for path in taken):
        return 0
    return max(study.populations) * (_STATE + _STATE_AND_PLAYER * players)


def _graphs(study: Study) -> float:
    if all(network.is_well_mixed for network in study.structures):
        return 0
    coords = coordinates(study)
    built = np.array([not network.is_well_mixed for network in study.structures])
    nodes, edges = (
        np.nan_to_num(coords[name][1]).reshape(len(built), -1)[built].max()
        for name in ("nodes", "edges")
    )
    return float(_NODE * nodes + _EDGE * edges)
