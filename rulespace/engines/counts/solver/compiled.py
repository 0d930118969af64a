"""The kernel of the sparse elimination. ``elimination`` has the method, and ``plain`` the twin.

A *batch* is as many chains as a vector has lanes. No lane affects another, so a chain has the same
bits in any batch and at any width. Every matrix is zero between uses: a front is cleared as it is
read, and its children add to it before its own turn comes.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, FloatTable, Int, Ints, IntTable, Truth
from rulespace.compiler.codegen.elementary import power_of_two
from rulespace.compiler.codegen.emit import Code, Memory, choose, each
from rulespace.compiler.codegen.kernel import Kernel, kernel
from rulespace.compiler.codegen.wide import Wide
from rulespace.engines.counts.solver.dissection import Front
from rulespace.engines.counts.solver.numbers import Cells, FloatNumbers, WideNumbers, on_scale

#: How early a move's chances and a kept rate are fetched into the processor's cache.
_MOVES_AHEAD, _CELLS_AHEAD = 24, 64


class Layout(NamedTuple):
    """The fields of a `Plan` that the kernel reads."""

    states: Int
    fronts: IntTable
    members: Ints
    row_in_parent: Ints
    move_cell: Ints
    move_weight: Floats


class Chains(NamedTuple):
    """What differs from chain to chain. Spare lanes repeat the last chain."""

    #: The log chance of move m in chain c is at ``c * stride + move_source[m]``.
    log_chances: Floats
    stride: Int
    move_source: Ints
    #: (chain, state)
    log_start: FloatTable


class Space(NamedTuple):
    """Work space, with a lane for each chain of a batch."""

    matrices: Floats
    kept: Floats
    #: For each state: 1 if it is a root, and the root of its class or -1.
    is_root: Floats
    root: Floats
    #: Wide numbers for each state: its weight beside its root, and the time spent there on the way.
    weights: Floats
    visits: Floats
    #: Five numbers for each member of a front, or two for each state.
    scratch: Floats


class Results(NamedTuple):
    #: (chain, state), (chain,) and (chain, mantissa or exponent, state), which may have no rows.
    chance: Floats
    classes: Floats
    visits: FloatTable
    #: (chain,): 1 where floats did not suffice. The other results mean nothing there.
    out_of_range: Floats


@cache
def solver(lanes: int) -> Kernel:
    return Kernel(_solve, lanes)


def _solve(
    code: Code,
    plan: Layout,
    chains: Chains,
    first: Int,
    last: Int,
    space: Space,
    results: Results,
    *,
    wide: bool,
) -> None:
    """Do the steps from ``first`` to before ``last``. A step is one front of one batch."""
    fronts = plan.fronts.rows
    for step in code.range(first, last):
        batch = step // fronts
        index, chain = step - batch * fronts, batch * code.width
        front = _front(plan, index)
        numbers = WideNumbers(code) if wide else FloatNumbers(code)
        matrices = Cells(space.matrices, wide)
        failed = results.out_of_range.vector(chain) != 0
        with code.when((~failed).some()):
            matrix = matrices + front.matrix
            lanes = [np.fmin(chain + lane, chains.log_start.rows - 1) for lane in range(code.width)]
            _add_moves(code, numbers, plan, front, matrix, chains, lanes)
            _add_start(code, numbers, plan, front, matrix, [chains.log_start[k] for k in lanes])
            _remove_pivots(code, numbers, plan, front, matrix, Cells(space.kept, wide), space)
            _hand_on(code, numbers, plan, front, matrix, matrices + front.parent_matrix)
            results.out_of_range[chain] = failed | numbers.out_of_range()
            with code.when(index == fronts - 1):
                _finish(code, plan, space, results, chain, wide)
        for cell in code.range(front.matrix, front.matrix + front.size * front.size):
            matrices[cell] = numbers.zero


def _front(plan: Layout, index: Any) -> Front:
    return Front(*(plan.fronts[index, field] for field in range(len(Front._fields))))


def _runs(code: Code, start: Any, stop: Any, length: int) -> Iterator[list[Any]]:
    """Write a loop over these indices, ``length`` at a time. The last is repeated to fill a run."""
    for first in code.range(start, stop, length):
        yield [first] + [np.fmin(first + k, stop - 1) for k in range(1, length)]


def _gathered(code: Code, rows: list[Memory], index: Any) -> Any:
    """The vector of one entry from each row."""
    found = code.lanes(rows[0][index])
    for lane in range(1, code.width):
        order = [code.width + k if k == lane else k for k in range(code.width)]
        found = found.shuffled(order, rows[lane][index])
    return found


def _add_moves(
    code: Code,
    numbers: Any,
    plan: Layout,
    front: Front,
    matrix: Cells,
    chains: Chains,
    lanes: list[Any],
) -> None:
    log_chances = [chains.log_chances + chain * chains.stride for chain in lanes]
    last = _front(plan, plan.fronts.rows - 1)
    for move in code.range(front.first_move, front.first_move + front.moves):
        soon = chains.move_source[np.fmin(move + _MOVES_AHEAD, last.first_move + last.moves - 1)]
        for row in log_chances:
            row.prefetch(soon)
        log_chance = _gathered(code, log_chances, chains.move_source[move])
        matrix[plan.move_cell[move]] += numbers.rate(log_chance, plan.move_weight[move])


def _add_start(
    code: Code, numbers: Any, plan: Layout, front: Front, matrix: Cells, log_start: list[Memory]
) -> None:
    from_outside = matrix + (front.size - 1) * front.size
    for k in code.range(0, front.pivots):
        log_chance = _gathered(code, log_start, plan.members[front.first_member + k])
        with code.when((log_chance > -np.inf).some()):
            from_outside[k] += numbers.rate(log_chance, 1.0)


def _with_detours(
    numbers: Any, matrix: Cells, size: Any, pairs: list[tuple[Any, Any]], pivots: Any
) -> Sequence[Any]:
    """The rate of each (row, column), with the ways through the first ``pivots`` added."""

    def factors(k: Any) -> list[tuple[Any, Any]]:
        return [((matrix + i * size)[k], (matrix + k * size)[j]) for i, j in pairs]

    return numbers.add_products([(matrix + i * size)[j] for i, j in pairs], pivots, factors)


def _remove_pivots(
    code: Code, numbers: Any, plan: Layout, front: Front, matrix: Cells, kept: Cells, space: Space
) -> None:
    """Turn each pivot's row into the chances of its ways out, and keep its column of ways in."""
    size, next_kept = front.size, code.variable(front.first_kept)
    for k in code.range(0, front.pivots):
        row, column = matrix + k * size, kept + (next_kept.value - k)
        ways_out = code.variable(each(code.lanes, numbers.zero))
        for run in _runs(code, k + 1, size, numbers.run):
            pairs = [(k, j) for j in run] + [(i, k) for i in run]
            rates = _with_detours(numbers, matrix, size, pairs, k)
            for j, way_out, way_in in zip(run, rates, rates[len(run) :], strict=False):
                row[j] = way_out
                (matrix + j * size)[k] = column[j] = numbers.final(way_in)
        for j in code.range(k + 1, size):
            ways_out.value += row[j]
        is_root = numbers.is_zero(ways_out.value)
        space.is_root[plan.members[front.first_member + k] * code.width] = is_root
        row[size - 1] = choose(is_root, numbers.one, row[size - 1])
        column[k] = total = numbers.final(choose(is_root, numbers.one, ways_out.value))
        over_total = numbers.divider(total)
        for j in code.range(k + 1, size):
            row[j] = over_total(row[j])
        next_kept.value += size - k


