"""What an individual earns, as the simulator's kernel computes it.

The plain twin is `shared.agents.scene`, and the tables are those of `shared.agents.tables`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code, Memory
from rulespace.engines.agent_simulation.layouts import Layout, Member, each_of
from rulespace.engines.shared.agents.tables import orderings, rank_terms
from rulespace.model.games.groups import compositions
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs


class Earnings:
    """The games of a layout's individuals."""

    def __init__(self, layout: Layout) -> None:
        self.layout, agents = layout, layout.agents
        self._payoffs, self._players = agents.payoffs, agents.players
        self._has_one_game = len(agents.player_of) == 1
        self.key = f"{self._payoffs} {self._players} {self._has_one_game}"
        tables = agents.tables
        first = self._first_places({k: table.entries.size for k, table in tables.items()})
        columns = self._by_type({k: table.entries.shape[2] for k, table in tables.items()})
        own_rows = agents.row_of * (columns * layout.strategies)[agents.types]
        self.frame: dict[str, Any] = {
            "tables": np.concatenate([table.entries.ravel() for table in tables.values()]),
            "table_at": (first[agents.types] + own_rows).astype(np.int64),
            "columns": columns,
        }
        if self._payoffs is Payoffs.GROUPS:
            any_table = next(iter(tables.values()))  # they have the same sizes
            size = np.searchsorted(any_table.sizes, agents.peers + 1)
            terms = rank_terms(layout.strategies, int(agents.peers.max()))
            self.frame |= {
                "first_column": any_table.first_columns[size],
                "rank_terms": np.ascontiguousarray(terms.T),
            }
        elif self._players > 2:
            draws = {k: int(table.sizes[0]) - 1 for k, table in tables.items()}
            groups = {k: compositions(layout.strategies, count) for k, count in draws.items()}
            self.frame |= {
                "draws": self._by_type(draws),
                "first_group": self._first_places({k: len(one) for k, one in groups.items()}),
                "groups": np.concatenate(list(groups.values())),
                "orderings": np.concatenate(
                    [orderings(layout.strategies, d) for d in draws.values()]
                ),
            }

    def _by_type(self, numbers: dict[int, int]) -> Array:
        return np.array([numbers.get(kind, 0) for kind in range(self.layout.types)], np.int64)

    def _first_places(self, lengths: dict[int, int]) -> Array:
        found = self._by_type(lengths)
        return np.cumsum(found) - found

    def of(self, code: Code, f: Any, me: Member, strategy: Any) -> Any:
        """What somebody would earn with this strategy, if nobody else switched."""
        layout, kind = self.layout, self.layout.type_of(code, f, me.node)
        is_pairwise = self._players == 2 and self._payoffs is not Payoffs.GROUPS
        columns = layout.strategies if is_pairwise else f.columns[kind]
        row = f.tables + (0 if self._has_one_game else f.table_at[me.node]) + strategy * columns
        if self._payoffs is Payoffs.GROUPS:
            return self._in_groups(code, f, me, row)
        tally, total = layout.co_players(code, f, me)
        if is_pairwise:
            earned = code.variable(0.0)
            for other in each_of(code, layout.strategies):
                earned.value += row[other] * tally[other].real()
            mean = earned.value / total
        else:
            mean = self._expected(code, f, kind, row, tally, total)
        if not self._payoffs.summed:
            return mean
        summed = mean * f.strength[me.node]
        return summed + row[strategy] if self._payoffs is Payoffs.SUM_WITH_SELF else summed

    def _expected(
        self, code: Code, f: Any, kind: Any, row: Memory, tally: Memory, total: Any
    ) -> Any:
        """The mean over co-players who are drawn without replacement."""
        count, width = self.layout.strategies, self._players
        falling = code.scratch(count * width)
        for strategy in code.range(0, count):
            own = falling + strategy * width
            own[0] = 1.0
            for drawn in code.range(0, f.draws[kind]):
                own[drawn + 1] = own[drawn] * (np.fmax(tally[strategy] - drawn, 0).real() / total)
        sums = code.variables(earned=0.0, chance=0.0)
        for column in code.range(0, f.columns[kind]):
            group = f.first_group[kind] + column
            chance = code.variable(f.orderings[group])
            for strategy in each_of(code, count):
                chance.value *= falling[strategy * width + f.groups[group * count + strategy]]
            sums.earned += chance.value * row[column]
            sums.chance += chance.value
        return sums.earned / sums.chance

    def groups(self, code: Code, f: Any, me: Member) -> Iterator[Member]:
        """Write a loop over the centres of somebody's groups, first its own."""
        for place in code.range(0, f.peers[me.node] + 1):
            neighbour = f.near[f.start[me.node] + np.fmax(place - 1, 0)]
            yield self.layout.member(f, np.where(place == 0, me.node, neighbour))

    def _in_groups(self, code: Code, f: Any, me: Member, row: Memory) -> Any:
        count, sums = self.layout.strategies, code.variables(earned=0.0, lost=0.0)
        for centre in self.groups(code, f, me):
            tally, _ = self.layout.co_players(code, f, centre)
            rank = code.variables(later=0, column=f.first_column[centre.node])
            for step in each_of(code, count - 1):
                strategy = count - 1 - step
                joins, leaves = ((one.plays == strategy).whole() for one in (centre, me))
                rank.later += tally[strategy] + joins - leaves
                rank.column += f.rank_terms[rank.later * (count - 1) + strategy - 1]
            term = row[rank.column] - sums.lost  # Kahan's sum, so that a hub's ties stay ties
            after = sums.earned + term
            sums.lost, sums.earned = (after - sums.earned) - term, after
        return sums.earned

    def affected(self, code: Code, f: Any, node: Any) -> Iterator[Any]:
        """Write a loop over the others whose payoffs a node's switch can change, with repeats."""
        for watcher in self.layout.watchers(code, f, node):
            yield watcher
            if self._payoffs is Payoffs.GROUPS:
                yield from self.layout.watchers(code, f, watcher)
