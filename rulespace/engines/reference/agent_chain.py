"""The reference's long run for a few individuals who differ, over all their configurations."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from rulespace.engines.abilities import Recomputed
from rulespace.engines.reference.agents import ExactAgents
from rulespace.engines.reference.arithmetic import fastest_numbers
from rulespace.engines.reference.markov import Chain
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.reference.outputs import fixation
from rulespace.engines.reference.point import wide
from rulespace.engines.reference.recompute import with_tolerances
from rulespace.errors import CannotCheck
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.individuals import ALL_ALIKE
from rulespace.model.populations.start import count_chances
from rulespace.model.rules.birth_death import BirthDeath

#: The most configurations, without and with synchrony, and the most over all the placements.
_MOST_STATES, _MOST_IN_ALL = (1024, 256), 4096
_MOST_WIDE_STATES = 256, 64


def recompute(
    model: Model, values: Mapping[str, float], graph: Graph | None
) -> dict[str, Recomputed]:
    """Every output of a point, with the accuracy that is promised there."""
    arrays = {name: np.array([value]) for name, value in values.items()}
    sizes, N = model.type_sizes(arrays)[0], int(values["N"])
    states, at_once = len(model.strategies) ** N, bool(model.synchrony(values))
    placements = list(_placements(model, sizes, graph)) if states <= _MOST_STATES[at_once] else []
    if not 0 < len(placements) * states <= _MOST_IN_ALL:
        raise CannotCheck("So many configurations and placements are too slow in exact arithmetic.")
    solved = [_Placed(model, values, graph, types) for types in placements]
    found = _outputs(solved, model.cooperation(arrays)[0], sizes)
    largest = max(one.largest_payoff for one in solved)
    checked = with_tolerances(found, largest, values)
    return checked | {"type_payoff": checked["mean_payoff"]._replace(value=found["type_payoff"])}


def _placements(model: Model, sizes: Array, graph: Graph | None) -> Iterator[Array]:
    """Every assignment of types to nodes that the study allows. They are equally likely."""
    individuals, N = model.population.individuals, int(sizes.sum())
    if individuals and individuals.types is not None:
        yield individuals.types
    elif model.network.is_well_mixed and not (individuals and individuals.listed):
        yield np.repeat(np.arange(len(sizes)), sizes)
    else:
        # Hubs come first and leaves last, and among either the earlier type has the extreme.
        side = [(kind.place == "leaves") - (kind.place == "hubs") for kind in model.types]
        ranks = [one * (len(side) - position) for position, one in enumerate(side)]
        degrees = graph.degrees if graph else np.zeros(N)
        outranks = degrees[:, None] > degrees
        for types in map(np.array, _arrangements(Counter(dict(enumerate(sizes.tolist()))), N)):
            rank = np.array(ranks)[types]
            if not (outranks & (rank[:, None] > rank)).any():
                yield types


def _arrangements(counts: Counter[int], length: int) -> Iterator[tuple[int, ...]]:
    if not length:
        yield ()
    for first in +counts:
        for rest in _arrangements(counts - Counter([first]), length - 1):
            yield first, *rest


class _Placed:
    """The long run with the types in one placement."""

    def __init__(
        self, model: Model, values: Mapping[str, float], graph: Graph | None, types: Array
    ) -> None:
        self.types, self._model, self._values = types, model, values
        peers = ExactAgents(model, values, graph, types, {}).around
        columns = self._columns(np.array([len(peers(node)) for node in range(len(types))]))
        self._agents = agents = ExactAgents(model, values, graph, types, columns)
        synchrony = fraction(float(model.synchrony(values)))
        everything = product(range(len(model.strategies)), repeat=len(types))
        states: Any = sorted(everything, key=lambda plays: (sum(plays) % 2, sum(plays)))
        chances = {plays: self._chances(plays, synchrony) for plays in states}
        every = (q for row in chances.values() for node in row for q in node.values())
        with fastest_numbers(every, len(states) <= _MOST_WIDE_STATES[bool(synchrony)]) as number:
            moves = {
                plays: _moves(
                    plays,
                    [{s: number(q) for s, q in node.items() if q} for node in row],
                    bool(synchrony),
                )
                for plays, row in chances.items()
            }
            start = {plays: number(wide(chance)) for plays, chance in self._start(states).items()}
            chain, won = Chain(moves), None if moves[states[0]] else states[0]
            self.long_run: Any = {plays: float(q) for plays, q in chain.long_run(start).items()}
            self.fixation = fixation(chain, start, won, number(wide(synchrony)) if synchrony else 1)
        self.unique = len(chain.roots) == 1
        self.payoffs = {
            plays: [float(agents.payoff(node, own, plays)) for node, own in enumerate(plays)]
            for plays in self.long_run
        }
        games = max(map(agents.interactions, range(len(types))))
        self.largest_payoff = agents.largest_entry * float(games)

    def _columns(self, peers: Array) -> dict[str, Array]:
        """Each node's personal values."""
        individuals, found = self._model.population.individuals or ALL_ALIKE, {}
        kinds = [self._model.types[position] for position in self.types]
        for name in individuals.personal:
            found[name] = np.array([self._values.get(kind.key(name), math.nan) for kind in kinds])
            if name in individuals.listed:
                found[name] = individuals.listed[name]
            elif set(individuals.inputs(name)) <= self._values.keys():  # or else nobody needs it
                given = individuals.values_of(name, self._values, peers)
                found[name] = np.where(np.isnan(found[name]), given, found[name])
        return found

    def _chances(self, plays: Sequence[int], synchrony: Fraction) -> list[dict[int, Any]]:
        """For each node, the chance of each next strategy. One at a time, it is N times that."""
        agents, nodes, count = self._agents, range(len(plays)), len(self._model.strategies)
        point = agents.point(0)
        if not isinstance(point.rule, BirthDeath):
            updates = synchrony or Fraction(1)
            return [agents.outcomes(node, plays, updates, bool(synchrony)) for node in nodes]
        fitness = point.fitnesses([agents.views(node, plays).popitem()[1] for node in nodes])
        births = wide((1 - point.mu) * len(plays)) / sum(fitness)
        found = [{s: wide(point.mu / count) for s in range(count) if s != own} for own in plays]
        for parent in nodes:
            weights = agents.around(parent)
            for node, weight in weights.items():
                if plays[node] != plays[parent]:
                    share = wide(Fraction(weight) / sum(weights.values()))
                    found[node][plays[parent]] += births * fitness[parent] * share
        return found

    def _start(self, states: Sequence[Any]) -> dict[Any, Fraction]:
        model, count = self._model, len(self._model.strategies)
        arrays = {name: np.array([value]) for name, value in self._values.items()}
        groups = [(np.isin(self.types, one.types), one.shares[0]) for one in model.starts(arrays)]
        if (individuals := model.population.individuals) and "x0" in individuals.listed:
            first, listed = np.eye(count)[0], individuals.listed["x0"]
            groups = [(listed == 1, first), (listed == 0, (1 - first) / (count - 1))]
        found = dict.fromkeys(states, Fraction(1))
        for members, shares in groups:
            chances = {tuple(c): q for c, q in count_chances(shares, int(members.sum()))}
            tallies = {s: tuple(np.bincount(np.array(s)[members], minlength=count)) for s in states}
            parts = {(tally, tuple(np.array(s)[members])) for s, tally in tallies.items()}
            ways = Counter(tally for tally, _ in parts)
            for state, tally in tallies.items():
                found[state] *= Fraction(chances.get(tally, 0)) / ways[tally]
        return {state: chance for state, chance in found.items() if chance}


