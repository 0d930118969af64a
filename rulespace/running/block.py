"""Compute a study's outputs on one rectangular region of its grid.

Each group of rules is solved only along the dimensions that it uses, and is repeated along the
others: `fermi` is solved once for all values of A.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.model.model import Model, inputs_of
from rulespace.model.parameter import Array, Values
from rulespace.study.study import Selection, Study


class _Task(NamedTuple):
    """One call of the engines."""

    model: Model
    outputs: list[str]
    #: Broadcastable values of the swept parameters.
    swept: dict[str, Any]
    #: The sizes along `rule` and the free dimensions. It is 1 along those that the rules ignore.
    shape: tuple[int, ...]
    #: Where its results go in the region: one game, one network, some N and some rules.
    game: int
    network: int
    sizes: Sequence[int]
    rules: list[int]


#: What solves one model's points: `solve_at`, or a function like it.
Solver = Callable[[Study, Model, Mapping[str, Any], list[str]], dict[str, Array]]


def compute(study: Study, region: Selection, solver: Solver | None = None) -> dict[str, Array]:
    """The outputs on a region, which has a slice or an array of indices for each dimension.

    An output without the dimension N belongs to the regions that hold the first N. A ``solver``
    may give arrays besides the outputs, if all the outputs have the same dimensions in the sweep.
    """
    index = {dim: _indices(region.get(dim, slice(None)), n) for dim, n in study.sizes.items()}
    free = [dim for dim in study.sweeps if dim != "N"]
    # Results are gathered in this order. A dimension that an output lacks has size 1. None stands
    # for `network` where that is no dimension, since an axis may then have the name.
    order = ["game", "network" if study.network_is_dimension else None, "N", "rule", *free]
    tasks = list(_tasks(study, region, index, free))
    work = sum(math.prod(task.shape) for task in tasks)
    result: dict[str, Array] = {}
    like: dict[str, str] = {}  # the output whose dimensions each array has
    for task in tasks:
        with portion(math.prod(task.shape) / work):
            found = (solver or solve_at)(study, task.model, task.swept, task.outputs)
        for name in found:
            like[name] = name if name in VARIABLES else task.outputs[0]
            dims, own = study.sweep_dims(like[name]), found[name].shape[2:]
            shape = (*(len(index[dim]) if dim in dims else 1 for dim in order), *own)
            piece = found[name].reshape(*task.shape, *own)
            if shape == (1, 1, 1, *piece.shape):  # this task is the whole region, so do not copy
                result[name] = piece.reshape(shape)
                continue
            if name not in result:
                result[name] = np.empty(
                    shape, VARIABLES[name].dtype if like[name] == name else object
                )
            for size in task.sizes:
                result[name][task.game, task.network, size, task.rules] = piece
    return {k: _arranged(array, order, study.sweep_dims(like[k])) for k, array in result.items()}


def solve_at(
    study: Study, model: Model, swept: Mapping[str, Any], outputs: Collection[str]
) -> dict[str, Array]:
    """Each output as (rule, point, its own dimensions...), on the study's grid or off it.

    ``swept`` has broadcastable values of every axis and every column of the cases. The
    ``outputs`` belong either all to a finite population, or all to an infinite one.
    """
    return study.engines.solve(model, engine_inputs(study, model, swept, outputs), outputs)


def engine_inputs(
    study: Study, model: Model, swept: Mapping[str, Any], outputs: Collection[str]
) -> Values:
    """The parameters that `solve_at` gives to the engines."""
    if not any(VARIABLES[name].finite for name in outputs):
        swept = {**swept, "N": np.full(np.shape(swept.get("N", 0)), np.inf)}
    return study.values(model.inputs, swept, model.network)


def _indices(chosen: slice | Array, size: int) -> Sequence[int]:
    return range(size)[chosen] if isinstance(chosen, slice) else np.asarray(chosen).tolist()


def _arranged(array: Array, order: Sequence[str | None], dims: Sequence[str]) -> Array:
    """An array whose leading axes are in ``order``, with only ``dims`` left, in their order."""
    spare = [k for k, dim in enumerate(order) if dim not in dims]
    moved = np.moveaxis(array, spare + [order.index(dim) for dim in dims], range(len(order)))
    return moved[(0,) * len(spare)]


def _tasks(
    study: Study, region: Selection, index: Mapping[str, Sequence[int]], free: list[str]
) -> Iterator[_Task]:
    rules = [study.rules[k] for k in index["rule"]]
    games, networks = list(study.games.values()), study.structures
    games = [games[k] for k in index.get("game", [0])]
    if study.network_is_dimension:
        networks = [networks[k] for k in index["network"]]
    by_inputs = defaultdict(list)
    for position, rule in enumerate(rules):
        by_inputs[tuple(inputs_of([rule]))].append(position)
    for (n, network), (g, game) in product(enumerate(networks), enumerate(games)):
        by_dims: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for inputs, members in by_inputs.items():
            used = study.axes_behind(
                [*inputs, *inputs_of([game, network, study.schedule]), "N"], network
            )
            by_dims[used] += members
        for used, members in by_dims.items():
            members.sort()
            model = study.model(game, network, [rules[k] for k in members])
            once = {dim: np.array(index[dim][:1]) for dim in free if dim not in used}
            swept = study.swept(free, {**region, **once})
            shape = (len(members), *(1 if dim in once else len(index[dim]) for dim in free))
            for outputs, N, sizes in _by_size(study, index.get("N", [0]), "N" in used):
                yield _Task(model, outputs, swept | N, shape, g, n, sizes, members)


def _by_size(
    study: Study, along_N: Sequence[int], uses_axis: bool
) -> Iterator[tuple[list[str], dict[str, float], Sequence[int]]]:
    """For each call: its outputs, its value on the axis N if any, and the places that it fills."""
    if finite := study.outputs_of(finite=True):
        if uses_axis:
            for place, position in enumerate(along_N):
                yield finite, {"N": study.axes["N"][position]}, [place]
        else:
            yield finite, {}, range(len(along_N))
    if (infinite := study.outputs_of(finite=False)) and 0 in along_N:
        yield infinite, {}, [0]
