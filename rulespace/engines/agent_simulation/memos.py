"""Where the kernel keeps the chances that it has found, so that it seldom computes one.

A *situation* is all that an individual's chances depend on. An entry has one *limit* for each of
its other strategies: see `choices`. An entry whose first limit is 0 is empty.

``Table`` has a place for every situation. ``Hashed`` has a fixed number of places, and finds a
situation by a 64-bit digest. ``NoMemo`` keeps nothing, where few situations come twice.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import INTEGER, Code, Memory
from rulespace.engines.agent_simulation.layouts import Member, each_of
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.graph_simulation.random_numbers import scramble
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs

#: The most limits in a table by one node's state, and by those of two nodes.
_MOST_ALONE, _MOST_PAIRED = 2**25, 2**20
_OWN = 0x9E3779B97F4A7C15 - 2**64  # tells an individual's own digest from a peer's
_SLOT_SHIFT = 40


class NoMemo:
    def __init__(self, earnings: Earnings) -> None:
        self.earnings, self.layout = earnings, earnings.layout
        self.frame: dict[str, Any] = {}
        self.key = type(self).__name__

    def place(self, plays: Array) -> dict[str, Array]:
        """A run's own arrays."""
        return {}

    def find(
        self, code: Code, f: Any, me: Member, asks: str, asked: Member | None
    ) -> tuple[Memory, Any]:
        """The entry for somebody's situation, and whether it must be filled."""
        return code.scratch(self.layout.strategies - 1, INTEGER), code.value(True)

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        """Take note of a switch."""


class Table(NoMemo):
    """Each node holds its *state*: a number whose digits are its profile, its strategy and how
    many neighbours play each strategy but the first. A switch adds to its neighbours' states."""

    def __init__(self, earnings: Earnings, asks: str) -> None:
        super().__init__(earnings)
        agents, count = self.layout.agents, self.layout.strategies
        base = int(agents.peers.max()) + 1
        self._digits = np.array([0, *(count * base**k for k in range(count - 1))])
        self._per_profile = count * base ** (count - 1)
        states = len(agents.profiles[0]) * self._per_profile
        self._size = np.min_scalar_type(states)
        limits = np.zeros((states**2 if asks == "one" else states) * (count - 1), np.int64)
        self.frame = {"states": states, "digits": self._digits, "limits": limits}

    @staticmethod
    def fits(earnings: Earnings, asks: str) -> bool:
        """Whether the states decide the chances, and are few enough."""
        agents, count = earnings.layout.agents, earnings.layout.strategies
        if not agents.graph or earnings.layout.is_weighted or agents.payoffs is Payoffs.GROUPS:
            return False
        if asks == "all" or agents.point.individuals.adaptation:
            return False
        states = len(agents.profiles[0]) * count * (int(agents.peers.max()) + 1) ** (count - 1)
        if asks == "one":
            return states**2 * (count - 1) <= _MOST_PAIRED
        return states * (count - 1) <= _MOST_ALONE

    def place(self, plays: Array) -> dict[str, Array]:
        agents, graph = self.layout.agents, self.layout.agents.graph
        assert graph is not None
        around = np.add.reduceat(self._digits[plays][graph.neighbours], graph.start[:-1])
        return {
            "state": (agents.profiles[1] * self._per_profile + around + plays).astype(self._size)
        }

    def find(
        self, code: Code, f: Any, me: Member, asks: str, asked: Member | None
    ) -> tuple[Memory, Any]:
        situation = f.state[me.node]
        if asked:
            situation = situation * f.states + f.state[asked.node]
        entry = f.limits + situation * (self.layout.strategies - 1)
        return entry, entry[0] == 0

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        f.state[me.node] += new - me.plays
        change = f.digits[new] - f.digits[me.plays]
        for watcher in self.layout.watchers(code, f, me.node):
            f.state[watcher] += change


class Hashed(NoMemo):
    """A slot holds a digest and then an entry. No digest depends on where a node is, so the
    replicates of a point can share their ``slots``."""

    def __init__(self, earnings: Earnings, slots: Array) -> None:
        super().__init__(earnings)
        agents = self.layout.agents
        self._adapting = sorted(agents.point.individuals.adaptation)
        self.key += f" {self._adapting}"
        identity = np.zeros(agents.nodes, np.uint64)
        for column in (agents.types, agents.peers, agents.strength, *agents.personal.values()):
            identity = _mixed(identity + np.asarray(column, float).view(np.uint64))
        salts = _mixed(np.arange(1, 3 * agents.strategies + 1, dtype=np.uint64)) | np.uint64(1)
        self.frame = {"identity": identity, "salts": salts, "memo": slots, "slots": len(slots)}

    @staticmethod
    def empty_slots(strategies: int, is_dear: bool) -> Array:
        """More are kept if a chance ``is_dear`` to find again."""
        slots = 2**22 // strategies if is_dear else 2**18 // strategies
        return np.zeros((2 ** max(slots.bit_length() - 1, 4), strategies), np.int64)

    def _of_tally(self, code: Code, salts: Memory, tally: Memory) -> Any:
        found = code.variable(0)
        for strategy in each_of(code, self.layout.strategies):
            found.value += tally[strategy] * salts[strategy]
        return found.value

    def _digest(self, code: Code, f: Any, me: Member) -> Any:
        """It stands for somebody's values and strategy, and all that decides its payoffs."""
        layout, count = self.layout, self.layout.strategies
        tally, _ = layout.co_players(code, f, me)
        own = f.identity[me.node] + f.salts[count + me.plays]
        found = code.variable(scramble(own + self._of_tally(code, f.salts, tally)))
        if layout.agents.payoffs is Payoffs.GROUPS:
            for centre in self.earnings.groups(code, f, me):
                tally, _ = layout.co_players(code, f, centre)
                found.value += scramble(
                    self._of_tally(code, f.salts, tally) + f.salts[centre.plays]
                )
        return found.value

    def situation(self, code: Code, f: Any, me: Member, asks: str, asked: Member | None) -> Any:
        """The digest of somebody's situation."""
        layout, own = self.layout, self._digest(code, f, me)
        for name in self._adapting:
            own = scramble(own + getattr(f, f"value {name}")[me.node].bits())
        if not layout.agents.graph:
            tally, _ = layout.watched(code, f, me)
            own += self._of_tally(code, f.salts + 2 * layout.strategies, tally)
        key = code.variable(own * _OWN)
        if asked:
            key.value += self._digest(code, f, asked)
        elif asks == "all":
            for peer, weight in layout.peers(code, f, me):
                digest = self._digest(code, f, peer)
                is_plain = isinstance(weight, float)
                key.value += digest if is_plain else scramble(digest + weight.bits())
        return key.value

    def slot(self, f: Any, key: Any) -> Memory:
        return f.memo + ((key >> _SLOT_SHIFT) & (f.slots - 1)) * self.layout.strategies

    def find(
        self, code: Code, f: Any, me: Member, asks: str, asked: Member | None
    ) -> tuple[Memory, Any]:
        key = self.situation(code, f, me, asks, asked)
        slot = self.slot(f, key)
        with code.when(slot[0] != key):
            slot[0], slot[1] = key, 0
        return slot + 1, slot[1] == 0

    def keep(self, keys: Array, limits: Array) -> None:
        """Enter situations from Python. Of two with one slot, the first stays."""
        memo = self.frame["memo"]
        memo[(keys[::-1] >> _SLOT_SHIFT) & len(memo) - 1] = np.column_stack([keys, limits])[::-1]


def _mixed(bits: Array) -> Array:
    """The finaliser of SplitMix64: each bit of the result depends on every bit of the input."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
