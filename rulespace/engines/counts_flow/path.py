"""The shares of an infinite population in time, by integrating their flow from the start."""

import numpy as np
from scipy.integrate import LSODA

from rulespace.engines.counts_flow.ends import ends
from rulespace.engines.counts_flow.field import Field, starting_shares
from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array

#: The width of the ramps that stand for jumps, relative to the largest payoff.
_RAMP = 1e-6
_MOST_STEPS = 20_000
#: A path is stuck at a jump once this many steps together have taken less than this time.
_STEPS_IN_A_ROW, _LEAST_TIME = 500, 1e-4
#: A share keeps its digits down to this, so that it comes back from near extinction in time.
_SMALLEST = 1e-100
#: A path ends where one that starts so little away has come visibly apart from it.
_NUDGE, _VISIBLE = 1e-12, 1e-3


def path(field: Field, generations: Array) -> Array:
    """[time, type, strategy], at the field's one point. It is NaN from where it cannot be followed,
    and for a type that is absent."""
    values = field.population.values
    start = starting_shares(field.population.model, values)
    found = _followed(field, start, generations)
    if not field.has_steps():
        # Rounding takes a path that runs into a saddle away from it, to a side of its own choice.
        nudged = start * (1 + _NUDGE * np.sin(np.arange(start.size) ** 2).reshape(start.shape))
        nudged /= np.maximum(nudged.sum(axis=-1, keepdims=True), 1e-300)
        apart = np.abs(_followed(field, nudged, generations) - found).max(axis=1) > _VISIBLE
        if apart.any() and (np.abs(found[(at := apart.argmax()) :] - found[at]) > _VISIBLE).any():
            found[at:] = np.nan
    shares = np.clip(found, 0.0, 1.0).reshape(-1, *start.shape[1:])
    return np.where(field.type_shares[0, :, None] > 0, shares, np.nan)


def _followed(field: Field, start: Array, generations: Array) -> Array:
    """[time, share] from this start."""
    followed = field.with_ramps(np.zeros(1, int), _RAMP) if field.has_steps() else field

    def slope(time: float, state: Array) -> Array:
        return followed.velocity(np.maximum(state, 0.0).reshape(start.shape)).ravel()

    found = np.full((len(generations), start.size), np.nan)
    found[generations <= 0], done = start.ravel(), np.count_nonzero(generations <= 0)
    least = np.where(start > 0, _SMALLEST, 1e-14).ravel()
    solver = LSODA(slope, 0.0, start.ravel(), generations[-1], rtol=1e-9, atol=least)
    earlier = 0.0
    for count in range(1, _MOST_STEPS):
        if done == len(generations) or solver.status != "running" or solver.step():
            break
        report_progress(0.0)
        if (passed := np.searchsorted(generations, solver.t, side="right")) > done:
            found[done:passed], done = solver.dense_output()(generations[done:passed]).T, passed
        if count % _STEPS_IN_A_ROW == 0:
            if solver.t - earlier < _LEAST_TIME:
                break
            earlier = solver.t
    if (
        done < len(generations)
        and np.abs((end := ends(field, start).ravel()) - solver.y).max() < 1e-5
    ):
        found[done:] = end
    return found
