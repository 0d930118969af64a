"""The loop of a simulation on counts. It has no plain twin, and is tested against exact chains.

Steps that change nothing are skipped: the wait for the next that does is drawn at once. One at a
time, that step is one move. With synchrony, each class's movers are a binomial number, and so is
the part of them that goes to each strategy. So no step costs more in a larger population.

A chance of moving is kept as a *hazard*: minus the log of the chance of staying.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rulespace.compiler.codegen.arguments import (
    Float,
    Floats,
    FloatTable,
    Int,
    Ints,
    IntTable,
)
from rulespace.compiler.codegen.emit import Code, Table
from rulespace.compiler.codegen.kernel import kernel_of_width
from rulespace.engines.graph_simulation.random_numbers import draw, fraction
from rulespace.engines.shared.counts.kernel import Call, log_moves_of_one
from rulespace.engines.synchronous_simulation.binomial import binomial
from rulespace.model.parameter import Array

#: The entries of a run's ``progress``: the generator's counter, and the next record.
COUNTER, RECORD = range(2)
#: The entries of its ``times``: the steps made, and the next step with a switch if that is drawn.
MADE, _NEXT = range(2)
#: A row of the memo begins with its stage, the hazard of a step, and the sum of the classes'
#: weights. Then come each class's count, each class's weight, and the moves.
_STAGE, _HAZARD, _TOTAL, _HEAD = range(4)
#: The stages: its moves are log chances, or they are chances and the rest is filled in.
_LOGS, _READY = 1.0, 2.0
_STEPS_A_CALL = 2**16


def memo_width(classes: int, strategies: int) -> int:
    return _HEAD + classes * (2 + strategies)


def slot_of(key: Any, slots: Any) -> Any:
    """The memo's row for a state whose counts, times the salts, sum to ``key``."""
    return (key >> 36) & (slots - 1)


def supplied(counts: Array, log_moves: Array) -> Array:
    """Rows of the memo, from (state, class) counts and (state, move) log chances."""
    head = np.full((len(counts), _HEAD), _LOGS)
    return np.hstack([head, counts, np.zeros(counts.shape), log_moves])


class _State:
    """The memo's row for the run's present counts."""

    def __init__(self, code: Code, rule: Call, memo: Any, salts: Any) -> None:
        self.code, self.rule, self.live = code, rule, rule.inputs.counts.entries
        self.classes, self.n = rule.inputs.counts.rows, rule.inputs.layout.strategies
        key = code.variable(0)
        for k in code.range(0, self.classes):
            key.value += self.live[k].whole() * salts[k]
        self.head = memo[slot_of(key.value, memo.rows)]
        self.counts, self.weights, self.moves = (
            self.head + (_HEAD + k * self.classes) for k in range(3)
        )

    def find(self) -> Any:
        """See that the row holds the state's moves, and give whether it does."""
        code, rule, is_held = self.code, self.rule, self.code.variable(self.head[_STAGE] != 0)
        for k in code.range(0, self.classes):
            is_held.value &= self.counts[k] == self.live[k]
        with code.when(~is_held.value & (rule.address != 0)):
            out = Table(self.moves, self.classes * self.n, 1)
            doubts = log_moves_of_one.call_at(code, *rule, out)
            for k in code.range(0, self.classes):
                self.counts[k] = self.live[k]
            is_held.value = doubts == 0
            self.head[_STAGE] = np.where(doubts == 0, _LOGS, 0.0)
        return is_held.value

    def prepare(self, N: Any, synchrony: Any, together: bool) -> None:
        """Turn log chances into what a step needs. A class's weight is its share of the hazard."""
        code, n, total = self.code, self.n, self.code.variable(0.0)
        for k in code.range(0, self.classes):
            leaving = code.variable(0.0)
            for other in code.range(0, n):
                stays = other == k - k // n * n
                chance = np.where(stays, 0.0, np.exp(self.moves[k * n + other]))
                self.moves[k * n + other] = chance
                leaving.value += chance
            each = _hazard(synchrony * leaving.value) if together else leaving.value
            self.weights[k] = weight = np.where(self.counts[k] > 0, self.counts[k] * each, 0.0)
            total.value += weight
        self.head[_HAZARD] = total.value if together else _hazard(total.value / N)
        self.head[_TOTAL], self.head[_STAGE] = total.value, _READY

    def move(self, k: Any, other: Any, movers: Any) -> None:
        """So many of class k take up a strategy."""
        target = k // self.n * self.n + other
        self.live[k] = self.live[k] - movers
        self.live[target] = self.live[target] + movers


