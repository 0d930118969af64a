"""The update process on one graph, and one run of it.

A `Process` chooses how the kernel finds a node's chance of switching: from a table of every
situation, from the compiled rule, or from a memo that Python fills. A `Run` holds the strategies,
and calls the kernel for a fraction of a second at a time. Once nobody can switch, the run is
*frozen*, and the rest of it costs nothing.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rulespace.engines.chain.long_run import split_start
from rulespace.engines.graph_simulation import kernel
from rulespace.engines.graph_simulation.batches import InBatches
from rulespace.engines.graph_simulation.kernel import COUNT, MADE, NODE, RECORD, SWITCHES, Method
from rulespace.engines.graph_simulation.layouts import Counted, OnDemandCounts, layout_for
from rulespace.engines.graph_simulation.memo_keys import key_tables
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.graphs.decision import Decision
from rulespace.engines.shared.graphs.payoffs import GraphPayoffs
from rulespace.model.parameter import Array

_SECONDS = 0.04  # between two reports of progress
_MOST_PAIRED_KINDS, _MOST_PAIRED_IN_GROUPS = 64, 256
_MOST_GATHERED = 4  # neighbours
#: A run takes to the layout for common switches above one of these shares of its updates, and
#: leaves it below the other.
_BUSY, _CALM = 0.24, 0.18


def starting_count(nodes: int, x0: float, random: np.random.Generator) -> int:
    """x0 N. A fractional count is rounded up or down at random."""
    below, above = (part.item() for part in split_start(np.array([x0]), nodes))
    return below + int(random.random() < above)


def scatter(nodes: int, x0: float, random: np.random.Generator) -> Array:
    """x0 N cooperators at random places."""
    state = (np.arange(nodes) < starting_count(nodes, x0, random)).astype(np.uint8)
    random.shuffle(state)
    return state


class Process:
    """At each update one node is chosen at random, and switches with the rule's chance."""

    def __init__(self, population: GraphPayoffs, decision: Decision) -> None:
        self.population, self.decision = population, decision
        #: For the counts 0 and N: whether nobody can switch there. None until a run gets there.
        self.absorbs = dict.fromkeys((0, population.graph.nodes), False if decision.mu else None)
        self.never_switches = decision.never_switches
        self.layout = self.busy_layout = layout_for(population)
        #: What writes the kernel, its constant, and its arguments.
        self.writer: type[kernel.Writer] = kernel.Writer
        if self.layout.is_large and not (self.layout.degree or population.weighted):
            self.writer = InBatches
        self.method: Any = None
        self.frame: dict[str, Any] = {}
        self._choose_method()

    @property
    def payoff_span(self) -> float:
        """The range of the game's payoffs, times the games that an average node adds up."""
        population, graph = self.population, self.population.graph
        weight = len(graph.neighbours) if graph.weights is None else graph.weights.sum()
        games = population.payoffs.interactions(weight / graph.nodes)
        return float(np.ptp(population.table) * games)

    def run(self, state: Array, random: np.random.Generator) -> "Run":
        """A run from these strategies."""
        return Run(self, state, random)

    def start(self, x0: float, random: np.random.Generator) -> "Run":
        return self.run(scatter(self.population.graph.nodes, x0, random), random)

    def start_alone(self, strategy: int, random: np.random.Generator) -> "Run":
        """A run in which all begin as defectors (0), or as cooperators (1)."""
        return self.run(np.full(self.population.graph.nodes, strategy, np.uint8), random)

    def _choose_method(self) -> None:
        population, decision = self.population, self.decision
        asks = "all" if decision.asks_neighbours else "none"
        if decision.asks_neighbours and decision.asks_one_neighbour:
            asks = "one"
        table = self._table(asks) if population.has_kinds else None
        if table is not None:
            self.never_switches |= bool(np.isneginf(table).all())
            is_small = 0 < self.layout.degree <= _MOST_GATHERED and not self.layout.is_large
            if is_small and type(self.layout) is Counted:
                self.busy_layout = OnDemandCounts(population)
            self.method = Method(asks, tabled=True)
            # Switch where 64 random bits fall below the entry.
            chance = np.exp(table.ravel())
            limit = (np.where(chance < 1, chance, 0) * 2.0**64).astype(np.uint64)
            limit[chance >= 1] = 2**64 - 1
            self.frame = {"table": limit, "kinds": len(table)}
            return
        # On a weighted graph few situations come twice, and a compiled rule is as quick as a memo.
        # But an answer from the reference is worth keeping.
        remembered = decision.is_guarded or not (decision.graphs and population.weighted)
        has_tails = population.players > 2
        self.method = Method(asks, False, remembered, decision.graphs, has_tails, decision.copies)
        self.frame = {"mu": decision.mu, "rounding": population.rounding}
        if decision.graphs:
            self.frame |= {f"value {name}": value for name, value in decision.values.items()}
        if remembered:
            slots = 2**15 if decision.graphs else 2**20
            salts = np.random.default_rng(0).bit_generator.random_raw(self.layout.salts_needed())
            self.frame |= {"slots": slots, "memo": np.zeros(2 * slots, np.int64), "salts": salts}
            # The reference, and tails, tell apart some payoffs that are equal as floats.
            if decision.reads and population.has_kinds and not (decision.is_guarded or has_tails):
                means = decision.reads.mean_payoffs
                self.method = replace(self.method, shared_keys=True, mean_payoffs=means)
                self.frame |= key_tables(population, decision.reads, salts)

    def _table(self, asks: str) -> Array | None:
        """The log chance in every situation that a node can be in, if they are few enough."""
        if asks == "one" and len(self.population.kinds.payoff) <= self._most_paired_kinds():
            table = self.decision.by_pair(self.population)
            return None if np.isnan(table).any() else table  # a run may never meet the fault
        return self.decision.by_kind(self.population)

    def _most_paired_kinds(self) -> int:
        """A larger table of pairs is not worth making."""
        return _MOST_PAIRED_IN_GROUPS if self.population.payoffs.reach > 1 else _MOST_PAIRED_KINDS

    def widen(self) -> bool:
        """Once an untraced rule has asked what neighbours earn, the memo's keys must tell that."""
        if self.method.asks != "none" or not self.decision.asks_neighbours:
            return False
        self.method = replace(self.method, asks="all")
        self.frame["memo"][:] = 0
        return True


