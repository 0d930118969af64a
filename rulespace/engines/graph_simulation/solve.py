"""Solve rules on a network at a list of parameter points: exactly, or by simulation."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from rulespace.compiler.expression_graph import Node
from rulespace.engines.graph_simulation.estimates import Record, summarise
from rulespace.engines.graph_simulation.process import Process, Run, scatter
from rulespace.engines.graph_simulation.settings import Simulation, check_groups
from rulespace.engines.progress import portion
from rulespace.engines.shared.graphs.decision import Decision, graphs_of
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError
from rulespace.model.games.game import Game
from rulespace.model.parameter import Array, Values, describe
from rulespace.model.populations.network import Graph, Network
from rulespace.model.rules.rule import Rule

_GENERATIONS = 2**14  # kept in memory at once
_FROM_ALL_D, _FROM_ALL_C = 2**32, 2**32 + 1  # the streams of the two extra runs


def solve_network(
    rules: Sequence[Rule],
    game: Game,
    network: Network,
    values: Values,
    payoffs: str,
    simulation: Simulation,
    outputs: Collection[str],
) -> dict[str, Array]:
    """(rule, point) arrays of the outputs.

    ``values`` has one entry a point for x0, mu, N (unless the graph is given) and the parameters
    of the rules, the game and the network. No result depends on the other rules or points.
    """
    shape = (len(rules), len(values["x0"]))
    result = {name: np.empty(shape, VARIABLES[name].dtype) for name in outputs}
    graphs: dict[str, Graph] = {}
    for r, rule in enumerate(rules):
        traced = graphs_of(rule)
        for p in range(shape[1]):
            own = {name: column[p] for name, column in values.items()}
            point = _Point(rule, traced, game, network, own, payoffs, graphs)
            with portion(1 / shape[0] / shape[1]), point.named_in_errors():
                if simulation.is_exact(network, point.nodes):
                    from rulespace.engines.graph_exact.configurations import (
                        solve_exactly,  # loads numba
                    )

                    found = solve_exactly(point.population(None), point.decision, point.x0)
                else:
                    found = _simulate(point, simulation, "mean_payoff" in outputs)
            for name in outputs:
                result[name][r, p] = found[name]
    return result


def simulate_network(
    rule: Rule,
    game: Game,
    network: Network,
    values: Mapping[str, Array | float],
    payoffs: str,
    seed: int,
    replicate: int,
    generations: int,
    every: int,
) -> tuple[Array, Array, Graph]:
    """One run: its shares of cooperators, its final strategies (1 for C), and its graph.

    The share is recorded at the start and after each ``every`` updates. This is the run that
    ``solve_network`` makes for the same seed and replicate.
    """
    point = _Point(rule, graphs_of(rule), game, network, values, payoffs, {})
    random, N = point.random(seed, replicate), point.nodes
    with point.named_in_errors():
        process = Process(point.population(random), point.decision)
        run = Run(process, scatter(N, point.x0, random), random)
        records, rest = divmod(generations * N, every)
        counts = np.full(records + 1, run.count)
        counts[1:] = run.advance(np.full(records, every), generations * N)[0]
        run.advance(np.array([rest]), generations * N)
    return counts / N, run.state, process.population.graph


class _Point:
    """One rule at one parameter point. ``graphs`` keeps the last graph for the next point."""

    def __init__(
        self,
        rule: Rule,
        traced: tuple[Node, ...] | None,
        game: Game,
        network: Network,
        values: Mapping[str, Array | float],
        payoffs: str,
        graphs: dict[str, Graph],
    ) -> None:
        self._network, self._summed, self._graphs = network, payoffs == "sum", graphs
        self._values = {name: float(np.asarray(v).item()) + 0.0 for name, v in values.items()}
        arrays = {name: np.array([value]) for name, value in self._values.items()}
        players = int(game.sizes(arrays).item())
        self._table = game.table(arrays, 1, players)[:, 0] + 0.0
        self.decision = Decision(rule, traced, self._values, players)
        self.x0 = self._values["x0"]
        self.nodes = network.given.nodes if network.given else int(self._values["N"])
        shape = sorted((p.name, self._values[p.name]) for p in network.parameters)
        self._where = (
            network.given.digest if network.given else f"{network.name} {self.nodes} {shape}"
        )

    def random(self, seed: int, stream: int) -> np.random.Generator:
        """Made from all that decides the point's process, and from nothing else."""
        decision = self.decision
        rule = decision.rule.name, sorted(decision.values.items()), decision.mu
        own = repr((rule, self._table.tolist(), self._summed, self._where, self.x0, seed, stream))
        return np.random.default_rng(int.from_bytes(hashlib.sha256(own.encode()).digest()))

    @property
    def is_random(self) -> bool:
        return self._network.random

    def population(self, random: np.random.Generator | None) -> GraphPayoffs:
        graph = self._graphs.get(self._where)
        if graph is None:
            self._graphs.clear()
            graph = self._network.graph(self._values, random if self.is_random else None)
            if not self.is_random:
                self._graphs[self._where] = graph
        population = GraphPayoffs(graph, self._table, self._summed)
        smallest = int(population.degrees.min())
        check_groups(self._network.name, smallest, population.weighted, population.players)
        return population

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (PluginError, InputError) as error:
            where = f"{describe(self._values)}, on the network {self._network.name!r}"
            raise type(error)(f"{error} It happened at {where}.") from error


def _simulate(point: _Point, simulation: Simulation, with_payoff: bool) -> dict[str, float]:
    runs, ends, never_switches = [], [], True
    process = None
    for replicate in range(simulation.replicates):
        random = point.random(simulation.seed, replicate)
        if process is None or point.is_random:
            process = None  # frees the last graph before the next is drawn
            process = Process(point.population(random), point.decision)
            never_switches &= process.never_switches
        start = scatter(point.nodes, point.x0, random)
        runs.append(_measure(Run(process, start, random), simulation, with_payoff))
        for strategy, stream in enumerate((_FROM_ALL_D, _FROM_ALL_C) if replicate == 0 else ()):
            start = np.full(point.nodes, strategy, np.uint8)
            random = point.random(simulation.seed, stream)
            ends.append(_measure(Run(process, start, random), simulation, False))
    return summarise(runs, ends, point.x0, never_switches)


def _measure(run: Run, simulation: Simulation, with_payoff: bool) -> Record:
    N, burn_in = run.nodes, simulation.burn_in
    total = burn_in + simulation.generations
    record = Record(N, burn_in, simulation.generations, run.count, run.is_frozen())
    with portion(1 / (simulation.replicates + 2)):
        for first, last, measured in ((0, burn_in, False), (burn_in, total, with_payoff)):
            for done in range(first, last, _GENERATIONS):
                time = np.arange(done, min(done + _GENERATIONS, last))
                # Where every update is a switch, the count's parity follows the time's. So every
                # other look at an even N comes one update early.
                updates = N + (2 * (time % 2) - 1) * (1 - N % 2)
                record.add(done, *run.advance(updates, total * N, measured))
    record.frozen = run.is_frozen()
    return record
