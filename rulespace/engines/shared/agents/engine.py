"""What the two engines share that follow each individual: their checks, and their memory."""

from collections.abc import Collection
from dataclasses import replace

from rulespace.engines.general import GeneralEngine
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.engines.shared.graphs.engine import check_network, graph_memory
from rulespace.errors import InputError
from rulespace.model.games.game import MOST_PLAYERS
from rulespace.model.model import Model
from rulespace.model.parameter import Values, distinct_points
from rulespace.model.populations.payoffs import Payoffs

#: What a node takes besides the graph: its values, and at most a table of its own chances.
_BYTES_A_NODE, _BYTES_OF_MEMOS = 400, 5e7
#: A larger population is slow to build, so its rules are tried at one point only.
_MANY_NODES = 10**5


class AgentEngine(GeneralEngine):
    batched = False
    unequal_peers = True
    takes_individuals = True

    def refusal(self, model: Model) -> str | None:
        if model.network.is_well_mixed and not model.population.individuals:
            return "exists only on a network, or where individuals differ"
        return None

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        if not model.network.is_well_mixed:
            present = model.type_sizes(sizes).T > 0
            for kind, game, points in zip(model.types, model.games, present, strict=True):
                own = {name: column[points] for name, column in kind.values(sizes).items()}
                if points.any():
                    check_network(model, game, own)
            return
        has_pools = any(kind.plays or kind.watches for kind in model.types)
        in_groups = model.population.payoffs is Payoffs.GROUPS
        if in_groups and (has_pools or sizes["N"].max() > MOST_PLAYERS):
            raise InputError(
                'With payoffs = "groups", a well-mixed population of individuals who differ is '
                f"one group of at most {MOST_PLAYERS}, with no `plays` or `watches`. Use a "
                'network, or payoffs = "sum".'
            )

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        own = (_BYTES_A_NODE + 16 * len(model.strategies)) * sizes["N"].max() + _BYTES_OF_MEMOS
        return own + (0.0 if model.network.is_well_mixed else graph_memory(model, sizes))

    def try_rules(self, model: Model, values: Values) -> None:
        from rulespace.engines.shared.agents.trial import try_point  # loads the algebra

        # The rules of a space share their situations, whose chances sum to 1.
        for rule in {rule.source: rule for rule in model.rules}.values():
            alone = replace(model, rules=[rule], mutants=())
            for at in distinct_points({name: values[name] for name in alone.inputs})[0]:
                point = GeneralPoint(alone, at)
                with point.named_in_errors():
                    try_point(point)
                if point.nodes > _MANY_NODES:
                    break
