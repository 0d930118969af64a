"""The random stream of each run.

A stream is made from the study's seed and from all that defines the point, and from nothing else.
So a point gives the same runs in any study, block or process.

The text that is hashed is a promise to users: the same seed gives the same run in every release.
It is written out here field by field, so that no inner data layout can change it. A later feature
may add a field only where that feature is in use.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.model.parameter import Parameter

#: A replicate's stream is its number. These are the streams of the runs from all D and all C.
FROM_ALL_D, FROM_ALL_C = 2**32, 2**32 + 1


def stream_of(point: GraphPoint, seed: int, stream: int) -> np.random.Generator:
    digest = hashlib.sha256(seed_text(point, seed, stream).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def seed_text(point: GraphPoint, seed: int, stream: int) -> str:
    """What identifies one run. For example, with the line broken:

    ``(('fermi', [('beta', 2.0)], 0.0), [[-0.5, 0.5], [0.0, 1.0]], False,
    "ring 9 [('degree', 2.0)]", 0.5, 7, 0)``
    """
    (rule,), network = point.model.rules, point.model.network

    def settings(parameters: Iterable[Parameter]) -> str:
        names = sorted(parameter.name for parameter in parameters)
        return _listed(f"({name!r}, {_number(point.values[name])})" for name in names)

    if network.given:
        graph = network.given.digest
    else:
        graph = f"{network.name} {point.nodes} {settings(network.parameters)}"
    cooperator, defector = point.table
    fields = [
        f"({rule.name!r}, {settings(rule.parameters)}, {_number(point.values['mu'])})",
        _listed(_listed(map(_number, earned)) for earned in (cooperator, defector)),
        "True" if point.model.population.payoffs == "sum" else "False",
        repr(graph),
        _number(point.x0),
        str(seed),
        str(stream),
    ]
    return f"({', '.join(fields)})"


def _number(value: float) -> str:
    """The shortest decimal that reads back as this float."""
    return repr(float(value))


def _listed(texts: Iterable[str]) -> str:
    return f"[{', '.join(texts)}]"
