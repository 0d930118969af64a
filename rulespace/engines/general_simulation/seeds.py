"""The random stream of each run of a model with several types or strategies.

A stream is made from the study's seed and from what defines the point, so a point gives the same
runs in any study, block or process. No label enters it. The text that is hashed is a promise to
users, as that of `graph_simulation.seeds` is: a feature may add a field only where it is used.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.parameter import Parameter

#: A replicate's stream is its number. The runs that start at a corner have those from this one on.
FIRST_CORNER = 2**32


def stream_of(point_text: str, seed: int, stream: int) -> np.random.Generator:
    digest = hashlib.sha256(f"{point_text} {seed} {stream}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def seed_text(point: GeneralPoint) -> str:
    """What identifies a point, as JSON."""
    network = point.model.network
    graph: Any = [network.name, _settings(network.parameters, point.values)]
    if network.given:
        graph = network.given.digest
    types = [
        [
            kind.rule.name,
            _settings(kind.rule.parameters, values),
            values["mu"],
            int(size),
            point.pure_payoffs(position).tolist(),
        ]
        for position, (kind, values, size) in enumerate(
            zip(point.types, point.type_values, point.sizes, strict=True)
        )
    ]
    starts = [[list(map(int, group)), (shares + 0.0).tolist()] for group, shares in point.starts]
    fields = [types, starts, graph, str(point.model.population.payoffs), point.synchrony]
    if individuals := point.model.population.individuals:
        names = sorted(name for one in individuals.personal for name in individuals.inputs(one))
        adapting = [
            [values.get(name) for name in sorted(individuals.adaptation_names)]
            for values in point.type_values
        ]
        fields.append([individuals.definition(), [point.values.get(n) for n in names], adapting])
    return json.dumps(fields)


def _settings(parameters: Iterable[Parameter], values: Mapping[str, float]) -> list[Any]:
    return sorted([p.name, values[p.name]] for p in parameters if p.name in values)
