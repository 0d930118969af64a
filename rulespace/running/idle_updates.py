"""Where `skip_idle` would pay, for `--dry-run`: short runs at a sample of the points."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rulespace.engines.abilities import SkipsIdle
from rulespace.errors import RulespaceError
from rulespace.model.parameter import describe
from rulespace.study.study import Study

_MOST_POINTS, _SECONDS = 24, 3.0
_WORTH_NAMING = 2.0  # times as fast
_MOST_NAMED = 3


def describe_skipping(study: Study) -> list[str]:
    """Lines for the user. There are none if no point of the sample has a window that could skip."""
    if study.simulation.skip_idle or "abundance" not in study.outputs or not study.simulates:
        return []
    tried = sorted(_trials(study), reverse=True)
    if not (paying := [trial for trial in tried if trial[0] >= _WORTH_NAMING]):
        return [f"skip_idle would not pay at any of {len(tried)} sampled points"] if tried else []
    return [
        f"skip_idle = true under [simulation] would pay at {len(paying)} of {len(tried)} sampled "
        "points, such as:",
        *(
            f"about {float(f'{gain:.1g}'):g} times as fast for {at}"
            for gain, at in paying[:_MOST_NAMED]
        ),
    ]


def _trials(study: Study) -> Iterator[tuple[float, str]]:
    """For some points: how many times as fast their windows would be, and the points in words."""
    games, networks = list(study.games.items()), list(study.networks.items())
    points = math.prod(study.sizes.values())
    random, start = np.random.default_rng(0), time.perf_counter()
    for flat in random.choice(
        min(points, 2**62), min(points, _MOST_POINTS), replace=False
    ).tolist():
        index = {}
        for dim, size in study.sizes.items():
            flat, index[dim] = divmod(flat, size)
        if not networks or time.perf_counter() > start + _SECONDS:
            return
        rule = study.rules[index["rule"]]
        game_label, game = games[index["game"] if study.game_is_dimension else 0]
        label, network = networks[index["network"] if study.network_is_dimension else 0]
        model = study.model(game, network, [rule])
        swept = study.swept(list(study.sweeps), {d: np.array([k]) for d, k in index.items()})
        values = study.values(model.inputs, swept, network)
        ((engine, _, _),) = study.engines.assign(model, ["abundance"], values)
        if not isinstance(engine, SkipsIdle):
            continue
        with suppress(RulespaceError):  # the run reports it
            gain = engine.gain_from_skipping(model, {k: v.item() for k, v in values.items()})
            names = [rule.name, *[game_label][: len(games) - 1], *[label][: len(networks) - 1]]
            own = {name: values[name] for name in swept if name in values}
            yield gain, ", ".join(filter(None, [*names, describe(own, 0)]))
