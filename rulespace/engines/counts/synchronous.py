"""The long run, and fixation, where synchrony is above 0.

Individuals decide independently, so one step can lead to any state. A type's next composition is
built up one individual at a time, in logarithms, and the types' chances multiply. The dense
elimination solves that full matrix.
"""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from rulespace.engines.counts.rounding import careful_long_run
from rulespace.engines.counts.states import States, number_of
from rulespace.engines.counts.staying import log_steps
from rulespace.engines.progress import portion, report_progress
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import from_log
from rulespace.model.games.groups import compositions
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
    synchrony, solved = population.values["synchrony"][points], []
    for rule in rules:
        chains = zip(log_steps(population, rule, states.counts, points), log_start, strict=True)
        for (steps, start), duration in zip(chains, synchrony.tolist(), strict=True):
            with portion(1 / len(rules) / len(points)):
                chain = _chain(states, start, steps, duration)
            better = careful_long_run(rule.name, steps, partial(_long_run, states, start))
            chance = chain.long_run() if better is None else better
            never_left = (steps[0, :, 0, 1:] == -np.inf).all()
            found = {
                "chance": chance,
                "unique": len(chain.roots) == 1,
                "fixation_probability": min(chance[0], 1.0) * never_left,
            }
            if "fixation_time" in outputs:
                found["fixation_time"] = chain.time_to_absorption(0)
            solved.append(found)
    return {name: np.array([one[name] for one in solved]) for name in solved[0]}


def _chain(states: States, log_start: Array, steps: Array, duration: float = 1.0) -> MarkovChain:
    moves, count = no_moves(len(states)), len(states)
    moves.m[:count, :count], moves.e[:count, :count] = from_log(_log_matrix(states, steps))
    return MarkovChain(moves, np.exp(log_start), duration)


def _long_run(states: States, log_start: Array, steps: Array) -> Array:
    return _chain(states, log_start, steps).long_run()


def _log_matrix(states: States, steps: Array) -> Array:
    """[from, to], given the (state, type, own, next) log chances of one individual."""
    by_type = (
        _log_next(states.counts[:, kind], steps[:, kind])[way]
        for kind, way in enumerate(states.ways)
    )
    return np.transpose(sum(by_type))


def _log_next(counts: Array, steps: Array) -> Array:
    """(composition, state): the log chance that one type has that composition next."""
    (states, n), ends = counts.shape, np.cumsum(counts, axis=1)
    found = np.zeros((1, states))
    for placed in range(ends[0, -1]):
        own = (ends <= placed).sum(axis=1)
        log_next, before = steps[np.arange(states), own].T, compositions(n, placed)
        grown = np.full((len(compositions(n, placed + 1)), states), -np.inf)
        for joins, log_chance in zip(np.eye(n, dtype=np.int64), log_next, strict=True):
            after = number_of(before + joins)
            grown[after] = np.logaddexp(grown[after], found + log_chance)
        found = grown
        report_progress(0.0)
    return found
