"""The engine for weak selection, for rules that declare how they copy.

`critical_ratio` and `sigma` belong to a rule and a population. They are the same for every game,
start and strength of selection. A random network is the one graph that the study's seed draws.
"""

import hashlib
import logging
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from importlib.metadata import version
from types import MappingProxyType
from typing import Any

import numpy as np

from rulespace.engines.engine import Engine, feature_release
from rulespace.engines.progress import portion
from rulespace.engines.settings import Simulation
from rulespace.engines.variables import Variable
from rulespace.errors import InputError, PluginError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe, distinct_points
from rulespace.model.populations.components import components_of
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.network import Network
from rulespace.model.populations.payoffs import Payoffs

_OUTPUTS = {
    "critical_ratio": "b/c at which one cooperator fixes with chance 1/N, if selection is weak",
    "sigma": "weak selection favours cooperation where sigma R + S > T + sigma P",
    "fixation_slope": "slope of the fixation probability in the strength of selection, at 0",
    "fixation_slope_error": "bound on the error of fixation_slope",
}
#: For a graph that is not regular. The memory grows as the square, and the time up to the cube.
MOST_NODES = 10_000
_BYTES_A_PAIR, _BYTES_A_NODE, _BYTES_AN_EDGE = 100, 100, 150


class Coalescence(Engine):
    title = "meeting times of random walks"
    outputs = tuple(
        Variable(name, meaning, on_request=True, always_exact=True, without_exploration=True)
        for name, meaning in _OUTPUTS.items()
    )
    versions = MappingProxyType({"meeting times": "1", "numpy": feature_release(np.__version__)})
    batched = False

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        #: The sums found so far, since blocks that differ only in the game or in beta share them.
        self._known: dict[Any, Any] = {}

    def refusal(self, model: Model) -> str | None:
        for rule in model.rules:
            if rule.copying is None:
                return (
                    "comes from the meeting times of random walks, which do not describe the "
                    f"rule {rule.name!r}. It needs a built-in rule that copies by fitness"
                )
        if model.population.payoffs not in (Payoffs.AVERAGE, Payoffs.SUM):
            return f'needs payoffs = "average" or "sum", not "{model.population.payoffs}"'
        if model.game.players not in (None, 2):
            return f"is for games of two players, and {model.game.name!r} is a game of groups"
        return None

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        libraries = {name: feature_release(version(name)) for name in model.network.libraries}
        return {**self.versions, **libraries}

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if model.synchrony(sizes).any():
            raise InputError(
                f"The output {min(outputs)!r} holds where one individual updates at a time. "
                "Leave synchrony out."
            )
        if not model.network.is_well_mixed:
            for at in _graph_points(model.network, sizes)[0]:
                _check_graph(self._graph(model.network, at), _place(model.network, at))

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        if model.network.is_well_mixed:
            return np.full(len(sizes["N"]), 1e-5)
        nodes = np.minimum(sizes["N"], MOST_NODES)
        return 0.01 + 5e-7 * nodes**2 + 2e-10 * nodes**3

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        if model.network.is_well_mixed:
            return 0.0
        most = 0.0
        for at in _graph_points(model.network, sizes)[0]:
            with suppress(PluginError):  # the run reports it
                nodes, edges = model.network.size(at)
                pairs = nodes**2 if nodes <= MOST_NODES else 0  # a larger graph is regular
                graph = _BYTES_A_NODE * nodes + _BYTES_AN_EDGE * np.nan_to_num(edges)
                most = max(most, _BYTES_A_PAIR * pairs + graph)
        return most

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        if values["mu"].any() or model.synchrony(values).any():
            raise InputError(f"The output {min(outputs)!r} needs mu = 0 and synchrony = 0.")
        result = {name: np.empty((len(model.rules), len(values["N"]))) for name in outputs}
        points, positions = _graph_points(model.network, values)
        for position, at in enumerate(points):
            rows = np.flatnonzero(positions == position)
            here = {name: column[rows] for name, column in values.items()}
            for index in range(len(model.rules)):
                with portion(1 / len(points) / len(model.rules)):
                    found = self._solve_rule(model, index, at, here, outputs)
                for name in outputs:
                    result[name][index, rows] = found[name]
        return result

    def _solve_rule(
        self,
        model: Model,
        index: int,
        at: Mapping[str, float],
        values: Values,
        outputs: Collection[str],
    ) -> dict[str, Any]:
        """The outputs of one of a model's rules, at points that share the graph ``at``."""
        # Every command imports this module, and few need these.
        from rulespace.engines.coalescence import closed_forms, effects, resources, slope

        rule, network, N = model.rules[index], model.network, int(at["N"])
        assert rule.copying is not None
        case = (rule.copying.contest, model.population.payoffs.summed)
        place = f"{_place(network, at)}, under {rule.name!r}"

        def once(function: Callable[..., Any]) -> Any:
            """``function(graph, contest, summed)``, computed at most once in a study."""
            key = (function, network, *at.values(), *case)
            if key in self._known:
                return self._known[key]
            if network.is_well_mixed:
                return function(closed_forms.Regular.well_mixed(N), *case)
            graph = self._graph(network, at)
            _check_graph(graph, place)
            try:
                with resources.memory_for(N), resources.one_blas_thread():
                    return self._known.setdefault(key, function(graph, *case))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None

        sums, found = once(effects.effects_on), {}
        for name in {"critical_ratio", "sigma"} & {*outputs}:
            found[name] = getattr(sums, name)
            if found[name] is None:
                found[name] = math.nan
                logging.getLogger("rulespace").warning(
                    "Warning: %s: %s is NaN. It is infinite or above %.0e in size, and the graph "
                    "is too large to solve in the longer numbers that would tell.",
                    *(place, name, sums.least_unresolved),
                )
        if found.keys() < {*outputs}:
            table = model.game.table(values, len(values["N"]), 2)
            found["fixation_slope"], found["fixation_slope_error"] = slope.slope(
                table, values["x0"], N, sums, lambda: once(slope.triple_on)
            )
        return found

    def _graph(self, network: Network, at: Mapping[str, float]) -> Graph:
        """A random graph depends on the network, its parameters and the seed, and on no more."""
        settings = ", ".join(f"{name} = {float(at[name])!r}" for name in sorted(at))
        digest = hashlib.sha256(f"{network.name}, {settings}, {self.simulation.seed}".encode())
        return network.graph(at, np.random.default_rng(int.from_bytes(digest.digest())))


