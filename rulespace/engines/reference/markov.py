"""The long run of a finite Markov chain, and its mean times, with no subtraction.

States are removed one at a time, as by Grassmann, Taksar and Heyman (1985): each way into a state
is handed on to its ways out. A state with no way out at its turn is the last of a closed class, and
stays as that class's root. Going back over the removals then gives each state's weight.

The numbers may be of any type that has +, * and /, and that does not underflow.
"""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple, TypeAlias

#: The chance of each move from a state to another, for every state. Moves of chance 0 are left out.
Moves: TypeAlias = Mapping[int, Mapping[int, Any]]
Weights: TypeAlias = dict[int, Any]


class _Removal(NamedTuple):
    state: int
    #: The chance of the move to it from each state that was left, and its own chance of leaving.
    ways_in: Weights
    leaving: Any
    #: Where it goes when it leaves.
    goes_to: Weights


class Chain:
    """The chain with these ``moves``, in which the states ``stopped`` are never left.

    The order of the states decides how long the work takes, but not the answer.
    """

    def __init__(self, moves: Moves, stopped: Container[int] = ()) -> None:
        rows = {state: {} if state in stopped else dict(row) for state, row in moves.items()}
        sources: dict[int, set[int]] = {state: set() for state in rows}
        for state, row in rows.items():
            for target in row:
                sources[target].add(state)
        self._removals: list[_Removal] = []
        #: One state of each closed class.
        self.roots: list[int] = []
        for state, row in rows.items():
            if not row:
                self.roots.append(state)
                continue
            leaving = sum(row.values())
            goes_to = {target: chance / leaving for target, chance in row.items()}
            ways_in = {source: rows[source].pop(state) for source in sources[state]}
            for source, way_in in ways_in.items():
                onward = rows[source]
                for target, chance in goes_to.items():
                    onward[target] = onward.get(target, 0) + way_in * chance
                onward.pop(source, None)
            for target in goes_to:
                sources[target] |= ways_in.keys()
                sources[target] -= {state, target}
            self._removals.append(_Removal(state, ways_in, leaving, goes_to))

    def _arrivals(self, start: Weights) -> Weights:
        """How much of the start has reached each state by its turn, or each root by the end."""
        arrived = dict(start)
        for state, _, _, goes_to in self._removals:
            if share := arrived.get(state):
                for target, chance in goes_to.items():
                    arrived[target] = arrived.get(target, 0) + share * chance
        return arrived

    def closed_classes(self) -> dict[int, Weights]:
        """The stationary distribution of each closed class, by its root."""
        weight: Weights = dict.fromkeys(self.roots, 1)
        root_of = {root: root for root in self.roots}
        for state, ways_in, leaving, _ in reversed(self._removals):
            if closed := [source for source in ways_in if source in root_of]:
                weight[state] = sum(weight[s] * ways_in[s] for s in closed) / leaving
                root_of[state] = root_of[closed[0]]
        classes: dict[int, Weights] = {root: {} for root in self.roots}
        for state, root in root_of.items():
            classes[root][state] = weight[state]
        for members in classes.values():
            if len(members) > 1:
                total = sum(members.values())
                members.update({state: one / total for state, one in members.items()})
        return classes

    def long_run(self, start: Weights) -> Weights:
        """The long-run distribution from ``start``, on the states that it reaches."""
        arrived = self._arrivals(start)
        return {
            state: arrived[root] * weight
            for root, members in self.closed_classes().items()
            if arrived.get(root)
            for state, weight in members.items()
        }

    def visits(self, start: Weights) -> Weights:
        """The mean number of updates spent in each state before a root is reached."""
        arrived = self._arrivals(start)
        spent: Weights = {}
        for state, ways_in, leaving, _ in reversed(self._removals):
            returns = sum(spent.get(source, 0) * chance for source, chance in ways_in.items())
            spent[state] = (arrived.get(state, 0) + returns) / leaving
        return spent

    def chances_of_ending_at(self, root: int) -> Weights:
        """From each state, the chance of ending in the class of this root."""
        ends: Weights = {other: int(other == root) for other in self.roots}
        for state, _, _, goes_to in reversed(self._removals):
            ends[state] = sum(chance * ends[target] for target, chance in goes_to.items())
        return ends
