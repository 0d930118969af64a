"""An order in which to remove a chain's states, by nested dissection (George, 1973).

Removing a state joins all its neighbours. To keep those new moves few, the states are cut in two by
a small *separator*, each half is cut likewise, and a separator is removed after both its halves.

A *front* is the dense matrix in which one separator is removed. Its *members* are that separator's
states (the *pivots*), then the later states that its halves touch, and last the *outside*, a state
that ``elimination`` adds. What remains of a front is added to that of its *parent*, the separator
that cut its half off. All the parts at one depth are cut at once, in NumPy.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.engines.progress import report_progress
from rulespace.model.parameter import Array

_LARGEST_UNCUT = 10


class Front(NamedTuple):
    """A row of `Plan.fronts`."""

    pivots: Any
    size: Any
    first_member: Any
    first_move: Any
    moves: Any
    #: Where its matrix starts in the work space. The fronts at one depth take turns there.
    matrix: Any
    parent_matrix: Any
    parent_size: Any
    #: Where its pivots' columns are kept, each from the diagonal down.
    first_kept: Any


class Plan(NamedTuple):
    """All that the elimination can know without the rates."""

    states: int
    #: (front, field of Front), in the order of removal.
    fronts: Array
    #: The states of each front in turn, and the row of each in the parent's front.
    members: Array
    row_in_parent: Array
    #: The moves of each front in turn: its column of the targets, the state that it leaves, its
    #: place in the front's matrix, and what its chance is multiplied by to give a rate.
    move_column: Array
    move_state: Array
    move_cell: Array
    move_weight: Array
    #: How many numbers the work space holds, and the kept columns.
    matrix_cells: int
    kept_cells: int
    #: The multiply-adds of each front and all before it.
    work: Array


def dissect(targets: Array, weights: Array, levels: Array) -> Plan:
    """The plan for chains in which move m leads from state s to ``targets[s, m]``.

    A target of -1 is no move, and every move must have a reverse. A move's rate is its chance times
    ``weights[s, m]``. Each row of ``levels`` gives the states whole numbers that no move changes by
    more than 1, so that the states at one level are a separator.
    """
    states = len(targets)
    tree = _cut_repeatedly(targets, levels)
    count, stride = len(tree.parent), states + 1
    # A member's key is its front and its turn, so sorting the keys lists every front in order.
    keys = np.sort(tree.keys)
    front, turn = np.divmod(keys, stride)
    size = np.bincount(front, minlength=count)
    first_member = np.cumsum(size) - size

    def row(in_front: Array, of_turn: Array) -> Array:
        return np.searchsorted(keys, in_front * stride + of_turn) - first_member[in_front]

    row_in_parent = row(tree.parent[front], turn)
    row_in_parent[front == count - 1] = 0  # the last front's parent is the outside alone

    source = np.flatnonzero(targets >= 0)
    leaves, enters = tree.turn[source // targets.shape[1]], tree.turn[targets.ravel()[source]]
    owner = np.repeat(np.arange(count), tree.pivots)[np.minimum(leaves, enters)]
    by_owner = np.argsort(owner, kind="stable")
    source, leaves, enters, owner = (a[by_owner] for a in (source, leaves, enters, owner))
    moves = np.bincount(owner, minlength=count)

    room = np.zeros(tree.depth.max() + 1, np.int64)
    np.maximum.at(room, tree.depth, size**2)
    matrix = (1 + np.cumsum(room) - room)[tree.depth]
    is_last, rest = tree.depth == 0, size - tree.pivots
    kept = (size * (size + 1) - rest * (rest + 1)) // 2
    fronts = Front(
        pivots=tree.pivots,
        size=size,
        first_member=first_member,
        first_move=np.cumsum(moves) - moves,
        moves=moves,
        matrix=matrix,
        parent_matrix=np.where(is_last, 0, matrix[tree.parent]),
        parent_size=np.where(is_last, 1, size[tree.parent]),
        first_kept=np.cumsum(kept) - kept,
    )
    return Plan(
        states=states,
        fronts=np.stack(fronts, axis=1),
        members=np.append(np.argsort(tree.turn), states)[turn],
        row_in_parent=row_in_parent,
        move_column=source % targets.shape[1],
        move_state=source // targets.shape[1],
        move_cell=row(owner, leaves) * size[owner] + row(owner, enters),
        move_weight=weights.ravel()[source].astype(float),
        matrix_cells=1 + int(room.sum()),
        kept_cells=int(kept.sum()),
        work=np.cumsum((size**3 - rest**3) / 3),
    )


class _Tree(NamedTuple):
    #: When each state is removed.
    turn: Array
    #: For each front, in the order of removal.
    pivots: Array
    parent: Array
    depth: Array
    #: front * (states + 1) + turn, for each member of each front.
    keys: Array


def _cut_repeatedly(targets: Array, levels: Array) -> _Tree:
    states = len(targets)
    stride = states + 1
    turn = np.full(stride, -1)  # its last entry serves the targets of -1
    # The states that have no turn yet, sorted by part; and each part's size, last turn and parent.
    waiting, sizes = np.arange(states), np.array([states])
    ends, parents = np.array([states]), np.array([0])
    found: list[tuple[Array, ...]] = []
    keys, numbered = [], 0
    while len(waiting):
        parts = np.arange(len(sizes))
        part, fronts = np.repeat(parts, sizes), numbered + parts
        side = _sides(levels[:, waiting], part, sizes)
        below, pivots, above = (
            np.bincount(3 * part + side + 1, minlength=3 * len(sizes)).reshape(-1, 3).T
        )

        touched = turn[targets[waiting]]
        state, move = np.nonzero(touched >= 0)
        keys.append(np.unique(fronts[part[state]] * stride + touched[state, move]))
        removed = side == 0
        turns = np.repeat(ends - np.cumsum(pivots), pivots) + np.arange(pivots.sum())
        turn[waiting[removed]] = turns
        keys += [fronts[part[removed]] * stride + turns, fronts * stride + states]
        found.append((pivots, parents, np.full(len(sizes), len(found)), ends))

        report_progress(0.0)
        numbered += len(sizes)
        waiting = waiting[~removed][np.argsort((3 * part + side)[~removed], kind="stable")]
        halves = np.stack([below, above], axis=1).ravel()
        ends = np.stack([ends - pivots - above, ends - pivots], axis=1).ravel()[halves > 0]
        sizes, parents = halves[halves > 0], np.repeat(fronts, 2)[halves > 0]

    pivots, parents, depth, ends = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((-depth, ends))
    place = np.argsort(order)
    front, turns = np.divmod(np.concatenate(keys), stride)
    return _Tree(
        turn[:-1], pivots[order], place[parents[order]], depth[order], place[front] * stride + turns
    )


def _sides(levels: Array, part: Array, sizes: Array) -> Array:
    """-1, 0 or 1 for each state: below its part's best separator, in it, or above it.

    The best has the fewest states for the pairs that it separates. A part that is small, or that no
    level separates, is all separator.
    """
    first_state = np.cumsum(sizes) - sizes
    levels = levels - np.minimum.reduceat(levels, first_state, axis=1)[:, part]
    # Each part has a bin for each of its levels.
    spans = np.maximum.reduceat(levels.max(axis=0), first_state) + 1
    first_bin, bins = np.cumsum(spans) - spans, int(spans.sum())
    part_of_bin, state_bins = np.repeat(np.arange(len(sizes)), spans), levels + first_bin[part]
    within = np.array([np.bincount(one, minlength=bins) for one in state_bins])
    below = np.cumsum(within, axis=1) - within - first_state[part_of_bin]
    pairs = below * (sizes[part_of_bin] - below - within)
    cost = np.where(pairs > 0, within / np.maximum(pairs, 1), np.inf)

    cost_of_bin = cost.min(axis=0)
    least = np.minimum.reduceat(cost_of_bin, first_bin)
    cheapest = np.flatnonzero(cost_of_bin == least[part_of_bin])
    best_bin = cheapest[np.searchsorted(cheapest, first_bin)]
    best_row = cost[:, best_bin].argmin(axis=0)
    side = np.sign(state_bins[best_row[part], np.arange(len(part))] - best_bin[part])
    return side * ((sizes > _LARGEST_UNCUT) & (least < np.inf))[part]
