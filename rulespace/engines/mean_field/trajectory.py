"""The path of an infinite population, by integrating its flow from x0."""

import numpy as np

from rulespace.engines.mean_field.rest_points import mean_field
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule


def speed(rule: Rule, point: Points, shares: Array) -> Array:
    """dx/dt at each of these shares of cooperators."""
    x = shares[None, :]
    gain, loss = log_switching(rule, point, x, 1 - x)
    return ((1 - x) * np.exp(gain) - x * np.exp(loss))[0]


def flow(rule: Rule, point: Points, generations: Array) -> Array:
    """The share of cooperators in an infinite population, at these times."""
    from scipy.integrate import solve_ivp

    start, end = point.values["x0"][0], mean_field(rule, point)["equilibrium"][0]
    shares = np.full(len(generations), end)
    shares[0] = start
    if abs(end - start) < 1e-9 or len(generations) == 1:
        return shares
    # The flow is monotone. It is followed until just short of its end, where it may jump.
    goal = end - np.sign(end - start) * 5e-10

    def slope(time: float, state: Array) -> Array:
        return speed(rule, point, np.clip(state, *sorted((start, goal))))

    def arrives(time: float, state: Array) -> float:
        return state[0] - goal

    arrives.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        slope,
        (0, generations[-1]),
        [start],
        t_eval=generations,
        events=arrives,
        rtol=1e-10,
        atol=1e-13,
    )
    shares[: len(path.t)] = path.y[0]
    return shares
