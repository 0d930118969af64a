"""The update process of one replicate, and one run of it.

A `Run` holds the strategies, and calls the kernel for a fraction of a second at a time. It answers
the kernel's questions from NumPy. Once nobody can switch it is *frozen*, and the rest is free.
"""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rulespace.engines.abilities import Trajectory
from rulespace.engines.agent_simulation import kernel
from rulespace.engines.agent_simulation.births import Births
from rulespace.engines.agent_simulation.choices import Choices, Rules, limits_of
from rulespace.engines.agent_simulation.kernel import AT
from rulespace.engines.agent_simulation.layouts import layout_of
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.agent_simulation.schedules import InSteps, OneAtATime, look_ahead
from rulespace.engines.graph_simulation.random_numbers import INCREMENT
from rulespace.engines.graph_simulation.schedules.clock import Clock
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.agents.decision import Decision
from rulespace.engines.shared.agents.parents import parents_of
from rulespace.engines.shared.agents.placement import (
    is_placed_at_random,
    place_strategies,
    place_types,
)
from rulespace.engines.shared.agents.population import Agents, graph_of
from rulespace.engines.shared.agents.scene import Scene
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.populations.graph import Graph

_SECONDS = 0.04  # between two reports of progress
#: After so many updates without a switch, and four generations at least, a run may be frozen.
_QUIET = 2**13
_NEVER = 2**62
#: How many coming updates are looked at, when Python is asked about a rule.
_FEWEST_AHEAD, _MOST_AHEAD = 4, 256


class Processes:
    """The processes of a point's replicates. They share whatever is not random."""

    def __init__(self, point: GeneralPoint) -> None:
        self.point, network = point, point.model.network
        self._graph = None if network.random else graph_of(point, None)
        is_shuffled = np.count_nonzero(point.sizes) > 1 and is_placed_at_random(point.model)
        #: Whether the types' places or any personal values are random.
        self.has_draws = bool(point.individuals.drawn or is_shuffled)
        self._all_alike = not (network.random or self.has_draws)
        self._shared: Process | None = None

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.point)

    def __call__(self, random: np.random.Generator) -> "Process":
        return self._shared or self.on(self.graph(random), random)

    def graph(self, random: np.random.Generator) -> Graph | None:
        return graph_of(self.point, random) if self.point.model.network.random else self._graph

    def on(self, graph: Graph | None, random: np.random.Generator) -> "Process":
        point = self.point
        agents = Agents(point, graph, place_types(point, graph, random), random)
        earnings = Earnings(layout_of(agents))
        schedule: Any
        if parents := parents_of(agents):
            schedule = Births(parents, earnings)
        elif point.synchrony:
            schedule = InSteps(Choices(self.rules, earnings), point.synchrony)
        else:
            schedule = OneAtATime(Choices(self.rules, earnings))
        process = Process(agents, schedule)
        self._shared = process if self._all_alike else None
        return process


class Process:
    def __init__(self, agents: Agents, schedule: Any) -> None:
        self.agents, self.schedule = agents, schedule

    @property
    def payoff_span(self) -> float:
        return self.agents.payoff_span

    def run(self, random: np.random.Generator, pure: Array | None = None) -> "Run":
        point, types = self.agents.point, self.agents.types
        plays = place_strategies(point, types, random) if pure is None else pure[types]
        return Run(self.agents, self.schedule, plays, random)