def _hand_on(
    code: Code, numbers: Any, plan: Layout, front: Front, matrix: Cells, parent: Cells
) -> None:
    """Add the rates among the members that remain to the parent's front."""
    place, (height, length) = plan.row_in_parent + front.first_member, numbers.tile
    for rows in _runs(code, front.pivots, front.size, height):
        into = [parent + place[i] * front.parent_size for i in rows]
        for columns in _runs(code, front.pivots, front.size, length):
            pairs = list(product(rows, columns))
            rates = _with_detours(numbers, matrix, front.size, pairs, front.pivots)
            cells = [into[i] + place[j] for i, j in product(range(height), columns)]
            # All are read before any is written, since a run may repeat an index.
            sums = [cell[0] + rate for cell, rate in zip(cells, rates, strict=True)]
            for cell, total in zip(cells, sums, strict=True):
                cell[0] = total


@kernel
def _restore(
    code: Code, plan: Layout, space: Space, found: Floats, from_start: Truth, *, wide: bool
) -> None:
    """Go back over the removals, and give each state the weight that flows into it.

    The source is the start, or else every root. Each state gets the ``root`` of one that feeds it.
    """
    widened = WideNumbers.widened if wide else FloatNumbers.widened
    weights, roots = Cells(found, True), Cells(space.root, False)
    weights[plan.states] = choose(from_start, WideNumbers.one, WideNumbers.zero)
    roots[plan.states] = -1.0
    for index in code.range(plan.fronts.rows - 1, -1, -1):
        front = _front(plan, index)
        size, members = front.size, plan.members + front.first_member
        near = Cells(space.scratch, True)
        terms, near_roots = near + size, Cells(space.scratch, False) + 4 * size
        for i in code.range(front.pivots, size):
            near[i], near_roots[i] = weights[members[i]], roots[members[i]]
        for k in code.range(front.pivots - 1, -1, -1):
            column = Cells(space.kept, wide) + (front.first_kept + k * size - k * (k + 1) // 2)
            inflow = code.vectors(top=-np.inf, root=-1.0, total=0.0)
            for i in code.range(size - 1, k, -1):
                column.prefetch(i - _CELLS_AHEAD)
                terms[i] = term = near[i] * widened(column[i])
                inflow.root = np.fmax(np.where(term.e > -np.inf, near_roots[i], -1.0), inflow.root)
                inflow.top = np.fmax(term.e, inflow.top)
            for i in code.range(size - 1, k, -1):
                inflow.total += on_scale(terms[i], inflow.top)
            weight = (Wide(inflow.total, inflow.top) / widened(column[k])).normal()
            state = members[k]
            is_source = (space.is_root.vector(state * code.width) != 0) & code.lanes(~from_start)
            near[k] = weights[state] = choose(is_source, WideNumbers.one, weight)
            near_roots[k] = roots[state] = np.where(is_source, state.real(), inflow.root)


def _finish(
    code: Code, plan: Layout, space: Space, results: Results, chain: Any, wide: bool
) -> None:
    """Write the results of a batch whose states are all removed."""
    states, lanes = plan.states, code.width
    classes = code.variable(code.lanes(0.0))
    for state in code.range(0, states):
        classes.value += space.is_root.vector(state * lanes)
    results.classes[chain] = classes.value
    wants_visits = results.visits.rows > 0
    with code.when((classes.value > 1).some() | wants_visits):
        _restore(code, plan, space, space.visits, True, wide=wide)
    _restore(code, plan, space, space.weights, False, wide=wide)

    for lane in code.range(0, lanes):

        def of_lane(numbers: Any, state: Any, lane: Any = lane) -> Wide:
            return Wide(*(numbers[(2 * state + part) * lanes + lane] for part in range(2)))

        def root_of(state: Any, lane: Any = lane) -> Any:
            return space.root[state * lanes + lane].whole()

        # By root: a class's largest exponent, and its total weight. Transient states use entry -1.
        top, total = space.scratch + 1, space.scratch + (states + 2)
        chance = results.chance + (chain + lane) * states
        for root in code.range(-1, states):
            top[root], total[root] = 0.0, 0.0
        for state in code.range(0, states):
            root, e = root_of(state), of_lane(space.weights, state).e
            with code.when(e > top[root]):
                top[root] = e
        for state in code.range(0, states):
            root = root_of(state)
            chance[state] = weight = on_scale(of_lane(space.weights, state), top[root])
            total[root] += weight
        is_unique = results.classes[chain + lane] == 1
        for state in code.range(0, states):
            with code.when((root := root_of(state)) >= 0):
                m, e = of_lane(space.visits, root)
                chance[state] *= np.where(is_unique, 1.0, m * power_of_two(e)) / total[root]
        with code.when(wants_visits):
            visits = results.visits[chain + lane]
            for state in code.range(0, states):
                visits[state], visits[states + state] = of_lane(space.visits, state)
