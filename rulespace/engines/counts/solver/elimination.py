"""The long runs of chains that share a plan, without a subtraction.

This is the elimination of Grassmann, Taksar and Heyman (1985), front by front. Removing a state
hands each way into it on to its ways out. A state that has no way out when its turn comes is the
last of a closed class, and is that class's *root*. One more state, the *outside*, is never removed:
it leads to the start, and every root is given a way to it. So the fronts are the same whatever the
classes are, and chains with different classes can share a vector.

Going back over the removals from the roots gives each state's weight within its class. Going back
from the outside gives the chance of arriving at each root, which weights the classes.

A chain is first tried in floats. If any rate falls below 2**-990, it is solved again in wide
numbers, at about four times the cost. So a rate is 0 only where there is no way at all.
"""

import math
from typing import NamedTuple

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.engines.counts.costs import MOST_BYTES_IN_LANES
from rulespace.engines.counts.solver import compiled, plain
from rulespace.engines.counts.solver.dissection import Front, Plan
from rulespace.engines.progress import portion, report_progress
from rulespace.model.parameter import Array

LANES = 4
_WORK_BETWEEN_REPORTS = 5e7
_CACHE_LINE = 64


class LongRuns(NamedTuple):
    #: (chain, state): the share of time that is spent there.
    chance: Array
    #: How many closed classes each chain has.
    classes: Array
    #: (chain, state), on request. For a transient state, the log of the mean time spent there. For
    #: a state that is never left, the log chance of arriving.
    log_visits: Array | None
    #: Whether each chain was solved in more than the range of floats.
    is_wide: Array


def long_runs(plan: Plan, log_chances: Array, log_start: Array, visits: bool = False) -> LongRuns:
    """``log_chances`` is (chain, move, state), and ``log_start`` is (chain, state)."""
    if not compiling():
        return LongRuns(*plain.solve(plan, log_chances, log_start), np.ones(len(log_start), bool))
    with portion(0.5):
        found = in_kernel(plan, log_chances, log_start, visits, wide=False)
    again = np.flatnonzero(found.is_wide)
    if not len(again):
        report_progress(0.5)
        return found
    with portion(0.5):
        redone = in_kernel(plan, log_chances[again], log_start[again], visits, wide=True)
    for whole, part in zip(found, redone, strict=True):
        if whole is not None:
            whole[again] = part
    return found


def lanes_for(plan: Plan, wide: bool = False) -> int:
    """How many chains are solved at once."""
    bytes_a_chain = 8 * (1 + wide) * (plan.kept_cells + plan.matrix_cells)
    return LANES if LANES * bytes_a_chain <= MOST_BYTES_IN_LANES else 1


def in_kernel(
    plan: Plan, log_chances: Array, log_start: Array, visits: bool, wide: bool
) -> LongRuns:
    """The long runs in one kind of number. In floats, they mean nothing where ``is_wide``."""
    chains, states = log_start.shape
    lanes = lanes_for(plan, wide)
    batches = -(-chains // lanes)
    results = compiled.Results(
        chance=np.empty((batches * lanes, states)),
        classes=np.zeros(batches * lanes),
        visits=np.ones((batches * lanes if visits else 0, 2 * states)),
        out_of_range=np.zeros(batches * lanes),
    )
    arguments = {
        "plan": compiled.Layout(*(getattr(plan, name) for name in compiled.Layout._fields)),
        "chains": _chains(plan, log_chances, log_start),
        "space": _space(plan, lanes, wide),
        "results": results,
    }
    step, done, all_work = 0, 0.0, batches * plan.work[-1]
    while step < batches * len(plan.work):
        # Go on to the end of the front in which the next report falls due.
        batch, due = divmod(done + _WORK_BETWEEN_REPORTS, plan.work[-1])
        front = int(np.searchsorted(plan.work, due))
        last = min(int(batch) * len(plan.work) + front + 1, batches * len(plan.work))
        compiled.solver(lanes).run(**arguments, first=step, last=last, wide=wide)
        reached = min(batch * plan.work[-1] + plan.work[front], all_work)
        report_progress((reached - done) / all_work)
        step, done = last, reached

    log_visits = None
    if visits:
        with np.errstate(all="ignore"):  # a chain that is out of range holds anything
            m, e = np.split(results.visits[:chains], 2, axis=1)
            log_visits = np.log(m) + e * math.log(2)
    failed = results.out_of_range[:chains] != 0
    classes = np.where(failed, 0, results.classes[:chains]).astype(np.int64)
    return LongRuns(results.chance[:chains], classes, log_visits, failed | wide)


def _chains(plan: Plan, log_chances: Array, log_start: Array) -> compiled.Chains:
    """The chances are many, so they are read where they lie, in whatever order that is."""
    if min(log_chances.strides) < 0:
        log_chances = log_chances.copy()
    steps = np.array(log_chances.strides) // log_chances.itemsize
    span = 1 + steps @ np.subtract(log_chances.shape, 1)
    flat = np.lib.stride_tricks.as_strided(log_chances, [span], [log_chances.itemsize])
    sources = plan.move_column * steps[1] + plan.move_state * steps[2]
    return compiled.Chains(flat, steps[0], sources, np.ascontiguousarray(log_start))


def _space(plan: Plan, lanes: int, wide: bool) -> compiled.Space:
    def vectors(count: int) -> Array:
        room = np.empty(count * lanes + _CACHE_LINE // 8)
        return room[-room.ctypes.data % _CACHE_LINE // 8 :][: count * lanes]

    parts, states = 1 + wide, plan.states + 1
    matrices = vectors(parts * plan.matrix_cells).reshape(-1, parts, lanes)
    matrices[:, 0], matrices[:, 1:] = 0.0, -np.inf
    return compiled.Space(
        matrices=matrices,
        kept=vectors(parts * plan.kept_cells),
        is_root=vectors(states),
        root=vectors(states),
        weights=vectors(2 * states),
        visits=vectors(2 * states),
        scratch=vectors(max(5 * int(Front(*plan.fronts.T).size.max()), 2 * states)),
    )
