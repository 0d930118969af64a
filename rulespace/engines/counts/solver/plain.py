"""The sparse elimination in NumPy, which the kernel is checked against.

It follows the same plan, in the ``scaled`` numbers of the dense elimination. Every array here has
the chains along its last axis.
"""

import numpy as np

from rulespace.engines.counts.solver.dissection import Front, Plan
from rulespace.engines.progress import report_progress
from rulespace.engines.shared.markov.scaled import (
    LOG_UP,
    ZERO,
    Scaled,
    from_log,
    over,
    plus,
    times,
    to_float,
)
from rulespace.model.parameter import Array

#: A removed state, the later members of its front, and their rates into it over its rate out.
_Column = tuple[int, Array, Scaled]


def solve(plan: Plan, log_chances: Array, log_start: Array) -> tuple[Array, Array, Array]:
    """The first three fields of `LongRuns`."""
    columns, is_root = _remove_states(plan, np.moveaxis(log_chances, 0, -1), log_start.T)
    outside = np.zeros_like(is_root)
    outside[-1] = True
    (weights, root), (visits, _) = _restore(columns, is_root), _restore(columns, outside)
    chance = np.zeros(log_start.shape)
    for chain, row in enumerate(chance):
        closed = np.flatnonzero(root[:, chain] >= 0)
        roots, (m, e) = root[closed, chain], _at(weights, (closed, chain))
        top = np.zeros(plan.states)
        np.maximum.at(top, roots, e)
        share = to_float(m, e - top[roots])
        arrives = to_float(*_at(visits, (roots, chain)))
        row[closed] = share / np.bincount(roots, share)[roots] * arrives
    with np.errstate(divide="ignore"):
        log_visits = np.log(visits.m) + visits.e * LOG_UP
    return chance, is_root.sum(axis=0), log_visits[:-1].T


def _remove_states(plan: Plan, log_chances: Array, log_start: Array) -> tuple[list[_Column], Array]:
    chains = log_start.shape[1]
    space, columns = _zeros(plan.matrix_cells, chains), []
    is_root = np.zeros((plan.states + 1, chains), bool)

    def matrix_at(first: int, size: int) -> Scaled:
        return Scaled(*(part[first : first + size**2].reshape(size, size, -1) for part in space))

    for front in map(Front._make, plan.fronts.tolist()):
        matrix, pivots = matrix_at(front.matrix, front.size), front.pivots
        members = plan.members[front.first_member :][: front.size]
        moves = slice(front.first_move, front.first_move + front.moves)
        m, e = from_log(log_chances[plan.move_column[moves], plan.move_state[moves]])
        rates = Scaled(m * plan.move_weight[moves, None], e)
        _add(space, front.matrix + plan.move_cell[moves], rates)
        _add(matrix, np.s_[-1, :pivots], from_log(log_start[members[:pivots]]))
        for k, state in enumerate(members[:pivots].tolist()):
            later = slice(k + 1, None)
            is_root[state] = root = ~matrix.m[k, later].any(axis=0)
            matrix.m[k, -1, root], matrix.e[k, -1, root] = 1.0, 0.0
            ways_out = _tidy(_at(matrix, (k, later)))
            ways_in = _tidy(over(_at(matrix, (later, k)), _total(ways_out)))
            _add(matrix, (later, later), times(_at(ways_in, np.s_[:, None]), ways_out))
            columns.append((state, members[later], ways_in))
        rows = plan.row_in_parent[front.first_member :][pivots : front.size]
        parent = matrix_at(front.parent_matrix, front.parent_size)
        _add(parent, np.ix_(rows, rows), _at(matrix, np.s_[pivots:, pivots:]))
        matrix.m[:], matrix.e[:] = ZERO
        report_progress(pivots / plan.states)
    return columns, is_root


def _restore(columns: list[_Column], is_source: Array) -> tuple[Scaled, Array]:
    """Each state's weight when the sources have 1, and a source that feeds it, or -1."""
    weights = _tidy(Scaled(is_source.astype(float), np.zeros(is_source.shape)))
    source = np.where(is_source, np.arange(len(is_source))[:, None], -1)
    for state, later, ways_in in reversed(columns):
        terms, fed = times(_at(weights, later), ways_in), ~is_source[state]
        weights.m[state, fed], weights.e[state, fed] = _at(_total(terms), fed)
        source[state, fed] = np.where(terms.m > 0, source[later], -1).max(axis=0)[fed]
    return weights, source


def _zeros(*shape: int) -> Scaled:
    return Scaled(np.zeros(shape), np.full(shape, ZERO.e))


def _at(numbers: Scaled, index: object) -> Scaled:
    return Scaled(numbers.m[index], numbers.e[index])


def _add(numbers: Scaled, index: object, more: Scaled) -> None:
    numbers.m[index], numbers.e[index] = plus(_at(numbers, index), more)


def _total(terms: Scaled) -> Scaled:
    """The sum along the first axis, in an order that does not depend on the number of chains."""
    top = terms.e.max(axis=0)
    return _tidy(Scaled(np.cumsum(to_float(terms.m, terms.e - top), axis=0)[-1], top))


def _tidy(numbers: Scaled) -> Scaled:
    """The same numbers, with their mantissas within 2**50 of 1, or else exactly ZERO."""
    steps = np.rint(np.frexp(numbers.m)[1] / 100)
    return Scaled(to_float(numbers.m, -steps), np.where(numbers.m > 0, numbers.e + steps, ZERO.e))
