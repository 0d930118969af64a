"""The reference for a population on a graph: one node's chance, and a small graph's long run."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from rulespace.engines.reference.arithmetic import fastest_numbers
from rulespace.engines.reference.individual import Alike, View
from rulespace.engines.reference.markov import Chain, Weights
from rulespace.engines.reference.numbers.decimals import fraction, starting_counts
from rulespace.engines.reference.outputs import fixation, summarise
from rulespace.engines.reference.point import ExactPoint, wide
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.birth_death import BirthDeath

#: The most nodes to solve where a chance is too small for decimals, without and with synchrony.
_MOST_WIDE_NODES = 8, 6


class OnGraph:
    """A ``point`` on a ``graph``. ``payoffs`` says how a node's games add up.

    A configuration is any sequence that tells, for each node, whether it cooperates. Only the
    nodes within three edges of the one in question are looked at, so the graph may be large.
    """

    def __init__(self, point: ExactPoint, graph: Graph, payoffs: Payoffs) -> None:
        self._point, self._graph, self._payoffs = point, graph, payoffs
        self._weights = cache(self._weights_of)
        self._earns, self._chance = cache(point.payoff), cache(point.chance)

    @property
    def largest_payoff(self) -> float:
        """A bound on the size of any node's payoff."""
        totals = {self._weights(node)[1] for node in range(self._graph.nodes)}
        games = float(self._payoffs.interactions(max(totals)))
        if self._payoffs is not Payoffs.GROUPS:
            return games * self._point.largest_payoff
        return games * float(max(abs(self._point.table(int(k) + 1)).max() for k in totals))

    def _weights_of(self, node: int) -> tuple[dict[int, Fraction], Fraction]:
        """Each neighbour's share of the node's total weight, and that total."""
        graph = self._graph
        arcs = slice(graph.start[node], graph.start[node + 1])
        neighbours = graph.neighbours[arcs].tolist()
        given = [1.0] * len(neighbours) if graph.weights is None else graph.weights[arcs].tolist()
        weights = [fraction(weight) for weight in given]
        total = sum(weights, Fraction(0))
        return {j: weight / total for j, weight in zip(neighbours, weights, strict=True)}, total

    def payoff(self, node: int, cooperates: bool, configuration: Sequence[Any]) -> Fraction:
        """What the node earns by playing C or D."""
        shares, total = self._weights(node)
        if self._payoffs is Payoffs.GROUPS:
            found = Fraction(0)
            for centre in (node, *shares):
                group = (centre, *self._weights(centre)[0])
                helpers = sum(bool(configuration[j]) for j in group if j != node)
                found += self._point.table(len(group))[int(not cooperates), helpers]
            return found
        share = sum((one for j, one in shares.items() if configuration[j]), Fraction(0))
        return self.earned(cooperates, share, len(shares), total)

    def earned(self, cooperates: bool, share: Fraction, degree: int, weight: Any) -> Fraction:
        """The payoff from neighbours of this total ``weight``, a ``share`` of it cooperators'."""
        found = self._earns(cooperates, share, degree) * (weight if self._payoffs.summed else 1)
        if self._payoffs is Payoffs.SUM_WITH_SELF:
            found += self._earns(cooperates, Fraction(cooperates), 1)
        return found

    def as_peer(self, node: int, configuration: Sequence[Any]) -> Alike:
        """How the node looks to one who sees nobody else."""
        cooperates, (shares, total) = bool(configuration[node]), self._weights(node)
        sizes = len(shares), self._payoffs.interactions(total)
        return Alike(cooperates, self.payoff(node, cooperates, configuration), Fraction(1), sizes)

    def view(self, node: int, configuration: Sequence[Any]) -> View:
        cooperates, (shares, total) = bool(configuration[node]), self._weights(node)
        kinds: dict[Alike, Fraction] = {}
        for j, share in shares.items():
            kind = self.as_peer(j, configuration)
            kinds[kind] = kinds.get(kind, 0) + share
        return View(
            cooperates,
            self.payoff(node, cooperates, configuration),
            self.payoff(node, not cooperates, configuration),
            len(shares),
            tuple(kind._replace(share=share) for kind, share in sorted(kinds.items())),
            interactions=self._payoffs.interactions(total),
        )

    def log_chance(self, node: int, configuration: Sequence[Any]) -> float:
        """The node's log chance of switching, exploration included."""
        return self._point.log_chance(self.view(node, configuration))

    def solve(self, synchrony: Fraction = Fraction(0)) -> dict[str, Any]:
        """The outputs over all 2**N configurations. Each further node costs 6 to 8 times more."""
        N = self._graph.nodes
        # One update joins no two states with an even count, so removing those first costs little.
        states = sorted(range(2**N), key=lambda state: (state.bit_count() % 2, state.bit_count()))
        configurations = {state: [state >> node & 1 for node in range(N)] for state in states}
        in_one_step = cache(partial(self._point.in_one_step, synchrony=synchrony))

        def outcomes(configuration: Sequence[int]) -> list[tuple[Any, ...]]:
            """Each node's chance of switching and, where many update at once, of staying."""
            views = [self.view(node, configuration) for node in range(N)]
            if synchrony:
                return [in_one_step(view) for view in views]
            if isinstance(self._point.rule, BirthDeath):
                return [(chance,) for chance in self._replacements(views)]
            return [(self._chance(view),) for view in views]

        def mean_payoff(state: int) -> Fraction:
            plays = configurations[state]
            return Fraction(sum(self.payoff(k, bool(plays[k]), plays) for k in range(N)), N)

        chances = {state: outcomes(plays) for state, plays in configurations.items()}
        counts = starting_counts(self._point.x0, N)
        every = (chance for row in chances.values() for node in row for chance in node)
        with fastest_numbers(every, N <= _MOST_WIDE_NODES[bool(synchrony)]) as number:
            moves = {
                state: _moves(state, [tuple(map(number, node)) for node in row], bool(synchrony))
                for state, row in chances.items()
            }
            start = {
                state: number(wide(counts[count] / math.comb(N, count)))
                for state in states
                if (count := state.bit_count()) in counts
            }
            chain, won = Chain(moves), None if moves[2**N - 1] else 2**N - 1
            return {
                **summarise(chain.long_run(start), N, int.bit_count, mean_payoff),
                # The chance 1/N of being chosen is left out, so one update lasts a generation.
                **fixation(chain, start, won, number(wide(synchrony)) if synchrony else 1),
                "unique": len(chain.roots) == 1,
            }

    def _replacements(self, views: Sequence[View]) -> list[Any]:
        """Under a birth-death rule: N times each node's chance of switching in one update."""
        fitness, mu = self._point.fitnesses(views), self._point.mu
        found, births = [wide(mu / 2)] * len(views), wide((1 - mu) * len(views)) / sum(fitness)
        for parent, view in enumerate(views):
            for node, share in self._weights(parent)[0].items():
                if views[node].cooperates != view.cooperates:
                    found[node] += births * fitness[parent] * wide(share)
        return found


def _moves(state: int, outcomes: Sequence[tuple[Any, ...]], at_once: bool) -> Weights:
    """The chance of each other state that can come next, from each node's ``outcomes``."""
    if not at_once:
        return {state ^ 1 << node: q for node, (q,) in enumerate(outcomes) if q}
    found: Weights = {state: 1}
    for node, (switch, stay) in enumerate(outcomes):
        ways = [(bit, chance) for bit, chance in ((1 << node, switch), (0, stay)) if chance]
        found = {to ^ bit: so_far * chance for to, so_far in found.items() for bit, chance in ways}
    return {to: chance for to, chance in found.items() if to != state}
