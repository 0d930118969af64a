"""Runs to fixation that follow each individual.

The simulator's schedule makes one update or step at a time, until the end is certain. Runs in one
population share their arrays and their bound kernel, so a run costs little to set up.
"""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import Int
from rulespace.compiler.codegen.emit import Code
from rulespace.engines.agent_simulation import kernel
from rulespace.engines.agent_simulation.births import Births
from rulespace.engines.agent_simulation.kernel import AT, KEPT, Loop, Schedule
from rulespace.engines.agent_simulation.layouts import each_of
from rulespace.engines.agent_simulation.process import Process, Processes, Run
from rulespace.engines.fixation.estimates import LOST, UNFINISHED
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.agents.placement import place_strategies, starting_groups
from rulespace.model.parameter import Array

#: A further status of the kernel: all play the first strategy, or it is gone, or the time is up.
_ENDED = kernel.QUIET + 1
_LONGEST = 2**61  # updates or steps
#: Whether birth-death has come to a stand is found from all pairs of nodes, so only among so many.
_MOST_PARENTS = 2000


def follow(code: Code, *, schedule: Schedule, **frame: Any) -> Int:
    """Make about ``budget`` updates, and give the status. ``made`` counts from the run's start."""
    f, layout = SimpleNamespace(**frame), schedule.earnings.layout
    loop = Loop(code, f)
    state = loop.state
    with code.loop() as loop.leave_if:
        first = code.variable(0)
        for kind in each_of(code, layout.types):
            first.value += f.counts[kind * layout.strategies]
        is_decided = (first.value == f.nodes) | (first.value == f.ends_low)
        loop.stop(is_decided | (state.made > f.most), _ENDED, -1)
        loop.stop(state.quiet >= f.patience[0], kernel.QUIET, -1)
        loop.leave_if(state.budget <= 0)
        due = 1
        if layout.agents.point.synchrony:  # steps in which nobody updates are passed at once
            due = np.fmax(state.cursor // f.nodes, 1)
        before, switches = state.made, state.switches
        schedule.work(loop, before + due)
        state.quiet = (state.quiet + state.made - before) * (state.switches == switches).whole()
    for place, name in enumerate(KEPT):
        f.progress[place] = getattr(state, name)
    return state.status


class Endings:
    """The runs on one replicate's graph. Each draws its own places and values, if any are drawn."""

    def __init__(self, processes: Processes, most: float, random: np.random.Generator) -> None:
        graph = processes.graph(random)
        self._new = lambda: _Runs(processes.on(graph, random), most, random)
        self._shared = None if processes.has_draws else self._new()
        self.foregone = self._shared.foregone if self._shared else None

    def next_ending(self) -> float:
        return (self._shared or self._new()).next_ending()


class _Runs(Run):
    """A run that starts again and again, among the same individuals."""

    def __init__(self, process: Process, most: float, random: np.random.Generator) -> None:
        agents, point = process.agents, process.agents.point
        super().__init__(agents, process.schedule, np.zeros(agents.nodes, np.int64), random)
        self._random, self._generations = random, point.synchrony or 1 / agents.nodes
        self._can_fix = not self._can_switch()
        self._gone_for_good = agents.only_copies
        if self._can_fix and not agents.only_copies and agents.strategies == 2:
            self._restart(self._placed(np.ones(agents.nodes, np.int64)))
            self._gone_for_good = not self._can_switch()
        self._most = int(min(most * agents.nodes / self._unit * (1 + 2.0**-50), _LONGEST))
        self._quiet_for = np.zeros(1, np.int64)
        self._stands = point.never_switches[agents.types]
        self.foregone = None if self._can_fix else False
        #: The arrays at the start, if that is the same for every run.
        self._start: dict[str, Array] | None = None
        groups = starting_groups(point, agents.types)
        if self._can_fix and all(shares.max() == 1 for nodes, shares in groups if len(nodes)):
            plays = place_strategies(point, agents.types, random)
            self._start, self.foregone = self._placed(plays), self._decided_by(plays)

    def _decided_by(self, plays: Array) -> bool | None:
        """Whether a start has fixed or is lost, if either is plain."""
        if plays[self._stands].any() or (self._gone_for_good and plays.all()):
            return False
        return None if plays.any() else True

    def _restart(self, arrays: dict[str, Array]) -> None:
        for name, array in arrays.items():
            self._frame[name][...] = array
        self._begin(self._random)

    def _can_switch(self) -> bool:
        if isinstance(self._schedule, Births) and self._agents.nodes <= _MOST_PARENTS:
            return super()._can_switch() and (
                self._schedule.parents.log_moves(self._scene()).max() > -np.inf
            )
        return super()._can_switch()

    @cached_property
    def _bound(self) -> tuple[Callable[[], int], dict[str, Any], list[Callable[[], int]]]:
        """The kernel, its frame, and room for the kernel that looks ahead."""
        frame = self._frame | {
            "budget": self._budget,
            "patience": self._quiet_for,
            "most": self._most,
            "ends_low": 0 if self._gone_for_good else -1,
        }
        return kernel.bind(follow, self._schedule, frame), frame, []

    def next_ending(self) -> float:
        """Make a run, and give its time of fixation, LOST or UNFINISHED."""
        fixes, start = self.foregone, self._start
        if fixes is None and start is None:
            plays = place_strategies(self._point, self._agents.types, self._random)
            fixes, start = self._decided_by(plays), self._placed(plays)
        if fixes is not None or start is None:
            return 0.0 if fixes else LOST
        self._restart(start)
        if not self._follow():
            return LOST
        if (made := int(self._progress[AT.made])) > self._most:
            return UNFINISHED if self._may_fix() else LOST
        return LOST if self._frame["plays"][0] else made * self._generations

    def _may_fix(self) -> bool:
        """Of a run whose time is up."""
        plays = self._frame["plays"]
        return not plays.any() or (self._decided_by(plays) is None and self._can_switch())

    def _follow(self) -> bool:
        """Take the run to where the kernel ends it. False if it froze before that."""
        self._quiet_for[0] = self._patience
        while (status := self._bound[0]()) != _ENDED:
            _, frame, looks_ahead = self._bound
            if status == kernel.ASKS and not self._answer(frame, looks_ahead):
                del self._bound
            elif status == kernel.OUT_OF_RANGE:
                raise self._out_of_range()
            elif status == kernel.QUIET:
                if not self._can_switch():
                    return False
                self._quiet_for[0] = min(4 * int(self._quiet_for[0]), _LONGEST)
            report_progress(0.0)
        return True
