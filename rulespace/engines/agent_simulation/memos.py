"""Where the kernel keeps the chances that it has found, so that it seldom computes one.

A *situation* is all that an individual's chances depend on. An entry has one *limit* for each of
its other strategies: see `choices`. An entry whose first limit is 0 is empty.

``Table`` has a place for every situation. ``Hashed`` has a fixed number of places, and finds a
situation by a 64-bit digest. ``NoMemo`` keeps nothing, where few situations come twice.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.compiler.codegen.emit import INTEGER, Code, Memory
from rulespace.engines.agent_simulation.layouts import Member, each_of
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.graph_simulation.random_numbers import scramble
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs

#: The most limits in a table that the nodes share, and the most bytes in one node's own.
_MOST_LIMITS, _MOST_FOR_A_NODE = 2**20, 256
_MANY_PROFILES = 1000
_OWN = 0x9E3779B97F4A7C15 - 2**64  # tells an individual's own digest from a peer's
_SLOT_SHIFT = 40


class Situation(NamedTuple):
    me: Member
    #: The peers whose payoffs it needs: "none", "all", or "one", who is then ``asked``.
    asks: str
    asked: Member | None = None


#: Writes the code that puts somebody's limits into an entry.
Fill: TypeAlias = Callable[[Memory], None]


class NoMemo:
    #: Whether a switch is so cheap that it is better written than asked about. See `Table`.
    sums_states = False

    def __init__(self, earnings: Earnings) -> None:
        self.earnings, self.layout = earnings, earnings.layout
        self.frame: dict[str, Any] = {}
        self.key = type(self).__name__

    def place(self, plays: Array) -> dict[str, Array]:
        """A run's own arrays."""
        return {}

    def reached(self, code: Code, f: Any, situation: Situation, draw: Any, fill: Fill) -> Any:
        """How many of a situation's limits are at most the ``draw``."""
        limits = code.scratch(self.layout.strategies - 1, INTEGER)
        fill(limits)
        return self._count(code, limits, draw)

    def _count(self, code: Code, limits: Memory, draw: Any) -> Any:
        others = self.layout.strategies - 1
        found = code.variable(others)
        with code.when(self.sums_states or draw < limits[others - 1]):  # most updates reach all
            found.value = (draw >= limits[others - 1]).whole()
            for step in each_of(code, others - 1):
                found.value += (draw >= limits[step]).whole()
        return found.value

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        """Take note of a switch."""

    def fetch(self, f: Any, node: Any, is_chosen: bool) -> None:
        """Start to bring into the cache what it holds for a chosen node, or for its neighbour."""


class Table(NoMemo):
    """A node's *state* is a number whose digits are its profile, its strategy and how many
    neighbours play each strategy but the first. A node holds that, and a switch adds to its
    neighbours'. But on a regular graph of small degree, where no peer's state is needed, each
    holds just its own strategy's digit, and an update sums those: a switch writes to no other node.

    Where each node is a profile of its own, its state leaves that out, and the table keeps only the
    leading byte of each limit, so that both stay in the processor's cache. The few draws that share
    that byte have their limits computed again.
    """

    def __init__(self, earnings: Earnings, asks: str, is_guarded: bool) -> None:
        super().__init__(earnings)
        agents, count = self.layout.agents, self.layout.strategies
        base, profiles = int(agents.peers.max()) + 1, len(agents.profiles[0])
        self._digits = np.array([0, *(count * base**k for k in range(count - 1))])
        self._per_profile = count * base ** (count - 1)
        states = profiles * self._per_profile
        self._by_node = asks == "none" and profiles > _MANY_PROFILES and not is_guarded
        self._has_profiles = profiles > 1 and not self._by_node
        self.sums_states = asks == "none" and bool(self.layout.degree)
        self.key += f" {self._by_node} {self._has_profiles} {self.sums_states}"
        if self._by_node:
            states, limits = (
                self._per_profile,
                np.zeros(agents.nodes * self._per_profile * (count - 1), np.uint8),
            )
        else:
            limits = np.zeros((states**2 if asks == "one" else states) * (count - 1), np.int64)
        self.frame = {"states": states, "digits": self._digits, "limits": limits}
        self._size = np.min_scalar_type(states)
        if self._has_profiles:
            self.frame["first_state"] = (agents.profiles[1] * self._per_profile).astype(self._size)

    @staticmethod
    def fits(earnings: Earnings, asks: str) -> bool:
        """Whether the states decide the chances, and are few enough."""
        agents, count = earnings.layout.agents, earnings.layout.strategies
        if not agents.graph or earnings.layout.is_weighted or agents.payoffs is Payoffs.GROUPS:
            return False
        if asks == "all" or agents.point.individuals.adaptation:
            return False
        profiles = len(agents.profiles[0])
        per_profile = count * (int(agents.peers.max()) + 1) ** (count - 1)
        if asks == "one":
            return (profiles * per_profile) ** 2 * (count - 1) <= _MOST_LIMITS
        if profiles > _MANY_PROFILES:
            return per_profile * (count - 1) <= _MOST_FOR_A_NODE
        return profiles * per_profile * (count - 1) <= _MOST_LIMITS

    def place(self, plays: Array) -> dict[str, Array]:
        digits = self._digits[plays]
        if self.sums_states:
            return {"state": digits.astype(np.min_scalar_type(self._digits[-1]))}
        return {"state": (self.layout.around(digits) + plays).astype(self._size)}

    def _state(self, code: Code, f: Any, me: Member) -> Any:
        found = f.state[me.node]
        if self.sums_states:
            found = me.plays + sum(f.state[j] for j in self.layout.watchers(code, f, me.node))
        return found + f.first_state[me.node] if self._has_profiles else found

    def reached(self, code: Code, f: Any, situation: Situation, draw: Any, fill: Fill) -> Any:
        (me, _, asked), others = situation, self.layout.strategies - 1
        place = self._state(code, f, me) + (me.node * f.states if self._by_node else 0)
        if asked:
            place = place * f.states + self._state(code, f, asked)
        entry = f.limits + place * others
        if not self._by_node:
            with code.when(entry[0] == 0):
                fill(entry)
            return self._count(code, entry, draw)
        leading, is_open = _leading(draw), code.variable(entry[0] == 0)
        for step in each_of(code, others):
            is_open.value |= entry[step] == leading
        found = code.variable(self._count(code, entry, leading))
        with code.when(is_open.value):
            limits = code.scratch(others, INTEGER)
            fill(limits)
            for step in each_of(code, others):
                entry[step] = _leading(limits[step])
            found.value = self._count(code, limits, draw)
        return found.value

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        if self.sums_states:
            f.state[me.node] = f.digits[new]
            return
        f.state[me.node] += new - me.plays
        change = f.digits[new] - f.digits[me.plays]
        for watcher in self.layout.watchers(code, f, me.node):
            f.state[watcher] += change

    def fetch(self, f: Any, node: Any, is_chosen: bool) -> None:
        f.state.prefetch(node)
        if self._by_node and is_chosen:
            width = f.states * (self.layout.strategies - 1)
            f.limits.prefetch(node * width)
            f.limits.prefetch((node + 1) * width - 1)


