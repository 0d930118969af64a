"""Birth-death rules, in which a parent is chosen first, and from the whole population.

In every other rule the individual who may switch is chosen first. Here one individual is chosen in
proportion to its fitness, and passes its strategy to a neighbour, who is chosen by weight.

Asked as any other rule, it gives the other strategy's share of the fitness of an individual and its
peers. In a well-mixed population the chance of being replaced is N / (N - 1) times that. On a graph
it is not, and an engine must work from the fitness itself.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rulespace.model.parameter import STANDARD, Parameter, declared
from rulespace.model.rules.copying import Contest, Copying
from rulespace.model.rules.individual import Individual, Peer
from rulespace.model.rules.rule import Rule


class BirthDeath(Rule):
    """The birth-death rule ``name``: a parent passes its strategy to one of its neighbours.

    The parent is chosen from everybody, in proportion to ``fitness(payoff, **parameters)``, which
    must be positive. With ``log=True`` the function returns the logarithm. Without a function the
    fitness is ``exp(beta * payoff)``. ``parameters`` and the other ``keywords`` are those of
    :class:`Rule`.

    >>> linear = rs.BirthDeath("linear", lambda payoff, w: 1 - w + w * payoff)
    >>> point = rs.solve(linear, [[2, 2], [1, 1]], w=1, N=4, x0=0.25)
    >>> round(15 * float(point["abundance"]), 9)
    8.0
    """

    def __init__(
        self,
        name: str,
        fitness: Callable[..., Any] | None = None,
        *,
        log: bool = False,
        parameters: Iterable[Parameter] = (),
        **keywords: Any,
    ) -> None:
        self.fitness, self._gives_log = fitness, log
        own: Iterable[Parameter] = [STANDARD["beta"]]
        if fitness is not None:
            own = declared(f"Rule {name!r}", fitness, parameters, skip=1)
        else:
            self.copying = Copying(Contest.EVERYBODY, has_exponential_odds=True)
        keywords["properties"] = {"dynamics": "fixating", **(keywords.get("properties") or {})}
        super().__init__(name, self._share_of_fitness, log=True, parameters=own, **keywords)

    def log_fitness(self, me: Individual, payoff: Any, values: Mapping[str, Any]) -> Any:
        """The checked logarithm of the rule's own ``fitness``. ``me`` only reports a fault."""
        assert self.fitness is not None
        found = self.fitness(payoff, **{p.name: values[p.name] for p in self.parameters})
        log = found if self._gives_log else np.log(found)
        return me.require(log, np.abs(log) < np.inf, "the fitness must be positive and finite")

    def _share_of_fitness(self, me: Individual, /, **values: Any) -> Any:
        def weight(peer: Peer) -> Any:
            return self.log_fitness(me, peer.payoff, values) if self.fitness else 0.0

        def of_others(peer: Peer) -> Any:
            return weight(peer) if peer.plays_other else -np.inf

        if self.fitness is None:
            return me.average(of_others, log=True, beta=values["beta"], with_me=True)
        others = me.average(of_others, log=True, with_me=True)
        return others - me.average(weight, log=True, with_me=True)