def _graph_points(network: Network, values: Values) -> tuple[list[dict[str, float]], Array]:
    """The distinct values of N and the network's parameters, and which of them each point has."""
    names = ["N", *(parameter.name for parameter in network.parameters)]
    return distinct_points({name: values[name] for name in names})


def _place(network: Network, at: Mapping[str, float]) -> str:
    return f"Network {network.name!r}" + ("" if network.given else f" at {describe(at)}")


def _check_graph(graph: Graph, place: str) -> None:
    """Raise InputError unless the graph is undirected, connected, and regular if it is huge."""
    from rulespace.engines.coalescence.closed_forms import Regular

    if graph.directed:
        raise InputError(
            f"{place} is directed, and meeting times are solved only where an edge counts alike "
            "both ways. Read it as undirected: put symmetrize = true for directed = true."
        )
    if (components := np.count_nonzero(np.bincount(components_of(graph)))) > 1:
        raise InputError(
            f"{place} has {components:,} components, so one cooperator can never fix. Of a given "
            "graph, keep one with largest = true. For a random network, raise the degree or "
            "change the seed."
        )
    if graph.nodes > MOST_NODES and not Regular.of(graph):
        raise InputError(
            f"{place} has {graph.nodes:,} nodes. Meeting times are solved on up to "
            f"{MOST_NODES:,}, unless the graph is regular. Use a smaller graph."
        )


ENGINE = Coalescence
