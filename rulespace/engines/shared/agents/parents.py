"""A birth-death rule among individuals who differ: everybody's fitness, and who replaces whom."""

import numpy as np

from rulespace.engines.shared.agents.population import Agents
from rulespace.engines.shared.agents.scene import Scene
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.chance_checks import call
from rulespace.model.rules.well_mixed_individual import typical


def parents_of(agents: Agents) -> "Parents | None":
    """The individuals as parents, if they follow a birth-death rule. Then all do."""
    rule = agents.point.types[agents.present[0]].rule
    return Parents(rule, agents) if isinstance(rule, BirthDeath) else None


class Parents:
    def __init__(self, rule: BirthDeath, agents: Agents) -> None:
        self.rule, self._agents = rule, agents
        start = f"The rule {rule.name!r} picks one parent from everybody"
        if agents.point.individuals.adaptation:
            raise InputError(f"{start}, so nobody has updates of its own to adapt in. Use `moran`.")
        for name in (name for name, column in agents.values.items() if (column != column[0]).any()):
            raise InputError(
                f"{start}, so all must have the same {name}. Give it one value, or use `moran`."
            )
        self.mu = float(agents.values["mu"][0])
        self.values = {p.name: float(agents.values[p.name][0]) for p in rule.parameters}

    def own_log_fitness(self, payoffs: Array) -> Array:
        """The checked logarithm of the rule's own fitness, for a table of payoffs."""
        rule, values = self.rule, {name: np.full((1, 1), v) for name, v in self.values.items()}
        me, _ = typical(False, ())  # it only reports a fault
        found = call(
            f"Rule {rule.name!r}", lambda me: rule.log_fitness(me, payoffs, values), me, {}
        )
        return np.broadcast_to(found, payoffs.shape)

    def log_moves(self, scene: Scene) -> Array:
        """As (copy, node, strategy): the log of N times the chance of that move in an update."""
        agents, (copies, nodes) = self._agents, scene.plays.shape
        payoffs = scene.earned(scene.everybody()).reshape(copies, nodes)
        if self.rule.fitness is None:
            gap = payoffs - payoffs.max(axis=1, keepdims=True)
            beta = np.where(gap >= -agents.rounding, 0.0, self.values["beta"])
            log_fitness = beta * gap
        else:
            log_fitness = self.own_log_fitness(payoffs)
            log_fitness = log_fitness - log_fitness.max(axis=1, keepdims=True)
        passes_to = (1 - np.eye(nodes)) / (nodes - 1)  # [parent, neighbour]
        if agents.graph:
            share, peers = scene.peers(scene.everybody().at(slice(nodes)))
            passes_to[:] = 0
            np.add.at(passes_to, (np.arange(nodes), peers.nodes), share)
        found = np.empty((copies, nodes, agents.strategies))
        with np.errstate(divide="ignore", under="ignore"):
            log_parent = log_fitness - np.logaddexp.reduce(log_fitness, axis=1, keepdims=True)
            for strategy in range(agents.strategies):
                brings = np.where(scene.plays == strategy, log_parent, -np.inf)
                ways = brings[:, :, None] + np.log(nodes * passes_to)
                found[:, :, strategy] = np.logaddexp.reduce(ways, axis=1)
            explores = np.log(self.mu) - np.log(agents.strategies)
            found = np.logaddexp(np.log1p(-self.mu) + found, explores)
        np.put_along_axis(found, scene.plays[:, :, None], -np.inf, axis=2)
        return found
