"""Compute the variables on one rectangular region of a study's grid."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.chain.solve import solve_points
from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Network
from rulespace.model.rules.rule import Rule
from rulespace.study.study import Selection, Study

#: What a well-mixed point has beside its abundance, in a study with a network.
_EXACT = {"abundance_error": 0.0, "settled": True}


class _Task(NamedTuple):
    """Rules that use the same dimensions. They are solved together, and repeated along the rest."""

    #: Its place in the arrays of (game, network, N, rule, ...).
    place: tuple[Any, ...]
    rules: list[Rule]
    game: Game
    network: Network
    swept: dict[str, Any]
    shape: tuple[int, ...]
    finite: bool


def compute(study: Study, region: Selection) -> dict[str, Array]:
    """The outputs on a region, which has a slice or an array of indices for each dimension.

    The mean field has no N dimension, so it belongs to the regions that hold the first N.
    """
    index = {dim: _indices(region.get(dim, slice(None)), n) for dim, n in study.sizes.items()}
    free = [dim for dim in study.sweeps if dim != "N"]
    # None stands in for a dimension that the study lacks. An axis may be called `network`.
    order = ["game", "network" if study.network_is_dimension else None, "N", "rule", *free]
    full = [len(index[dim]) if dim in index else 1 for dim in order]
    tasks = list(_tasks(study, region, index, free))
    work = sum(math.prod(task.shape) for task in tasks)
    result: dict[str, Array] = {}
    for task in tasks:
        outputs = study.outputs_of(task.finite)
        with portion(math.prod(task.shape) / work):
            found = solve_at(study, task.rules, task.game, task.network, task.swept, outputs)
        shape = (*full[:2], full[2] if task.finite else 1, *full[3:])
        for name in outputs:
            piece = found[name].reshape(task.shape)
            if shape == (1, 1, 1, *task.shape):
                result[name] = piece[None, None, None]
                continue
            if name not in result:
                result[name] = np.empty(shape, VARIABLES[name].dtype)
            for n in task.place[2]:
                result[name][(*task.place[:2], n, task.place[3])] = piece

    for name, array in result.items():
        dims = study.dims(name)
        spare = [k for k, dim in enumerate(order) if dim not in dims]
        array = array.transpose(spare + [order.index(dim) for dim in dims])
        result[name] = array[(0,) * len(spare)]
    return result


def _indices(chosen: slice | Array, size: int) -> Sequence[int]:
    return range(size)[chosen] if isinstance(chosen, slice) else np.asarray(chosen).tolist()


def _tasks(
    study: Study, region: Selection, index: Mapping[str, Sequence[int]], free: list[str]
) -> Iterator[_Task]:
    rules = [study.rules[r] for r in index["rule"]]
    games, networks = list(study.games.values()), study.structures
    games = [games[g] for g in index.get("game", [0])]
    if study.network_is_dimension:
        networks = [networks[k] for k in index["network"]]
    along_N = index.get("N", [0])
    # Rules with the same parameters need no separate look.
    kinds: dict[tuple[str, ...], list[int]] = {}
    for r, rule in enumerate(rules):
        kinds.setdefault(tuple(study.inputs([rule])), []).append(r)

    for k, network in enumerate(networks):
        sizes: list[tuple[Sequence[int], dict[str, float], bool]] = []
        if study.outputs_of(finite=True) and ("N" not in study.axes or network.given):
            sizes.append((range(len(along_N)), {}, True))
        elif study.outputs_of(finite=True):
            sizes += [([n], {"N": study.axes["N"][at]}, True) for n, at in enumerate(along_N)]
        if study.outputs_of(finite=False) and 0 in along_N:
            sizes.append(([0], {}, False))
        for g, game in enumerate(games):
            groups: dict[Any, list[int]] = {}
            for names, members in kinds.items():
                used = study.axes_behind([*names, *study.inputs([game, network]), "N"], network)
                groups.setdefault((used, network.is_well_mixed or names), []).extend(members)
            for (used, _), members in groups.items():
                members.sort()
                first = {dim: np.array(index[dim][:1]) for dim in free if dim not in used}
                swept = study.swept(free, {**region, **first})
                shape = (len(members), *(1 if dim in first else len(index[dim]) for dim in free))
                some = [rules[r] for r in members]
                for places, N, finite in sizes:
                    place = (g, k, places, members)
                    yield _Task(place, some, game, network, swept | N, shape, finite)


def solve_at(
    study: Study,
    rules: Sequence[Rule],
    game: Game,
    network: Network,
    swept: Mapping[str, Any],
    outputs: Collection[str],
) -> dict[str, Array]:
    """(rule, point) arrays, on the study's grid or off it.

    ``swept`` has broadcastable values of every axis and every column of the cases. The
    ``outputs`` belong either all to the finite population, or all to the mean field.
    """
    game = study.played(game, network)
    names = study.inputs([*rules, game, network])
    if not any(VARIABLES[name].finite for name in outputs):
        values = study.values(names, {**swept, "N": np.full(np.shape(swept.get("N", 0)), np.inf)})
        return solve_points(rules, game, values, None, outputs)
    if not network.is_well_mixed:
        values = study.values(names if network.given else [*names, "N"], swept, network)
        return _on_a_graph(study, rules, game, network, values, outputs)
    values = study.values(names, swept)
    wanted = [name for name in outputs if name not in _EXACT]
    if np.size(N := swept.get("N", study.fixed.get("N"))) == 1:
        found = solve_points(rules, game, values, int(np.ravel(N)[0]), wanted) if wanted else {}
    else:
        found = _by_population(rules, game, values, study.values(["N"], swept)["N"], wanted)
    shape = (len(rules), len(values["x0"]))
    return found | {name: np.full(shape, _EXACT[name]) for name in outputs if name in _EXACT}


def _by_population(
    rules: Sequence[Rule], game: Game, values: dict[str, Array], N: Array, outputs: list[str]
) -> dict[str, Array]:
    if not outputs:
        return {}
    if (N == N[0]).all():
        return solve_points(rules, game, values, int(N[0]), outputs)
    result = {name: np.empty((len(rules), len(N)), VARIABLES[name].dtype) for name in outputs}
    order = np.argsort(N, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(N[order])) + 1):
        some = {name: column[rows] for name, column in values.items()}
        with portion(len(rows) / len(N)):
            found = solve_points(rules, game, some, int(N[rows[0]]), outputs)
        for name in outputs:
            result[name][:, rows] = found[name]
    return result


def _on_a_graph(
    study: Study,
    rules: Sequence[Rule],
    game: Game,
    network: Network,
    values: dict[str, Array],
    outputs: Collection[str],
) -> dict[str, Array]:
    from rulespace.engines.graph_simulation.solve import solve_network  # loads the compiler

    # Cases that differ only in what these rules ignore are one point.
    table, back = np.unique(np.array(list(values.values())), axis=1, return_inverse=True)
    distinct = {name: np.ascontiguousarray(row) for name, row in zip(values, table, strict=True)}
    found = solve_network(rules, game, network, distinct, study.payoffs, study.simulation, outputs)
    return {name: found[name][:, back.ravel()] for name in outputs}
