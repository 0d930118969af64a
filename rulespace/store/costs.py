"""What a study's points cost, as the engines model it. Only the ratios matter: they size blocks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rulespace.model.parameter import Array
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
        if outputs := study.outputs_of(finite=True):
            # N varies along its own axis, along the cases, or not at all.
            along = study.axes_behind(["N"], network)
            N = study.values(["N"], study.swept(along), network)["N"]
            seconds, batched = _seconds(study, kind, outputs, N)
            if along:
                yield Term(kind.network, 1.0, {**factors, along[0]: seconds}, ignored, batched)
            else:
                yield Term(kind.network, seconds[0], factors, ignored, batched)
        if outputs := study.outputs_of(finite=False):
            seconds, batched = _seconds(study, kind, outputs, np.array([np.inf]))
            if "N" in study.axes:  # these outputs belong to the blocks of the first N
                factors = {**factors, "N": (np.arange(study.sizes["N"]) == 0) * 1.0}
            yield Term(kind.network, seconds[0], factors, ignored, batched)


def _seconds(study: Study, kind: Kind, outputs: list[str], N: Array) -> tuple[Array, bool]:
    """The seconds of a point at each N, and whether all its engines are batched."""
    seconds, batched = np.zeros(len(N)), True
    for engine, names, points in study.engines.assign(kind.model, outputs, N):
        seconds[points] += engine.seconds(kind.model, N[points], kind.players, names)
        batched &= engine.batched
    return seconds, batched
