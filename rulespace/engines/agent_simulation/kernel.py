"""The simulator's kernel: the loop of records, around a schedule's loop of updates.

Update k draws on the k-th number of one stream, so where a run pauses changes nothing. The kernel's
arguments are a *frame*: the named arrays and numbers of its parts and of the run. There is no plain
twin of the loop, so it is compiled even under NUMBA_DISABLE_JIT; the chances then come from NumPy.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

from rulespace.compiler.codegen.arguments import Int, type_of
from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.codegen.kernel import Kernel
from rulespace.engines.agent_simulation.layouts import each_of
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.model.parameter import Array


class Progress(NamedTuple):
    """The place of each entry of a run's array ``progress``."""

    #: The generator's counter.
    counter: int = 0
    #: The record that is being made, and the updates or synchronous steps made toward it.
    record: int = 1
    made: int = 2
    #: The switches so far, and the updates or steps in the records since one last had any.
    switches: int = 3
    switches_at_record: int = 4
    quiet: int = 5
    #: Where a schedule stands in its work, and how long its list of nodes is.
    cursor: int = 6
    listed: int = 7
    #: For a question to Python: the node, and the peer that it asked or the position of the
    #: parameter at fault. Then whether the run's ``answer`` holds the reply.
    node: int = 8
    detail: int = 9
    answered: int = 10


AT = Progress()
#: Those that the kernel keeps in variables while it runs.
KEPT = Progress._fields[: AT.node]
#: Why the kernel returned: it has done its work, it needs an answer, an adapted value has left its
#: range, or nobody has switched for long.
DONE, ASKS, OUT_OF_RANGE, QUIET = range(4)


class Loop:
    """What the parts of a kernel share while it is written."""

    def __init__(self, code: Code, f: Any) -> None:
        self.code, self.f = code, f
        kept = {name: f.progress[place] for place, name in enumerate(KEPT)}
        #: `Progress` by name, the ``budget`` of updates that is left, and the ``status``.
        self.state = code.variables(budget=f.budget, status=DONE, **kept)
        self.leave_if: Callable[[Any], None]

    def stop(self, test: Any, status: int, node: Any, detail: Any = -1) -> None:
        """Where the test holds, return to Python. The next call begins the same update again."""
        with self.code.when(test):
            self.state.status = status
            self.f.progress[AT.node], self.f.progress[AT.detail] = node, detail
            self.leave_if(self.code.value(True))

    def ask(self, node: Any, detail: Any = -1) -> None:
        """Go on once Python has put its reply into ``answer``."""
        self.stop(self.f.progress[AT.answered] == 0, ASKS, node, detail)
        self.f.progress[AT.answered] = 0


class Schedule(Protocol):
    """Who updates when."""

    earnings: Earnings
    frame: dict[str, Any]

    @property
    def key(self) -> str:
        """It tells this schedule from every one that writes other code."""

    def place(self, plays: Array) -> dict[str, Array]:
        """A run's own arrays."""

    def work(self, loop: Loop, due: Any) -> None:
        """Write the updates, until ``made`` is ``due`` or the budget is spent."""


def bind(
    write: Callable[..., Any], schedule: Schedule, frame: Mapping[str, Any]
) -> Callable[[], int]:
    """A kernel, compiled and ready to run on this frame."""
    types = {name: type_of(value) for name, value in frame.items()}
    return Kernel(write, types=types).bind(schedule=schedule, **frame)


def advance(code: Code, *, schedule: Schedule, **frame: Any) -> Int:
    """Make about ``budget`` updates, with their records, and give the status."""
    f, layout = SimpleNamespace(**frame), schedule.earnings.layout
    loop, classes = Loop(code, f), layout.types * layout.strategies
    state = loop.state
    with code.loop() as loop.leave_if:
        loop.leave_if((state.record == f.records) | (state.budget <= 0))
        due = f.due[state.record]
        schedule.work(loop, due)
        loop.leave_if(state.made < due)
        for place in each_of(code, classes):
            f.recorded[state.record * classes + place] = f.counts[place]
        with code.when(f.with_payoff != 0):
            _add_payoffs(code, f, schedule.earnings, f.earned + state.record * layout.types)
        state.budget -= 1 + f.with_payoff * f.nodes
        state.quiet = (state.quiet + due) * (state.switches == state.switches_at_record).whole()
        state.record, state.made, state.switches_at_record = state.record + 1, 0, state.switches
        loop.stop(state.quiet >= f.patience, QUIET, -1)
    for place, name in enumerate(KEPT):
        f.progress[place] = getattr(state, name)
    return state.status


def _add_payoffs(code: Code, f: Any, earnings: Earnings, by_type: Any) -> None:
    for node in code.range(0, f.nodes):
        me = earnings.layout.member(f, node)
        payoff = earnings.of(code, f, me, me.plays)
        by_type[earnings.layout.type_of(code, f, node)] += payoff
