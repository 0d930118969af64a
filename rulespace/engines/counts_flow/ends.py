"""Where the flow from the start comes to rest, at many points at once.

Each point takes steps of its own length until ``rest`` says that it has come to rest. Its end is
then believed only if two more runs agree, which start a little to either side and step otherwise.
So a path that runs into a saddle, from which rounding would pick the way on, gives NaN. So does one
that is still moving after ``pace.MOST_STEPS``.

A flow that is pushed against a jump from both sides slides along it, and no step can follow that.
It goes on with a ramp in place of the jump, which is narrowed until the end stops changing.
"""

import numpy as np

from rulespace.engines.counts_flow.field import Chart, Field, starting_shares, total
from rulespace.engines.counts_flow.pace import LARGEST_NUDGE
from rulespace.engines.counts_flow.rest import starts_at_rest
from rulespace.engines.counts_flow.runs import Outcome, Runs
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.counts.batch import by_sizes
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values

_FLOATS_AT_ONCE = 2**16  # the moves of a batch of points, times its classes
#: The error allowed in a step of the run that gives the end, and of those that confirm it.
_TOLERANCE, _CONFIRMING_TOLERANCE = 1e-8, 3e-8
#: How far to either side those start, in log shares, and how near to the end they must come.
_ASIDE, _AGREEMENT = 1e-7, 8e-7
#: The first width of a ramp in the two kinds of run, and how often it may be cut to a tenth.
_WIDTH, _CONFIRMING_WIDTH, _NARROWINGS = 1e-4, 3e-4, 5


def ends_of_rules(model: Model, values: Values) -> Array:
    """[rule, point, type, strategy]: the shares at rest, or NaN."""
    start = starting_shares(model, values)
    found = np.empty((len(model.rules), *start.shape))
    at_once = max(1, _FLOATS_AT_ONCE // (start[0].size ** 2 * len(model.strategies)))
    for rows, some in by_sizes(model, values):
        for first in range(0, len(rows), at_once):
            part = slice(first, first + at_once)
            population = ClassPopulation(model, {name: one[part] for name, one in some.items()})
            for number, rule in enumerate(model.rules):
                found[number, rows[part]] = ends(Field(population, rule), start[rows[part]])
                report_progress(len(rows[part]) / len(start) / len(model.rules))
    return found


def ends(field: Field, start: Array) -> Array:
    """[point, type, strategy]: the shares at rest, from those at the ``start``, or else NaN."""
    points = np.arange(len(start))
    with np.errstate(all="ignore"):
        logs, found = np.log(start).reshape(len(start), -1), start.copy()
        rates = field.rates_at(logs, points)
        stays, creeps = starts_at_rest(Chart(field, points, logs, rates))
        found[creeps], points = np.nan, points[~stays]
        found[points] = end_of_runs(field, points, logs[points])
        points = points[~np.isnan(found[points, 0, 0])]
        # A direction that no symmetry of a game is likely to share.
        aside = _ASIDE * np.cos(1 + 2.4 * np.arange(logs.shape[1]) ** 1.5).reshape(start.shape[1:])
        shares = np.concatenate([start[points] * (1 + aside), start[points] * (1 - aside)])
        logs = np.log(shares / total(shares)[..., None]).reshape(-1, logs.shape[1])
        both = np.tile(points, 2)
        others = end_of_runs(field, both, logs, only_confirms=True)
    is_there = (field.type_shares[both] > 0)[..., None]
    agrees = (np.abs(others - found[both]) * is_there <= _AGREEMENT).all(axis=(1, 2))
    found[both[~agrees]] = np.nan
    return found


def end_of_runs(field: Field, points: Array, logs: Array, only_confirms: bool = False) -> Array:
    """The shares at the end of one run from each of these log shares, or NaN."""
    tolerance = _CONFIRMING_TOLERANCE if only_confirms else _TOLERANCE
    width = _CONFIRMING_WIDTH if only_confirms else _WIDTH
    logs, outcome = Runs(field, points, logs, tolerance).follow(not only_confirms)
    rows = np.flatnonzero(outcome == Outcome.STUCK)
    for narrowing in range(_NARROWINGS + 1):
        if not len(rows):
            break
        ramped = field.with_ramps(points[rows], width / 10**narrowing)
        nudge = min(LARGEST_NUDGE, width / 10 ** (narrowing + 3))
        runs = Runs(ramped, np.arange(len(rows)), logs[rows], tolerance, nudge)
        after, how = runs.follow(asks_the_reference=False)  # it knows no ramps
        change = np.abs(np.exp(after) - np.exp(logs[rows])).max(axis=1)
        is_final = (how == Outcome.RESTS) & (change < 2e-6) & (narrowing > 1)
        logs[rows], outcome[rows[is_final]] = after, Outcome.RESTS
        rows = rows[(how == Outcome.RESTS) & ~is_final]
    shares = np.exp(logs).reshape(-1, field.types, field.strategies)
    return np.where((outcome == Outcome.RESTS)[:, None, None], shares, np.nan)
