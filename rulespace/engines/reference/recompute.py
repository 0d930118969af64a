"""One point of a model by the reference, with the accuracy that each engine promises there."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from rulespace.engines.abilities import Recomputed
from rulespace.engines.reference import chain, mean_field
from rulespace.engines.reference.counts import chain as class_chain
from rulespace.engines.reference.counts import flow as class_flow
from rulespace.engines.reference.counts import invasions
from rulespace.engines.reference.graph import OnGraph
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.point import ExactPoint
from rulespace.errors import CannotCheck
from rulespace.model.games.groups import count_compositions
from rulespace.model.model import Model

#: At these limits a point takes some ten seconds.
MOST_STATES, MOST_NODES = 10_000, 10
_MOST_STATES_AT_ONCE, _MOST_NODES_AT_ONCE = 200, 8  # with synchrony above 0
#: Of a chain on counts, by its dimensions: one or two, and more. Then with synchrony.
MOST_COUNTS, MOST_COUNTS_IN_SPACE, _MOST_COUNTS_AT_ONCE = 1500, 600, 100
#: The moves between all pairs of strategies, and the states of all the chains of a contest.
_MOST_MOVES, _MOST_IN_A_CONTEST = 25_000, 6000
_ABSOLUTE, _RELATIVE, _UNDERFLOW = 1e-9, 1e-6, 1e-300
#: Where the flow has a double or a triple root, floats can place it only this well.
_BY_ORDER_OF_ROOT = {2: 1e-7, 3: 1e-4}


def finite_chain(model: Model, values: Mapping[str, float]) -> dict[str, Recomputed]:
    N, synchrony = int(values["N"]), fraction(float(model.synchrony(values)))
    if N > (most := _MOST_STATES_AT_ONCE if synchrony else MOST_STATES):
        raise CannotCheck(f"N is above {most:,}, which is too slow in exact arithmetic.")
    point = ExactPoint(model.rules[0], model.game, values, model.population.payoffs)
    found = with_tolerances(chain.solve(point, N, synchrony), point.largest_payoff, values)
    if not found["unique"].value:  # a chance of fixation keeps its digits, however small it is
        value, tolerance = found["abundance"]
        found["abundance"] = Recomputed(value, min(tolerance, _RELATIVE * value + 1e-300))
    return found


def small_graph(model: Model, values: Mapping[str, float]) -> dict[str, Recomputed]:
    synchrony = fraction(float(model.synchrony(values)))
    if values["N"] > (most := _MOST_NODES_AT_ONCE if synchrony else MOST_NODES):
        raise CannotCheck(f"A graph of over {most} nodes is too slow in exact arithmetic.")
    point, graph = ExactPoint(model.rules[0], model.game, values), model.network.graph(values)
    on_graph = OnGraph(point, graph, model.population.payoffs)
    return with_tolerances(on_graph.solve(synchrony), on_graph.largest_payoff, values)


def chain_on_counts(model: Model, values: Mapping[str, float]) -> dict[str, Recomputed]:
    arrays, n = {name: np.array([value]) for name, value in values.items()}, len(model.strategies)
    sizes = [size for size in model.type_sizes(arrays)[0].tolist() if size]
    most = MOST_COUNTS if len(sizes) * (n - 1) <= 2 else MOST_COUNTS_IN_SPACE
    most = _MOST_COUNTS_AT_ONCE if model.synchrony(values) else most
    if math.prod(count_compositions(n, size) for size in sizes) > most:
        raise CannotCheck(f"Such a chain of over {most:,} states is too slow in exact arithmetic.")
    solved, largest_payoff = class_chain.solve(model, values)
    found = with_tolerances(solved, largest_payoff, values)
    return found | {
        "type_payoff": Recomputed(solved["type_payoff"], found["mean_payoff"].tolerance)
    }


def rare_limit(model: Model, values: Mapping[str, float]) -> dict[str, Recomputed]:
    if math.perm(len(model.strategies), 2) * (values["N"] - 1) > _MOST_MOVES:
        raise CannotCheck(
            f"Invasions of over {_MOST_MOVES:,} steps in all are too slow in exact arithmetic."
        )
    return with_tolerances(*invasions.rare_limit(model, values), values)


def contest(
    model: Model, values: Mapping[str, float], outputs: Collection[str]
) -> dict[str, Recomputed]:
    N, n = int(values["N"]), len(model.strategies)
    most = N - 1 if "takeover" in outputs else 1
    states = [count_compositions(n, k) * count_compositions(n, N - k) for k in range(1, most + 1)]
    in_one = _MOST_COUNTS_AT_ONCE if model.synchrony(values) else MOST_COUNTS_IN_SPACE
    if sum(states) * len(model.mutants) > _MOST_IN_A_CONTEST or max(states) > in_one:
        raise CannotCheck("This contest has too many states for exact arithmetic.")
    found, largest_payoff = invasions.contest(model, values, most)
    tolerance = with_tolerances({"mean_payoff": 0.0}, largest_payoff, values)[
        "mean_payoff"
    ].tolerance
    spread = {"advantage": 2.0, "takeover": 2 * N * abs(values.get("selection", 0.0)) + 1}
    return {name: Recomputed(found[name], tolerance * spread[name]) for name in outputs}


def flow_of_shares(
    model: Model, values: Mapping[str, float], stored: Mapping[str, Any]
) -> dict[str, Recomputed]:
    if all(np.isnan(value).all() for value in stored.values()):
        raise CannotCheck("The flow was not found to come to rest, so there is no value to check.")
    return {
        name: Recomputed(end, _RELATIVE) for name, end in class_flow.solve(model, values).items()
    }


def with_tolerances(
    found: Mapping[str, Any], largest_payoff: float, values: Mapping[str, float]
) -> dict[str, Recomputed]:
    # Where two distant peaks weigh nearly the same, rounding the inputs moves the answer this much.
    beta, largest = values.get("beta", 0.0), max(largest_payoff, abs(values.get("A", 0.0)))
    conditioning = 2e-16 * values["N"] * beta * largest if beta < math.inf else 0.0
    absolute = _ABSOLUTE + min(conditioning, _RELATIVE)
    tolerances: dict[str, Any] = dict.fromkeys(found, absolute)
    tolerances["mean_payoff"] = absolute * max(largest_payoff, 1.0)
    for name in found.keys() & {"settling_time", "fixation_time"}:
        tolerances[name] = _RELATIVE * found[name] if math.isfinite(found[name]) else 0.0
    for name in found.keys() & {"fixation_probability", "invasion"}:
        tolerances[name] = _RELATIVE * found[name] + _UNDERFLOW
    if "share" in found:  # a tiny share keeps its digits
        tolerances["share"] = np.fmin(absolute, _RELATIVE * found["share"] + _UNDERFLOW)
    return {name: Recomputed(value, tolerances[name]) for name, value in found.items()}


def infinite_population(
    model: Model, values: Mapping[str, float], stored: Mapping[str, Any]
) -> dict[str, Recomputed]:
    point = ExactPoint(model.rules[0], model.game, values)
    found = mean_field.solve(point, look_at=[float(stored.get("equilibrium", math.nan))])
    order = _order_of_root(point, found["equilibrium"])
    return {
        "equilibrium": Recomputed(found["equilibrium"], _BY_ORDER_OF_ROOT.get(order, _ABSOLUTE)),
        "n_stable": Recomputed(found["n_stable"], 0.0),
    }


def _order_of_root(point: ExactPoint, root: float) -> int:
    """The power of the distance with which the flow dies away as it reaches an inner root."""
    step = math.copysign(1e-6, point.x0 - root)
    if root == point.x0 or not 1e-5 < root < 1 - 1e-5:
        return 1
    near, far = (mean_field.log_speed(point, Fraction(root + k * step)) for k in (1, 2))
    return round((far - near) / math.log(2)) if math.isfinite(far - near) else 1
