"""Runs to fixation on one graph: the kernels' arrays, and what Python finds out for them."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import type_of
from rulespace.compiler.codegen.kernel import Kernel
from rulespace.engines.fixation import deciding, parents
from rulespace.engines.fixation.copying import only_copies
from rulespace.engines.fixation.loop import CYCLES, ENDED, KEPT, LACKS, NEW, Method
from rulespace.engines.graph_simulation.kernel import SLOT_SHIFT
from rulespace.engines.graph_simulation.layouts import layout_for
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.graphs.decision import Decision, graphs_of
from rulespace.engines.shared.graphs.engine import GraphPoint
from rulespace.engines.shared.graphs.fitness import own_log_fitness
from rulespace.engines.shared.graphs.program import node_program
from rulespace.engines.shared.staying import needs_the_reference, opposite
from rulespace.errors import CannotCheck
from rulespace.model.parameter import Array
from rulespace.model.rules.birth_death import BirthDeath

_BUDGET = 2**20  # about this many updates between two reports of progress
_NODES_AT_ONCE, _MOST_LACKING = 2**16, 256
#: A smaller synchrony gives the same runs for all that 1e9 of them could tell.
_LEAST_SYNCHRONY = 1e-15
_RUN, _PHASE, _DIGEST, _SURE_STEPS = map(KEPT.index, ("run", "phase", "digest", "sure_steps"))


class OnGraph:
    """``start`` is a number of cooperators, and the chance of one more."""

    def __init__(
        self, point: GraphPoint, random: np.random.Generator, start: tuple[int, float], most: float
    ) -> None:
        self._point, self._decision = point, point.decision
        self._population = population = point.payoffs(random)
        self._layout = layout_for(population)
        self._defectors = self._layout.place(np.zeros(point.nodes, np.uint8))
        self.batch = 1 + 2**20 // point.nodes
        self._lock = threading.Lock()
        #: What Python has found, by the memo's key or by the digest of a configuration.
        self._answers: dict[int, float] = {}
        self._is_cycle: dict[int, bool] = {}
        self._frame: dict[str, Any] = {
            **self._layout.frame,
            **{"below": start[0], "above": start[1], "most": most, "budget": _BUDGET},
            "seed": int(random.integers(2**63)),
        }
        self._method = Method(has_tails=population.players > 2)
        if isinstance(rule := self._decision.rule, BirthDeath):
            self._prepare_parents(rule)
        else:
            self._prepare_decisions()
        self._frame["ends_low"] = 0 if self.absorbs[0] else -1
        # A memo that Python must fill is worth keeping for the next batch.
        needs_python = self._method.own_fitness if self._is_birth else not self._method.graphs
        self.in_parallel = not needs_python
        self._frame["slots"] = slots = 2**15 if self.in_parallel else 2**20
        self._frame["most_lacking"] = 1 if self.in_parallel else _MOST_LACKING
        self._memo = None if self.in_parallel else np.zeros(2 * slots, np.int64)

    @property
    def _is_birth(self) -> bool:
        return isinstance(self._decision.rule, BirthDeath)

    def _prepare_parents(self, rule: BirthDeath) -> None:
        self.absorbs, population = (True, True), self._population
        nodes, is_own = population.graph.nodes, rule.fitness is not None
        self._method = replace(self._method, own_fitness=is_own)
        scores = (defectors := self._layout.lookup(self._defectors)(np.arange(nodes))).payoff
        if is_own:
            scores = own_log_fitness(rule, self._point.values, population, defectors)
        self._frame |= {
            "beta": 1.0 if is_own else self._point.values["beta"],
            "tie": 0.0 if is_own else population.rounding,
            "first_standard": float(scores.max()),
            "leaves": 1 << (nodes - 1).bit_length(),
        }

    def _prepare_decisions(self) -> None:
        decision, population = self._decision, self._population
        synchrony = float(self._point.model.synchrony(self._point.values))
        synchrony = synchrony and max(synchrony, _LEAST_SYNCHRONY)
        self.absorbs = self._absorbs(0), self._absorbs(1)
        written = graphs_of(decision.rule)
        # Not the simulator's graphs, which need not tell a tiny chance from none.
        program = written and node_program(written, self._method.has_tails)
        asks = decision.asks_neighbours
        if not written:  # it has asked nothing only if it has been tried in every situation
            asks = not population.has_kinds or decision.by_kind(population) is None
        self._method = method = replace(
            self._method,
            graphs=program.graphs if program and decision.graphs else None,
            asks_neighbours=asks,
            only_copies=bool(written and only_copies(written)),
            schedule={0.0: "one", 1.0: "all"}.get(synchrony, "some"),
        )
        when_stuck = deciding.entry(np.array(-np.inf), method, population.payoffs.reach)
        is_local = method.only_copies or when_stuck == deciding.IDLE
        self._frame |= {
            **{f"value {name}": value for name, value in decision.values.items()},
            **{"mu": 0.0, "rounding": population.rounding, "synchrony": synchrony},
            "log_rests": float(np.log1p(-synchrony)) if synchrony < 1 else 0.0,
            "starts_idle": int(self.absorbs[0] and is_local),
            "salts": np.random.default_rng(0).bit_generator.random_raw(self._layout.salts_needed()),
        }

    def _absorbs(self, strategy: int) -> bool:
        """Whether nobody can switch once all play this strategy."""
        population, nodes = self._population, self._point.nodes
        lookup = self._layout.lookup(self._layout.place(np.full(nodes, strategy, np.uint8)))
        for first in range(0, nodes, _NODES_AT_ONCE):
            some = np.arange(first, min(first + _NODES_AT_ONCE, nodes))
            if self._decision.at_nodes(population, lookup, some).max() > -np.inf:
                return False
            report_progress(0.0)
        return True

    def endings(self, first: int, count: int) -> Array:
        frame = self._frame | self._new_arrays()
        frame |= {"first": first, "runs": count, "endings": np.empty(count)}
        write = parents.make_runs if self._is_birth else deciding.make_runs
        kernel = Kernel(write, types={name: type_of(value) for name, value in frame.items()})
        make_runs, done = kernel.bind(layout=self._layout, method=self._method, **frame), 0.0
        progress = frame["progress"]
        while progress[_RUN] < count:
            if status := make_runs():
                with self._lock:
                    {LACKS: self._supply, CYCLES: self._end_cycle}[status](frame)
            under_way = min(frame["clock"][0] / frame["most"], 1.0) * (progress[_PHASE] != NEW)
            before, done = done, float(progress[_RUN] + under_way)
            report_progress((done - before) / count)
        return frame["endings"]

    def _new_arrays(self) -> dict[str, Array]:
        """All that a batch changes."""
        nodes, memo = self._point.nodes, self._memo
        arrays = {name: array.copy() for name, array in self._defectors.items()} | {
            "progress": np.zeros(len(KEPT), np.int64),
            "clock": np.zeros(1),
            "nodes_listed": np.zeros(nodes + 1, np.int32),
            "is_listed": np.zeros(nodes, np.uint8),
            "memo": np.zeros(2 * self._frame["slots"], np.int64) if memo is None else memo,
            "lacking": np.zeros(1 + _MOST_LACKING, np.int64),
            "keys": np.zeros(_MOST_LACKING, np.int64),
        }
        if not self._is_birth:
            lists = {name: np.zeros(nodes + 1, np.int32) for name in ("places", "switching")}
            return arrays | lists | {"chances": np.zeros(nodes)}
        trees = {name: np.zeros(2 * self._frame["leaves"]) for name in ("fitness", "changing")}
        by_node = {name: np.zeros(nodes) for name in ("scores", "tails")}
        return arrays | trees | by_node | {"standard": np.full(2, np.nan)}

    def _supply(self, frame: dict[str, Any]) -> None:
        """Put what the kernel lacks into its memo."""
        count = int(frame["lacking"][0])
        # In reverse, so that of two keys with one slot the more urgent stays.
        nodes, keys = frame["lacking"][1 : 1 + count][::-1], frame["keys"][:count][::-1]
        if self.in_parallel:  # one answer of the reference, which later batches may need too
            if (key := int(keys[0])) not in self._answers:
                self._answers[key] = self._entries(frame, nodes)[0]
            entries = np.array([self._answers[key]])
        else:
            entries = self._entries(frame, nodes)
        memo = frame["memo"].reshape(-1, 2)
        memo[(keys >> SLOT_SHIFT) & len(memo) - 1] = np.c_[keys, entries.view(np.int64)]

    def _entries(self, frame: dict[str, Any], nodes: Array) -> Array:
        population, decision, lookup = self._population, self._decision, self._layout.lookup(frame)
        if isinstance(rule := decision.rule, BirthDeath):
            return own_log_fitness(rule, self._point.values, population, lookup(nodes))
        if self.in_parallel:
            logs = np.array([decision.exactly(population, lookup, int(nodes[0]))])
        else:
            logs = decision.at_nodes(population, lookup, nodes)
        return deciding.entry(logs, self._method, population.payoffs.reach)

    def _end_cycle(self, frame: dict[str, Any]) -> None:
        """End a run that has come round by steps that floats call sure.

        It has lost only if they are sure indeed. If not, it is unfinished.
        """
        progress = frame["progress"]
        if (digest := int(progress[_DIGEST])) not in self._is_cycle:
            state = (frame["cells"] & 1).astype(np.uint8)
            self._is_cycle[digest] = self._surely_returns(state, int(progress[_SURE_STEPS]))
        progress[_PHASE] = ENDED
        if not self._is_cycle[digest]:
            frame["clock"][0] = np.inf

    def _surely_returns(self, start: Array, most_steps: int) -> bool:
        """Whether synchronous steps lead back to this configuration with no chance of another."""
        population, other, state = self._population, opposite(self._decision.rule), start.copy()
        staying = Decision(other, graphs_of(other), self._point.values, population.players)
        for _ in range(most_steps):
            lookup = population.lookup(state[None, :])
            logs = self._decision.at_nodes(population, lookup, np.arange(len(state)))
            nodes = np.flatnonzero(logs > -np.inf)
            try:
                if needs_the_reference(other):
                    stay = [staying.exactly(population, lookup, node) for node in nodes.tolist()]
                else:
                    stay = staying.at_nodes(population, lookup, nodes).tolist()
            except CannotCheck:
                return False
            if max(stay, default=-np.inf) > -np.inf:
                return False
            state[nodes] ^= 1
            if (state == start).all():
                return True
            report_progress(0.0)
        return False