@kernel_of_width(1)
def advance(
    code: Code,
    rule: Call,
    N: Float,
    synchrony: Float,
    memo: FloatTable,
    salts: Ints,
    due: Floats,
    records: IntTable,
    progress: Ints,
    times: Floats,
    *,
    together: bool,
    needs_first: bool,
) -> Int:
    """Make records until all are made or it is time to report. Give 1 if it lacks a state.

    The ``rule``'s counts are the run's. Its address is 0 if it has no kernel. With
    ``needs_first``, it also returns once nobody plays the first strategy.
    """
    counter, record = (code.variable(progress[k]) for k in (COUNTER, RECORD))
    made, coming = code.variable(times[MADE]), code.variable(times[_NEXT])
    budget, lacks = code.variable(_STEPS_A_CALL), code.variable(False)
    with code.loop() as leave_if:
        leave_if((record.value == records.rows) | (budget.value == 0))
        budget.value -= 1
        if needs_first:
            counts, first = rule.inputs.counts, code.variable(0.0)
            for kind in code.range(0, counts.rows // rule.inputs.layout.strategies):
                first.value += counts.entries[kind * rule.inputs.layout.strategies]
            leave_if(first.value == 0)
        state = _State(code, rule, memo, salts)
        lacks.value = ~state.find()
        leave_if(lacks.value)
        with code.when(state.head[_STAGE] == _LOGS):
            state.prepare(N, synchrony, together)
        hazard = state.head[_HAZARD]
        is_skipping = (hazard < 1) | (not together)
        with code.when(coming.value < 0):
            wait = np.floor(-np.log(1 - fraction(draw(counter))) / hazard)
            wait = np.where(is_skipping, np.where(hazard > 0, wait, np.inf), 0.0)
            coming.value = made.value + 1 + wait
        is_due = coming.value > due[record.value]
        with code.when(is_due):
            for k in code.range(0, state.classes):
                records[record.value, k] = state.live[k].whole()
            record.value += 1
        with code.when(~is_due):
            if together:
                _step_together(code, counter, state, is_skipping)
            else:
                _one_move(code, counter, state)
            made.value, coming.value = coming.value, -1.0
    progress[COUNTER], progress[RECORD] = counter.value, record.value
    times[MADE], times[_NEXT] = made.value, coming.value
    return lacks.value.whole()


def _hazard(chance: Any) -> Any:
    return -np.log1p(-np.fmin(chance, 1.0))


def _pick(code: Code, weight: Callable[[Any], Any], count: Any, place: Any) -> tuple[Any, Any]:
    """The one of ``count`` weights, laid end to end, that holds a ``place``; and how far in it is.

    Rounding never picks one that is 0.
    """
    found = code.variables(index=0, within=place, left=place)
    for k in code.range(0, count):
        found.set_where((weight(k) > 0) & (found.left >= 0), index=k, within=found.left)
        found.left -= weight(k)
    return found.index, found.within


def _one_move(code: Code, counter: Any, state: _State) -> None:
    place = fraction(draw(counter)) * state.head[_TOTAL]
    k, within = _pick(code, lambda k: state.weights[k], state.classes, place)
    other, _ = _pick(
        code, lambda o: state.moves[k * state.n + o], state.n, within / state.counts[k]
    )
    state.move(k, other, 1.0)


def _step_together(code: Code, counter: Any, state: _State, is_sure: Any) -> None:
    """One step. With ``is_sure``, it is given that somebody moves.

    The first who does is then drawn, from the classes in order. Those after it move as usual.
    """
    first = code.variables(index=-1, within=0.0)
    with code.when(is_sure):
        place = -np.log1p(fraction(draw(counter)) * np.expm1(-state.head[_HAZARD]))
        first.index, first.within = _pick(code, lambda k: state.weights[k], state.classes, place)
    for k in code.range(np.fmax(first.index, code.value(0)), state.classes):
        with code.when(state.weights[k] > 0):
            count, is_first = state.counts[k], k == first.index
            hazard = state.weights[k] / count
            after = np.fmax(count - np.floor(first.within / hazard) - 1, 0.0)
            movers = binomial(code, counter, np.where(is_first, after, count), hazard)
            _share_out(code, counter, state, k, movers + is_first.real())


def _share_out(code: Code, counter: Any, state: _State, k: Any, movers: Any) -> None:
    """Send the movers of class k to the other strategies, in proportion to those moves' chances."""
    left, chances = code.variable(movers), state.moves + k * state.n
    for other in code.range(0, state.n):
        with code.when((left.value > 0) & (chances[other] > 0)):
            later = code.variable(0.0)
            for strategy in code.range(other + 1, state.n):
                later.value += chances[strategy]
            going = binomial(code, counter, left.value, np.log1p(chances[other] / later.value))
            state.move(k, other, going)
            left.value -= going
