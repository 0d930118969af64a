"""Walk over the values that some of a study's parameters take, a batch at a time.

Only the dimensions behind those parameters are visited, so this is quick even for a huge study.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rulespace.model.expressions.expression import with_dependencies
from rulespace.model.games.game import Game
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Network
from rulespace.model.populations.schedule import SYNCHRONY
from rulespace.study.study import Study

#: A larger part of the grid is only sampled. It is checked in full as it is solved.
MOST_VISITED = 10_000_000
_BATCH = 250_000


class Batch(NamedTuple):
    values: dict[str, Array]
    #: For a point of the batch, the start of a message that names its case, if it has one.
    where: Callable[[int], str]


def batches(
    study: Study,
    names: Iterable[str],
    network: Network | None = None,
    infinite: bool = False,
    most: int = MOST_VISITED,
) -> Iterator[Batch]:
    """The values of these parameters on a ``network``, or in an ``infinite`` population.

    Of more than ``most`` points, a random sample is given.
    """
    names = list(names)
    dims = [dim for dim in study.axes_behind(names, network) if not (infinite and dim == "N")]
    shape = [study.sizes[dim] for dim in dims]
    total = math.prod(shape)
    for first in range(0, min(total, most), _BATCH):
        flat = np.arange(first, min(first + _BATCH, total))
        if total > most:
            flat = np.random.default_rng(first).integers(total, size=min(most, _BATCH // 4))
        index = dict(zip(dims, np.unravel_index(flat, shape) if dims else (), strict=True))
        swept = {name: v[k] for dim, k in index.items() for name, v in study.sweeps[dim].items()}
        values = study.values(names, swept | ({"N": np.inf} if infinite else {}), network)
        yield Batch(values, partial(_case_of, study, names, index))


def _case_of(study: Study, names: list[str], index: dict[str, Array], point: int) -> str:
    if not (study.cases and "case" in index):
        return ""
    column = next(
        name for name in study.cases.columns if name in with_dependencies(names, study.derived)
    )
    return f"{study.cases.place(int(index['case'][point]), column)}: "


def size_batches(study: Study, model: Model) -> Iterator[Batch]:
    """The values that decide a point's engine: N, `synchrony`, the graph and the group size."""
    parameters = (*model.population.schedule.parameters, *model.network.parameters)
    names = ["N", *(parameter.name for parameter in parameters), *_group_size(model.game)]
    return batches(study, names, model.network)


def representative_sizes(study: Study, sizes: Sequence[float]) -> dict[str, Array]:
    """Each of these N, with the study's least and its greatest `synchrony` if it has one."""
    N = np.array(sizes, dtype=float)
    if not study.schedule.given:
        return {"N": N}
    found = [values[SYNCHRONY.name] for values, _ in batches(study, [SYNCHRONY.name])]
    ends = np.unique([min(map(np.min, found)), max(map(np.max, found))])
    return {"N": np.repeat(N, len(ends)), SYNCHRONY.name: np.tile(ends, len(N))}


def largest_group(study: Study, game: Game, network: Network | None = None) -> int:
    found = batches(study, _group_size(game), network)
    return max(int(game.sizes(values).max()) for values, _ in found)


def _group_size(game: Game) -> list[str]:
    """The name of the parameter that holds a game's group size, if one does."""
    return [game.players] if isinstance(game.players, str) and not game.per_group else []
