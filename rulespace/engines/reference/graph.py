"""The reference for a population on a graph: one node's chance, and a small graph's long run."""

import decimal
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from rulespace.engines.reference.decimals import fraction, starting_counts
from rulespace.engines.reference.individual import Alike, View
from rulespace.engines.reference.markov import Chain
from rulespace.engines.reference.outputs import summarise
from rulespace.engines.reference.point import WIDE, ExactPoint, wide
from rulespace.errors import CannotCheck
from rulespace.model.populations.graph import Graph

#: Python's decimals are ten times as fast as WIDE floats, but their exponents end at 1e18.
_DECIMALS = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_LOWEST_EXPONENT = -(10**13)
#: The most nodes to solve where a chance is too small for decimals.
_MOST_WIDE_NODES = 8


class OnGraph:
    """A ``point`` on a ``graph``. ``summed`` is payoffs = "sum".

    A configuration is any sequence that tells, for each node, whether it cooperates. Only the
    nodes within two edges of the one in question are looked at, so the graph may be large.
    """

    def __init__(self, point: ExactPoint, graph: Graph, summed: bool) -> None:
        self._point, self._graph, self._summed = point, graph, summed
        self._weights = cache(self._weights_of)
        self._earns, self._chance = cache(point.payoff), cache(point.chance)

    @property
    def largest_payoff(self) -> float:
        """A bound on the size of any node's payoff."""
        totals = (self._weights(node)[1] for node in range(self._graph.nodes))
        return self._point.largest_payoff * (float(max(totals)) if self._summed else 1.0)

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
        share = sum((one for j, one in shares.items() if configuration[j]), Fraction(0))
        mean = self._earns(cooperates, share, len(shares))
        return mean * total if self._summed else mean

    def view(self, node: int, configuration: Sequence[Any]) -> View:
        cooperates, (shares, _) = bool(configuration[node]), self._weights(node)
        kinds: dict[tuple[bool, Fraction], Fraction] = {}
        for j, share in shares.items():
            kind = bool(configuration[j]), self.payoff(j, bool(configuration[j]), configuration)
            kinds[kind] = kinds.get(kind, 0) + share
        return View(
            cooperates,
            self.payoff(node, cooperates, configuration),
            self.payoff(node, not cooperates, configuration),
            len(shares),
            tuple(Alike(*kind, share) for kind, share in sorted(kinds.items())),
        )

    def log_chance(self, node: int, configuration: Sequence[Any]) -> float:
        """The node's log chance of switching, exploration included."""
        return self._point.log_chance(self.view(node, configuration))

    def solve(self) -> dict[str, Any]:
        """The outputs over all 2**N configurations. Each further node costs about 6 times more."""
        N = self._graph.nodes
        # No move joins two states with an even count, so removing those first costs little.
        states = sorted(range(2**N), key=lambda state: (state.bit_count() % 2, state.bit_count()))
        configurations = {state: [state >> node & 1 for node in range(N)] for state in states}
        chances = {
            state: [self._chance(self.view(node, configuration)) for node in range(N)]
            for state, configuration in configurations.items()
        }
        counts = starting_counts(self._point.x0, N)

        def mean_payoff(state: int) -> Fraction:
            plays = configurations[state]
            return Fraction(sum(self.payoff(k, bool(plays[k]), plays) for k in range(N)), N)

        with decimal.localcontext(_DECIMALS):
            number = _number_type([q for row in chances.values() for q in row], N)
            moves = {
                state: {state ^ 1 << node: number(q) for node, q in enumerate(row) if q}
                for state, row in chances.items()
            }
            start = {
                state: number(wide(counts[count] / math.comb(N, count)))
                for state in states
                if (count := state.bit_count()) in counts
            }
            chain = Chain(moves)
            found = summarise(chain.long_run(start), N, int.bit_count, mean_payoff)
        return {**found, "unique": len(chain.roots) == 1}


def _number_type(chances: Sequence[Any], nodes: int) -> Callable[[Any], Any]:
    """What turns a WIDE float into the fastest kind of number that can hold these chances."""
    if all(WIDE.mag(chance) > _LOWEST_EXPONENT for chance in chances if chance):
        return lambda chance: int(chance.man) * decimal.Decimal(2) ** int(chance.exp)
    if nodes > _MOST_WIDE_NODES:
        raise CannotCheck(f"Chances this small can be checked on {_MOST_WIDE_NODES} nodes at most.")
    return lambda chance: chance
