"""Compute the variables on one rectangular region of a study's grid."""

import numpy as np

from rulespace.model.parameter import Array
from rulespace.solvers.mixed.dispatch import solve_points
from rulespace.solvers.variables import VARIABLES
from rulespace.store.plan import Region
from rulespace.study.study import Study


def compute(study: Study, region: Region) -> dict[str, Array]:
    """The mean field has no N dimension, so it belongs to the regions that hold the first N."""
    whole = slice(0, None)
    populations = study.populations[region.get("N", whole)]
    tasks: list[tuple[int, int | None]] = []
    if study.outputs_of(finite=True):
        tasks += enumerate(populations)
    if study.outputs_of(finite=False) and region.get("N", whole).start == 0:
        tasks.append((0, None))
    rules = study.rules[region["rule"]]
    games = list(study.games.values())[region.get("game", whole)]
    axes = {name: values[region[name]] for name, values in study.axes.items() if name != "N"}
    result: dict[str, Array] = {}  # as (game, N, rule, *axes)

    for g, game in enumerate(games):
        # Rules that use the same axes are solved together, and repeated along the others.
        groups: dict[tuple[str, ...], list[int]] = {}
        for r, rule in enumerate(rules):
            groups.setdefault(study.axes_behind(study.inputs([rule, game])), []).append(r)
        for used, members in groups.items():
            grid = np.ix_(
                *(values if name in used else values[:1] for name, values in axes.items())
            )
            swept = dict(zip(axes, grid, strict=True))
            some = [rules[r] for r in members]
            for n, N in tasks:
                values = study.values(study.inputs([*some, game]), {**swept, "N": N or np.inf})
                found = solve_points(some, game, values, N, study.outputs_of(N is not None))
                for name, flat in found.items():
                    piece = flat.reshape(len(some), *(axis.size for axis in grid))
                    counts = (len(games), len(populations) if N else 1, len(rules))
                    shape = (*counts, *map(len, axes.values()))
                    if shape == (1, 1, *piece.shape):
                        result[name] = piece[None, None]
                        continue
                    if name not in result:
                        result[name] = np.empty(shape, VARIABLES[name].dtype)
                    result[name][g, n, members] = piece

    order = ["game", "N", "rule", *axes]
    for name, array in result.items():
        dims = study.dims(name)
        spare = [k for k, dim in enumerate(order) if dim not in dims]
        result[name] = array.transpose(spare + [order.index(dim) for dim in dims])[
            (0,) * len(spare)
        ]
    return result