def _moves(plays: tuple[int, ...], outcomes: Sequence[dict[int, Any]], at_once: bool) -> Any:
    """The chance of each other configuration that can come next."""
    if not at_once:
        ways = ((node, s, q) for node, own in enumerate(outcomes) for s, q in own.items())
        return {(*plays[:node], s, *plays[node + 1 :]): q for node, s, q in ways}
    found: dict[tuple[int, ...], Any] = {(): 1}
    for own in outcomes:
        found = {(*to, s): so_far * q for to, so_far in found.items() for s, q in own.items()}
    return {to: chance for to, chance in found.items() if to != plays}


def _outputs(solved: Sequence[_Placed], cooperation: Array, sizes: Array) -> dict[str, Any]:
    N, counts, earned, levels = int(sizes.sum()), np.zeros(cooperation.shape), 0.0 * sizes, []
    for one in solved:
        for plays, chance in one.long_run.items():
            np.add.at(counts, (one.types, plays), chance / len(solved))
            np.add.at(earned, one.types, np.multiply(one.payoffs[plays], chance / len(solved)))
            level = sum(map(fraction, cooperation[one.types, plays].tolist())) / N
            levels.append((level, chance / len(solved)))
    abundance, members = math.fsum(x * q for x, q in levels), np.where(sizes > 0, sizes, np.nan)
    fixes = [
        (one.fixation["fixation_probability"], one.fixation["fixation_time"]) for one in solved
    ]
    time, chance = fixes[0][1], math.fsum(q for q, _ in fixes)
    if len(solved) > 1:
        if not chance and not all(math.isnan(t) for _, t in fixes):
            raise CannotCheck("The chances of fixation are too small to weigh the placements by.")
        time = math.fsum(q * t for q, t in fixes if q) / chance if chance else math.nan
    return {
        "abundance": abundance,
        "spread": math.sqrt(math.fsum((x - abundance) ** 2 * q for x, q in levels)),
        "p_majority": math.fsum(q for x, q in levels if 2 * x > 1),
        "unique": all(one.unique for one in solved),
        "mean_payoff": earned.sum() / N,
        "share": counts.sum(axis=0) / N,
        "type_abundance": (counts * cooperation).sum(axis=1) / members,
        "type_payoff": earned / members,
        "fixation_probability": chance / len(solved),
        "fixation_time": time,
    }
