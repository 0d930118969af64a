"""What a study's points cost, as the engines model it. Only the ratios matter: they size blocks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rulespace.model.parameter import Array, Values
from rulespace.model.populations.schedule import SYNCHRONY
from rulespace.study.kinds import Kind, kinds_of
from rulespace.study.study import Study

#: Seconds for a cell's share of the copying and writing.
CELL = 1e-8


class Term(NamedTuple):
    """The seconds that some rules take in some games on one network, as a product of factors."""

    #: The network's position.
    network: int
    seconds: float
    #: A factor for each position along a dimension. Along the others it is 1.
    factors: dict[str, Array]
    #: The dimensions that these points ignore. A block solves them once along these.
    ignored: tuple[str, ...]
    #: Whether the engines solve many of these points at once.
    batched: bool


def cost_terms(study: Study) -> Iterator[Term]:
    """Terms whose sum is the cost of the study."""
    for kind in kinds_of(study):
        network = kind.model.network
        used = study.axes_behind(kind.model.inputs, network)
        ignored = tuple(dim for dim in study.sweeps if dim not in used)
        factors = {"rule": kind.rules * 1.0, "game": kind.games * 1.0}
        if kind.model.is_general or kind.model.mutants:
            for seconds, along, batched in _by_counts(study, kind):
                yield Term(kind.network, seconds, factors | along, ignored, batched)
            continue
        for schedule, where in _schedules(study):
            for seconds, along, batched in _by_size(study, kind, schedule):
                joined = {dim: where.get(dim, 1) * along.get(dim, 1) for dim in where | along}
                yield Term(kind.network, seconds, factors | joined, ignored, batched)


def _schedules(study: Study) -> Iterator[tuple[dict[str, float], dict[str, Any]]]:
    """One at a time, and not: a value of `synchrony` for each, and a mask of where it applies."""
    if not study.schedule.given:
        yield {}, {}
        return
    dims, values = study.at(SYNCHRONY.name)
    if len(dims) != 1:
        yield {SYNCHRONY.name: values.max()}, {}
        return
    for mask in (values == 0, values > 0):
        if mask.any():
            yield {SYNCHRONY.name: values[mask].max()}, {dims[0]: mask * 1.0}


def _by_size(
    study: Study, kind: Kind, schedule: dict[str, float]
) -> Iterator[tuple[float, dict[str, Any], bool]]:
    """For the finite and the infinite population: seconds, factors by N, and whether batched."""

    def cost(outputs: list[str], N: Array) -> tuple[Array, bool]:
        sizes = {"N": N, **{name: np.full(len(N), value) for name, value in schedule.items()}}
        return _seconds(study, kind, outputs, sizes)

    if outputs := study.outputs_of(finite=True):
        # N varies along its own axis, along the cases, or not at all.
        network = kind.model.network
        along = study.axes_behind(["N"], network)
        seconds, batched = cost(outputs, study.values(["N"], study.swept(along), network)["N"])
        yield (1.0, {along[0]: seconds}, batched) if along else (seconds[0], {}, batched)
    if outputs := study.outputs_of(finite=False):
        seconds, batched = cost(outputs, np.array([np.inf]))
        first = np.arange(study.sizes.get("N", 1)) == 0  # the blocks that hold these outputs
        yield seconds[0], {"N": first * 1.0} if "N" in study.axes else {}, batched


def _by_counts(study: Study, kind: Kind) -> Iterator[tuple[float, dict[str, Any], bool]]:
    """`_by_size` where shares and sizes count too. A dimension's factors are its mean costs."""
    for finite in (True, False):
        if not (outputs := study.outputs_of(finite)):
            continue
        index, sizes = study.sample_sizes(kind.model, finite)
        seconds, batched = _seconds(study, kind, outputs, sizes)
        grid, mean = seconds.reshape([len(at) for at in index.values()]), max(seconds.mean(), CELL)
        factors = {}
        for axis, (dim, at) in enumerate(index.items()):
            along = np.moveaxis(grid, axis, 0).reshape(len(at), -1).mean(axis=1)
            factors[dim] = np.interp(np.arange(study.sizes[dim]), at, along / mean)
        if not finite and "N" in study.axes:
            factors["N"] = (np.arange(study.sizes["N"]) == 0) * 1.0
        yield mean, factors, batched


def _seconds(study: Study, kind: Kind, outputs: list[str], sizes: Values) -> tuple[Array, bool]:
    """What one rule takes at each of these sizes, and whether the engines batch them all."""
    seconds, batched = np.zeros(len(sizes["N"])), True
    for task in study.engines.assign(kind.model, outputs, sizes):
        own = task.own(sizes)
        seconds[task.points] += task.engine.seconds(kind.model, own, kind.players, task.outputs)
        batched &= task.engine.batched
    return seconds, batched