class Run:
    """Update k takes the k-th number of one stream, so where a run pauses changes nothing."""

    #: Whether its count may go round a cycle of a few generations.
    may_cycle = False

    def __init__(self, process: Process, state: Array, random: np.random.Generator) -> None:
        self.process, self.nodes = process, len(state)
        self._layout, self._arrays = process.layout, process.layout.place(state)
        self._progress = np.zeros(NODE + 1, np.int64)
        self._progress[: COUNT + 1] = random.integers(-(2**63), 2**63), state.sum(dtype=np.int64)
        self._lacking = {
            name: np.empty(kernel.LOOK_AHEAD, np.int64) for name in ("lacking", "keys")
        }
        self._question = np.zeros(kernel.ANSWER + 1, np.int64)
        self._budget = 1 + 2**20 * self.nodes // len(process.population.graph.neighbours) // 8
        self._frozen = process.never_switches
        #: How many switches it has made.
        self.switches = 0

    @property
    def count(self) -> int:
        return int(self._progress[COUNT])

    @property
    def state(self) -> Array:
        return (self._arrays["cells"] & 1).astype(np.int8)

    def looks(self, generations: Array) -> Array:
        """The updates from each look to the next, for one look in each of these generations.

        Where every update is a switch, the count's parity follows the time's. So every other look
        at an even N comes one update early.
        """
        return self.nodes + (2 * (generations % 2) - 1) * (1 - self.nodes % 2)

    def is_frozen(self) -> bool:
        """Whether nobody can switch."""
        known = self.process.absorbs.get(self.count)
        if not self._frozen:
            self._frozen = not self._can_switch() if known is None else known
        if self.count in self.process.absorbs:
            self.process.absorbs[self.count] = self._frozen
        return self._frozen

    def is_absorbed(self) -> bool:
        """Whether one strategy is alone for good."""
        return self.count in self.process.absorbs and self.is_frozen()

    def has_rare_events(self) -> bool:
        """Whether a run that is not frozen, but does nothing new, might yet."""
        return True

    def _can_switch(self) -> bool:
        process = self.process
        if process.decision.mu:
            return True
        lookup, first = self._layout.lookup(self._arrays), 0
        is_regular = not (process.population.weighted or np.ptp(process.population.degrees))
        distinct = 1 if is_regular and self.count in (0, self.nodes) else self.nodes
        while first < distinct:  # one of the first few can usually switch
            nodes = np.arange(first, first := min(256 + 16 * first, first + 2**16, distinct))
            if process.decision.at_nodes(process.population, lookup, nodes).max() > -np.inf:
                return True
            report_progress(0.0)
        return False

    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]:
        """The count of cooperators, and the mean payoff, after each of these numbers of updates.

        ``in_all`` is the number of updates in the task whose progress is reported.
        """
        process, progress, records = self.process, self._progress, len(updates)
        updates = np.ascontiguousarray(updates, dtype=np.int64)
        counts, payoffs = np.empty(records, np.int64), np.empty(records if with_payoff else 0)
        task = {
            **self._lacking,
            **self._own_frame(updates),
            "question": self._question,
            **{"progress": progress, "records": records, "with_payoff": int(with_payoff)},
            **{"updates": updates, "counts": counts, "payoffs": payoffs},
        }
        progress[RECORD] = progress[MADE] = still = 0
        while (first := int(progress[RECORD])) < records:
            frame = {**self._layout.frame, **process.frame, **self._arrays, **task}
            frame["budget"] = self._budget
            # The kernel returns at a count that may absorb the run. No count is -1.
            frame["ends_low"], frame["ends_high"] = (
                -1 if absorbs is False else end for end, absorbs in process.absorbs.items()
            )
            count, made, progress[SWITCHES] = self.count, int(progress[MADE]), 0
            if self._frozen or self.is_absorbed():
                self._stand_still(frame)
            else:
                process.widen()
                advance, supply = self._bind(kernel.advance, frame), self._supplier(frame)
                began = time.perf_counter()
                while (lacks := advance()) and supply():
                    if time.perf_counter() > began + _SECONDS:
                        break
                if not lacks:
                    pace = _SECONDS / max(time.perf_counter() - began, _SECONDS / 8)
                    self._budget = 1 + int(min(self._budget * pace, 2**24))
            done = int(updates[first : progress[RECORD]].sum() + progress[MADE]) - made
            self.switches += int(progress[SWITCHES])
            report_progress(done / max(in_all, 1))
            if self._frozen or self.is_absorbed():
                continue
            self._suit_layout(done)
            # A count that stands still for long may be frozen with both strategies. Looking is
            # dear, so each look that fails puts the next one off further.
            still = still + done if self.count == count else 0
            if still >= 8 * self.nodes and (counts[first : progress[RECORD]] == count).all():
                still = 0 if self.is_frozen() else -8 * still
        return counts, payoffs if with_payoff else None

    def _own_frame(self, updates: Array) -> dict[str, Any]:
        """What another schedule's kernel needs besides, to advance by these updates."""
        return {}

    def _bind(self, write: Callable[..., Any], frame: dict[str, Any]) -> Callable[[], int]:
        writer, method = self.process.writer, self.process.method
        return kernel.bind(write, frame, writer=writer, layout=self._layout, method=method)

    def _supplier(self, frame: dict[str, Any]) -> Callable[[], bool]:
        """A function that finds what the kernel lacks. False if that calls for another kernel."""
        method = self.process.method
        if method and method.remembered and not method.graphs:
            return partial(self._fill_memo, self._bind(kernel.look_ahead, frame))
        return self._ask_the_reference

    def _suit_layout(self, done: int) -> None:
        """Change to the layout that is faster at the rate of switches in the last updates."""
        process = self.process
        least = _BUSY if self._layout is process.layout else _CALM
        wanted = process.busy_layout if self._progress[SWITCHES] > least * done else process.layout
        if wanted is not self._layout and done >= self.nodes:
            self._layout, self._arrays = wanted, wanted.place(self.state)

    def _stand_still(self, frame: dict[str, Any]) -> None:
        """Make the remaining records of a frozen run."""
        first = int(self._progress[RECORD])
        self._progress[MADE], frame["counts"][first:] = 0, self.count
        if frame["with_payoff"]:
            held = self._layout.frame | self._arrays
            frame["payoffs"][first:] = kernel.bind(kernel.mean_payoff, held, layout=self._layout)()
        self._progress[RECORD] = frame["records"]

    def _ask_the_reference(self) -> bool:
        """Answer for an update at which floats could not give the compiled rule's chance."""
        process, question, node = self.process, self._question, int(self._progress[NODE])
        lookup = self._layout.lookup(self._arrays)
        asked = None if question[kernel.NEIGHBOUR] < 0 else int(question[kernel.NEIGHBOUR])
        chance = np.exp(process.decision.exactly(process.population, lookup, node, asked))
        question[kernel.ANSWERED_AT] = question[kernel.ASKED_AT]
        question[kernel.ANSWER] = chance.view(np.int64)
        return True

    def _fill_memo(self, look_ahead: Callable[[], int]) -> bool:
        """Call an untraced rule for the coming nodes whose chances the memo lacks."""
        process, decision = self.process, self.process.decision
        lookup = self._layout.lookup(self._arrays)
        found = look_ahead()
        # In reverse, so that of two keys with one slot the more urgent stays.
        nodes, keys = (column[:found][::-1] for column in self._lacking.values())
        chances = np.exp(decision.at_nodes(process.population, lookup, nodes))
        if process.widen():
            return False
        memo = process.frame["memo"].reshape(-1, 2)
        slots = (keys >> kernel.SLOT_SHIFT) & len(memo) - 1
        memo[slots] = np.c_[keys, chances.view(np.int64)]
        return True
