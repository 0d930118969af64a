"""The long run, and fixation, where individuals update one at a time."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from rulespace.engines.counts.rounding import careful_long_run
from rulespace.engines.counts.solver.dissection import Plan
from rulespace.engines.counts.solver.elimination import long_runs
from rulespace.engines.counts.states import States
from rulespace.engines.progress import portion
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.markov.elimination import check_time_is_known
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule


def solve(
    population: ClassPopulation,
    states: States,
    rules: Sequence[Rule],
    points: Array,
    log_start: Array,
    outputs: Collection[str],
) -> dict[str, Array]:
    """Each state's "chance", `unique` and any output of fixation, for each rule at each point."""
    log_chances = _log_chances(population, states, rules, points)
    wants_time = "fixation_time" in outputs
    log_start = np.tile(log_start, (len(rules), 1))
    with portion(1 / (1 + wants_time)):
        runs = long_runs(states.plan, log_chances, log_start, wants_time)
    for chain in np.flatnonzero(runs.is_wide).tolist():
        again = partial(_long_run, states.plan, log_start[chain])
        better = careful_long_run(rules[chain // len(points)].name, log_chances[chain], again)
        if better is not None:
            runs.chance[chain] = better
    never_left = (log_chances[:, :, 0] == -np.inf).all(axis=1)
    found = {
        "chance": runs.chance,
        "unique": runs.classes == 1,
        "fixation_probability": np.where(never_left, np.minimum(runs.chance[:, 0], 1.0), 0.0),
    }
    if wants_time:
        assert runs.log_visits is not None
        with portion(0.5):
            found["fixation_time"] = _times(states.plan, log_chances, runs.log_visits, never_left)
    return found


def _long_run(plan: Plan, log_start: Array, log_chances: Array) -> Array:
    return long_runs(plan, log_chances[None], log_start[None]).chance[0]


def _log_chances(
    population: ClassPopulation, states: States, rules: Sequence[Rule], points: Array
) -> Array:
    """(rule and point, move, state)"""

    def under(rule: Rule) -> Array:
        found = np.moveaxis(population.log_moves(rule, states.counts, points), 1, -1)
        return found.reshape(len(points), -1, len(states))

    return np.concatenate(list(map(under, rules))) if len(rules) > 1 else under(rules[0])


def _times(plan: Plan, log_chances: Array, log_visits: Array, never_left: Array) -> Array:
    """The mean generations until state 0 is reached for good, if it is.

    The time spent in each state counts with the chance of going on from there to state 0. That
    sum is what arrives at state 0 if those times are taken as the start.
    """
    log_arrives = log_visits[:, 0]
    times = np.where(never_left & (log_arrives > -np.inf), 0.0, np.nan)
    longest = log_visits[:, 1:].max(axis=1)
    if len(chains := np.flatnonzero((times == 0) & (longest > -np.inf))):
        check_time_is_known(log_arrives[chains].min())
        log_start = log_visits[chains] - longest[chains, None]
        log_start[:, 0] = -np.inf
        again = long_runs(plan, log_chances[chains], log_start, visits=True).log_visits
        assert again is not None
        with np.errstate(over="ignore"):
            times[chains] = np.exp(again[:, 0] + longest[chains] - log_arrives[chains])
    return times