class Run:
    def __init__(
        self, agents: Agents, schedule: Any, plays: Array, random: np.random.Generator
    ) -> None:
        self._agents, self._point, self._schedule = agents, agents.point, schedule
        earnings, synchrony = schedule.earnings, agents.point.synchrony
        self._progress = progress = np.zeros(len(AT), np.int64)
        self._begin(random)
        self._frame: dict[str, Any] = {
            **earnings.layout.frame,
            **earnings.frame,
            **schedule.frame,
            **self._placed(plays),
            "rounding": agents.rounding,
            "progress": progress,
        }
        adapting = self._point.individuals.adaptation
        values = agents.values | {name: self._frame[f"value {name}"] for name in adapting}
        self._decision, self._asked_at = Decision(agents, values), 0
        #: The updates in a unit of the kernel's time, and the synchronous steps asked for so far.
        self._unit, self._steps = agents.nodes * synchrony or 1, 0.0
        self._clock = Clock(agents.nodes, synchrony, random)
        self._budget = 1 + int(2**17 / max(1, agents.peers.mean() if agents.graph else 1))
        present = self._point.sizes > 0
        self._frozen = bool(self._point.never_switches[present].all())
        self._patience = _NEVER
        if not agents.explores:
            self._patience = 1 + int(max(_QUIET, 4 * agents.nodes) / self._unit)

    def _begin(self, random: np.random.Generator) -> None:
        progress, synchrony = self._progress, self._point.synchrony
        progress[:] = 0
        progress[AT.counter] = random.integers(-(2**63), 2**63)
        progress[AT.listed] = self._agents.nodes if isinstance(self._schedule, Births) else 0
        progress[AT.cursor] = random.geometric(synchrony) - 1 if synchrony else 0

    def _placed(self, plays: Array) -> dict[str, Array]:
        """The run's own arrays, for these strategies."""
        return self._schedule.earnings.layout.place(plays) | self._schedule.place(plays)

    @property
    def counts(self) -> Array:
        return self._frame["counts"].astype(np.int64).reshape(len(self._point.types), -1)

    def _scene(self) -> Scene:
        return Scene(self._agents, self._frame["plays"][None])

    def described(self, trajectory: Trajectory) -> Trajectory:
        if self._point.model.network.is_well_mixed:
            return trajectory
        final = self._frame["plays"].astype(np.int16)
        types = self._agents.types.astype(np.int16)
        return trajectory._replace(final=final, graph=self._agents.graph, node_types=types)

    def is_frozen(self) -> bool:
        self._frozen = self._frozen or not self._can_switch()
        return self._frozen

    def _can_switch(self) -> bool:
        point, nodes = self._point, self._agents.nodes
        if self._agents.explores:
            return True
        if self._agents.only_copies and np.count_nonzero(self.counts.any(axis=0)) == 1:
            return False
        if isinstance(self._schedule, Births) or point.individuals.adaptation:
            return True
        scene, first = self._scene(), 0
        while first < nodes:  # one of the first few can usually switch
            some = np.arange(first, first := min(8 + 16 * first, first + 2**16, nodes))
            if self._decision.log_moves(scene, scene.members(0 * some, some)).max() > -np.inf:
                return True
            report_progress(0.0)
        return False

    def advance(
        self, updates: Array, in_all: int, with_payoff: bool = False
    ) -> tuple[Array, Array | None]:
        progress, records, sizes = self._progress, len(updates), self._point.sizes
        due = updates.astype(np.int64)
        if self._point.synchrony and records:
            steps = self._clock.steps_due(updates)
            due, self._steps = np.diff(steps, prepend=self._steps).astype(np.int64), steps[-1]
        recorded = np.empty((records, *self.counts.shape), np.int64)
        earned = np.zeros((records if with_payoff else 0, len(sizes)))
        task = {"due": due, "records": records, "with_payoff": int(with_payoff)}
        task |= {"recorded": recorded, "earned": earned}
        progress[AT.record] = progress[AT.made] = 0
        while (first := int(progress[AT.record])) < records:
            made = int(progress[AT.made])
            frame = self._frame | task | {"budget": self._budget, "patience": self._patience}
            if self._frozen:
                self._stand_still(frame)
            else:
                self._work(frame)
            done = (due[first : progress[AT.record]].sum() + progress[AT.made] - made) * self._unit
            report_progress(float(done) / max(in_all, 1))
        with np.errstate(invalid="ignore"):
            return recorded, earned / sizes if with_payoff else None

    def _work(self, frame: dict[str, Any]) -> None:
        """Run the kernel for a moment."""
        began = time.perf_counter()
        advance = kernel.bind(kernel.advance, self._schedule, frame)
        looks_ahead: list[Callable[[], int]] = []
        while (status := advance()) == kernel.ASKS:
            if not self._answer(frame, looks_ahead) or time.perf_counter() > began + _SECONDS:
                return
        if status == kernel.OUT_OF_RANGE:
            raise self._out_of_range()
        if status == kernel.QUIET:
            # Looking is dear, so each look that fails puts the next one off further.
            if not self.is_frozen():
                self._patience = min(4 * self._patience, _NEVER)
            return
        pace = _SECONDS / max(time.perf_counter() - began, _SECONDS / 8)
        self._budget = 1 + int(min(self._budget * pace, 2**24))

    def _out_of_range(self) -> InputError:
        fault = self._progress[AT.node], self._progress[AT.detail], self._frame["adapted"]
        return self._schedule.choices.adaptation.out_of_range(*fault)

    def _stand_still(self, frame: dict[str, Any]) -> None:
        """Make the remaining records of a frozen run."""
        progress, first = self._progress, int(self._progress[AT.record])
        progress[AT.made], frame["recorded"][first:] = 0, self.counts
        if frame["with_payoff"]:  # the kernel finds it, in a record of no updates
            once = frame | {"due": np.zeros_like(frame["due"]), "records": first + 1}
            kernel.bind(kernel.advance, self._schedule, once)()
            frame["earned"][first:] = frame["earned"][first]
        progress[AT.record] = frame["records"]

    def _answer(self, frame: dict[str, Any], looks_ahead: list[Callable[[], int]]) -> bool:
        """Give the kernel what it lacks. False if that calls for another kernel."""
        progress, schedule, answer = self._progress, self._schedule, frame["answer"]
        if isinstance(schedule, Births):
            answer[:] = schedule.parents.own_log_fitness(answer.reshape(1, 1).copy())[0]
            progress[AT.answered] = 1
            return True
        scene, rules, (node, peer) = (
            self._scene(),
            schedule.choices.rules,
            progress[[AT.node, AT.detail]],
        )
        if rules.compiled:
            me, asked = (scene.members(np.array([0]), np.array([k])) for k in (node, peer))
            log_moves = self._decision.log_moves(scene, me, asked if peer >= 0 else None)
            answer[:], progress[AT.answered] = limits_of(log_moves, me.plays)[0], 1
            return True
        # A call of a rule costs the same for many individuals, so the coming ones are asked too.
        if not looks_ahead:
            lists = {name: np.empty(_MOST_AHEAD, np.int64) for name in ("lacking", "keys")}
            frame |= lists
            looks_ahead.append(kernel.bind(look_ahead, schedule, self._frame | lists))
        # Each switch spoils some answers, so it looks a few times as far as the last ones lasted.
        counter = int(progress[AT.counter])
        lasted = (counter - self._asked_at) * pow(INCREMENT, -1, 2**64) % 2**64
        progress[AT.detail] = min(max(4 * lasted, _FEWEST_AHEAD), _MOST_AHEAD)
        count, self._asked_at = looks_ahead[0](), counter
        members = scene.members(np.zeros(count, np.int64), frame["lacking"][:count])
        log_moves = self._decision.log_moves(scene, members)
        if rules.asks == "none" and self._decision.asked_neighbours:
            rules.asks, rules.slots[:] = "all", 0  # the digests must now tell what peers earn
            return False
        schedule.choices.memo.keep(frame["keys"][:count], limits_of(log_moves, members.plays))
        return True
