"""What the kernels for runs to fixation share: a run's start and end, and a list of nodes.

A kernel makes the runs of one batch, one after another, on one set of arrays. It returns when it
has used up its budget of work or needs something from Python, and goes on from there when it is
called again. Its arguments are a frame, as those of the simulator's kernel are.

Run k draws on a stream of its own, so it does not depend on where the kernel pauses.

A run's clock counts generations. It never draws the wait until the next event, but adds that wait's
mean. This leaves the mean time of fixation as it is, and lowers its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.expression_graph import Node
from rulespace.engines.fixation.estimates import LOST, UNFINISHED
from rulespace.engines.graph_simulation.layouts import Counted
from rulespace.engines.graph_simulation.random_numbers import (
    INCREMENT,
    fraction,
    multiply,
    scramble,
)

#: The whole numbers that a kernel keeps in ``progress`` between calls.
KEPT = (
    *("run", "phase", "counter", "count", "size"),
    *("misses", "cursor", "pending", "digest", "anchor", "sure_steps"),
)
#: The phases of a run. The last means that it is shown never to fix.
NEW, DRAWING, SURVEYING, ENDED = range(4)
#: Why a kernel returns, if not for its budget or because the batch is done.
LACKS, CYCLES = 1, 2
#: Stands for any smaller chance that is not 0.
LEAST = 1e-200


@dataclass(frozen=True)
class Method:
    """What a kernel is written for, besides a layout."""

    #: The rule, where the kernel computes it. With none, it returns at a chance that it lacks.
    graphs: tuple[Node, ...] | None = None
    has_tails: bool = False
    #: Whether a chance depends on what neighbours earn.
    asks_neighbours: bool = False
    #: Whether a node cannot switch while its neighbours all play as it does.
    only_copies: bool = False
    #: Whether synchrony is 0, 1, or between.
    schedule: str = "one"
    #: Of a birth-death rule: whether a plugin gives the fitness.
    own_fitness: bool = False

    @property
    def key(self) -> str:
        return repr({**vars(self), "graphs": [graph.key for graph in self.graphs or ()]})


class Loop:
    """Writes a kernel. ``state`` has the variables that are KEPT, the ``time`` and the ``status``.

    The first ``size`` entries of ``nodes_listed`` are a list of nodes, which ``is_listed`` marks.
    """

    def __init__(self, code: Code, frame: dict[str, Any], layout: Counted, method: Method) -> None:
        self.code, self.layout, self.method = code, layout, method
        self.f = f = SimpleNamespace(**frame)
        kept = {name: f.progress[k] for k, name in enumerate(KEPT)}
        self.state = code.variables(**kept, time=f.clock[0], budget=f.budget, status=0)

    def write(self) -> Any:
        code, f, s = self.code, self.f, self.state
        with code.loop() as leave_if:
            leave_if((s.run == f.runs) | (s.budget <= 0) | (s.status != 0))
            with code.when(s.phase == NEW):
                self._start()
            ended = self.has_ended()
            with code.when(~ended):
                self.advance()
            with code.when(ended):
                ending = np.where(s.count == f.nodes, s.time, LOST)
                f.endings[s.run] = np.where(s.time > f.most, UNFINISHED, ending)
                s.run, s.phase = s.run + 1, NEW
        for k, name in enumerate(KEPT):
            f.progress[k] = getattr(s, name)
        f.clock[0] = s.time
        return s.status

    def restart(self) -> None:
        """Forget the last run. Everybody defects."""
        raise NotImplementedError

    def advance(self) -> None:
        """Take a run further, but not past its end."""
        raise NotImplementedError

    def switched(self, i: Any) -> None:
        """Note that node i has switched."""
        raise NotImplementedError

    def has_ended(self) -> Any:
        f, s = self.f, self.state
        is_absorbed = (s.count == f.nodes) | (s.count == f.ends_low)
        return is_absorbed | (s.time > f.most) | (s.phase == ENDED)

    def _start(self) -> None:
        code, f, s = self.code, self.f, self.state
        with code.when(s.count != 0):
            s.budget -= f.nodes
            for i in code.range(0, f.nodes):
                with code.when(self.cooperates(i)):
                    self.switch(i)
        self.restart()
        s.counter = scramble(f.seed + (f.first + s.run) * INCREMENT)
        s.time, s.phase = 0.0, DRAWING
        cooperators = f.below + (fraction(self.draw()) < f.above).whole()
        for last in code.range(f.nodes - cooperators, f.nodes):  # Floyd's way to draw a subset
            i, _ = multiply(self.draw(), last + 1)
            self.switch(np.where(self.cooperates(i), last, i))
        s.budget -= 1 + cooperators

    def cooperates(self, i: Any) -> Any:
        return self.f.cells[i] & 1 == 1

    def draw(self) -> Any:
        """The next random number."""
        counter = self.state.counter
        self.state.counter = counter + INCREMENT
        return scramble(counter)

    def switch(self, i: Any) -> None:
        code, count = self.code, self.code.variable(self.state.count)
        self.layout.switch(code, self.f, i, code.value(1), count, code.variable(0))
        self.state.count = count.value
        self.switched(i)

    def add_to_list(self, i: Any) -> None:
        """Without a branch, since the processor could not guess it."""
        f, s = self.f, self.state
        f.nodes_listed[s.size] = i
        s.size += 1 - f.is_listed[i]
        f.is_listed[i] = 1

    def list_everybody(self) -> None:
        f, s = self.f, self.state
        for i in self.code.range(0, f.nodes):
            f.nodes_listed[i], f.is_listed[i] = i, 1
        s.size, s.budget = f.nodes, s.budget - f.nodes

    def ask_python(self, first: Any, key_of: Callable[[Any], tuple[Any, Any]]) -> None:
        """Return with the node ``first``, and other listed ones whose key the memo lacks.

        ``lacking`` holds their number and then the nodes, and ``keys`` their keys.
        """
        code, f, s = self.code, self.f, self.state
        found = code.variable(0)
        for place in code.range(-1, np.fmin(s.size, f.most_lacking - 1)):
            i = np.where(place < 0, first, f.nodes_listed[np.fmax(place, 0)])
            key, slot = key_of(i)
            with code.when(f.memo[slot] != key):
                f.lacking[1 + found.value], f.keys[found.value] = i, key
                found.value += 1
        f.lacking[0], s.status = found.value, LACKS