def _leading(limit: Any) -> Any:
    """A byte above 0 that never falls as the limit, or the draw, rises."""
    return ((limit >> 8) * 254 >> 54) + 1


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
        #: Whether each node holds the sum behind its digest, and a switch adds to its neighbours'.
        self._holds_sums = bool(agents.graph) and not self.layout.is_weighted

    def place(self, plays: Array) -> dict[str, Array]:
        if not self._holds_sums:
            return {}
        salts, identity = self.frame["salts"], self.frame["identity"]
        own = salts[self.layout.strategies + plays]
        return {"sums": identity + own + self.layout.around(salts[plays])}

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        if self._holds_sums:
            own, change = f.salts + self.layout.strategies, f.salts[new] - f.salts[me.plays]
            f.sums[me.node] += own[new] - own[me.plays]
            for watcher in self.layout.watchers(code, f, me.node):
                f.sums[watcher] += change

    def fetch(self, f: Any, node: Any, is_chosen: bool) -> None:
        if self._holds_sums:
            f.sums.prefetch(node)

    @staticmethod
    def empty_slots(strategies: int, is_dear: bool) -> Array:
        """More are kept if a chance ``is_dear`` to find again."""
        slots = (2**22 if is_dear else 2**20) // strategies
        return np.zeros((2 ** max(slots.bit_length() - 1, 4), strategies), np.int64)

    def _of_tally(self, code: Code, salts: Memory, tally: Memory) -> Any:
        found = code.variable(0)
        for strategy in each_of(code, self.layout.strategies):
            found.value += tally[strategy] * salts[strategy]
        return found.value

    def _of_member(self, code: Code, f: Any, me: Member) -> Any:
        """It stands for somebody's values and strategy, and all that decides its payoffs."""
        layout = self.layout
        if self._holds_sums:
            total = f.sums[me.node]
        else:
            own = f.identity[me.node] + f.salts[layout.strategies + me.plays]
            total = own + self._of_tally(code, f.salts, layout.co_players(code, f, me)[0])
        found = code.variable(scramble(total))
        if layout.agents.payoffs is Payoffs.GROUPS:
            for centre in self.earnings.groups(code, f, me):
                tally, _ = layout.co_players(code, f, centre)
                found.value += scramble(
                    self._of_tally(code, f.salts, tally) + f.salts[centre.plays]
                )
        return found.value

    def digest(self, code: Code, f: Any, situation: Situation) -> Any:
        me, asks, asked = situation
        layout, own = self.layout, self._of_member(code, f, me)
        for name in self._adapting:
            own = scramble(own + getattr(f, f"value {name}")[me.node].bits())
        if not layout.agents.graph:
            tally, _ = layout.watched(code, f, me)
            own += self._of_tally(code, f.salts + 2 * layout.strategies, tally)
        key = code.variable(own * _OWN)
        if asked:
            key.value += self._of_member(code, f, asked)
        elif asks == "all":
            for peer, weight in layout.peers(code, f, me):
                digest = self._of_member(code, f, peer)
                is_plain = isinstance(weight, float)
                key.value += digest if is_plain else scramble(digest + weight.bits())
        return key.value

    def slot(self, f: Any, key: Any) -> Memory:
        return f.memo + ((key >> _SLOT_SHIFT) & (f.slots - 1)) * self.layout.strategies

    def reached(self, code: Code, f: Any, situation: Situation, draw: Any, fill: Fill) -> Any:
        key = self.digest(code, f, situation)
        slot = self.slot(f, key)
        with code.when((slot[0] != key) | (slot[1] == 0)):
            slot[0] = key
            fill(slot + 1)
        return self._count(code, slot + 1, draw)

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
