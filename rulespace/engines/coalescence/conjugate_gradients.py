"""The equations of two walkers as a compiled operator, and conjugate gradients on them.

The operator is symmetric when pair (i, j) has the weight m_i m_j. The preconditioner divides by
its diagonal, and adds the best constant, which is near the slowest mode. A step takes a time in
proportion to nodes times arcs, and the steps are few where a walk mixes quickly.

Arrays over pairs are padded with zeros to whole strips. Memory sets the speed, so the kernels hold
them as *strips* of one vector's columns, each of which fits the cache. A step keeps the solution
and the residual only in the square tiles on and above the diagonal. Each pass is cut into
parts by the size alone, so spare threads can share it without changing a bit.
"""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Ints, Type
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import Kernel, kernel
from rulespace.compiler.switch import compiling
from rulespace.engines.coalescence.walk import Walk, node_sums, tails_of
from rulespace.engines.spare_threads import share_out
from rulespace.model.parameter import Array

#: The columns that one pass over the arcs serves. No power of 2, whose strides would share a few
#: sets of the cache.
_COLUMNS = 5 * WIDTH
_NODES_A_PART, _MOST_PARTS = 400, 16


class _Arrays(NamedTuple):
    """A walk, padded with nodes that have no arc and no mass."""

    size: Int
    start: Ints
    neighbours: Annotated[Any, Type("array", "int32")]
    rates: Floats
    leaving: Floats
    mass: Floats


class _Part(NamedTuple):
    """The columns from ``first`` up to ``stop``, and room for what a kernel sums over them."""

    first: Int
    stop: Int
    sums: Floats


class PairEquations:
    """The left-hand side of the equations in ``walk``, on symmetric arrays of ``size`` squared."""

    def __init__(self, walk: Walk) -> None:
        self.walk, self.nodes = walk, walk.graph.nodes
        self.size = math.ceil(self.nodes / _COLUMNS) * _COLUMNS
        padding = (0, self.size - self.nodes)
        self._arrays = _Arrays(
            self.size,
            np.pad(walk.graph.start, padding, mode="edge"),
            np.ascontiguousarray(walk.graph.neighbours),
            walk.rates,
            np.pad(walk.leaving, padding, constant_values=1),
            np.pad(walk.mass, padding),
        )
        # Where the parts begin and end: of all columns, and of a triangle in equal areas.
        shares = np.linspace(0, 1, 1 + min(max(self.size // _NODES_A_PART, 1), _MOST_PARTS))
        self._columns, self._triangle = (
            (np.rint(cuts * self.size / _COLUMNS).astype(int) * _COLUMNS).tolist()
            for cuts in (shares, np.sqrt(shares))
        )

    def _in_parts(self, function: Kernel, cuts: list[int], **arguments: Any) -> Array:
        """Run a kernel on the columns of each part. It fills that part's row of the result."""
        sums = np.zeros((len(cuts) - 1, 3))

        def run(k: int) -> None:
            part = _Part(cuts[k], cuts[k + 1], sums[k])
            function.run(walk=self._arrays, part=part, **arguments)

        share_out(run, len(sums))
        return sums

    def apply(self, x: Array) -> Array:
        """Differences are taken first, so its rounding is like that of the rates themselves."""
        if compiling():
            moves = _zero_strips(self.size)
            self._in_parts(_first_walker, self._columns, x=_to_strips(x), out=moves)
            moves = _from_strips(moves)
        else:
            moves = np.zeros_like(x)
            start, neighbours = self.walk.graph.start, self.walk.graph.neighbours
            for i in range(self.nodes):
                arcs = slice(start[i], start[i + 1])
                moves[i] = self.walk.rates[arcs] @ (x[i] - x[neighbours[arcs]])
            np.fill_diagonal(moves, 0)
        return moves + moves.T

    def solve(
        self, right: Array, tolerance: float, steps: int, watch: Callable[[float], None]
    ) -> Array | None:
        """A solution with residuals within ``tolerance``, or None if ``steps`` do not find one.

        ``watch`` gets the largest residual after each step.
        """
        residual, upper = _to_strips(right), self._triangle
        x, direction, moves = (_zero_strips(self.size) for _ in range(3))
        # The inner product of a constant 1 with its image, which is the rate of meeting.
        meeting = 2 * (self.walk.mass**2 @ self.walk.leaving)
        length, norm = 0.0, math.inf
        for _ in range(steps):
            sums = self._in_parts(_advance, upper, residual=residual, moves=moves, length=length)
            squares, mean, largest = sums[:, 0].sum(), sums[:, 1].sum(), sums[:, 2].max()
            old_norm, norm = norm, squares + mean**2 / meeting
            turn = {"length": length, "keep": norm / old_norm, "constant": mean / meeting}
            self._in_parts(_turn, upper, x=x, residual=residual, direction=direction, **turn)
            if largest <= tolerance:
                del residual, direction, moves
                x = np.triu(_from_strips(x))
                return x + x.T
            watch(largest)
            sums = self._in_parts(_first_walker, self._columns, x=direction, out=moves)
            length = norm / sums[:, 0].sum()
            if not 0 < length < math.inf:
                break
        return None


def _zero_strips(size: int) -> Array:
    """Zeros as (strip, row, column in the strip), with each vector in one line of the cache."""
    spare = np.zeros(size * size + WIDTH)
    first = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[first : first + size * size].reshape(-1, size, WIDTH)


def _to_strips(square: Array) -> Array:
    strips = _zero_strips(len(square))
    strips[:] = square.reshape(len(square), -1, WIDTH).swapaxes(0, 1)
    return strips


def _from_strips(strips: Array) -> Array:
    return strips.swapaxes(0, 1).reshape(strips.shape[1], -1)


def mixes_within(walk: Walk, steps: int) -> bool:
    """Whether so many steps solve the equations of one walker, which predicts those of two."""
    graph, tails, leaving = walk.graph, tails_of(walk.graph), walk.leaving
    residual = np.sin(np.arange(graph.nodes) ** 2.0)  # something of every eigenvector
    residual -= walk.mass @ residual
    direction = residual / leaving
    norm = walk.mass @ (residual * direction)
    for _ in range(steps):
        image = node_sums(graph, walk.rates * (direction[tails] - direction[graph.neighbours]))
        residual -= norm / (walk.mass @ (direction * image)) * image
        if np.abs(residual).max() < 1e-10:
            return True
        old_norm, norm = norm, walk.mass @ (residual**2 / leaving)
        direction = residual / leaving + norm / old_norm * direction
    return False


@kernel
def _first_walker(code: Code, walk: _Arrays, part: _Part, x: Floats, out: Floats) -> None:
    """Set ``out`` to the first walker's half of the image of x. The other half is its transpose.

    Its sum is the inner product of x with its whole image.
    """
    total = code.variable(code.lanes(0.0))
    for first in code.range(part.first, part.stop, _COLUMNS):
        strips = [first + offset for offset in range(0, _COLUMNS, WIDTH)]
        for i in code.range(0, walk.size):
            own = [x.vector(_at(walk, i, j)) for j in strips]
            moves = [code.variable(code.lanes(0.0)) for _ in strips]
            for arc in code.range(walk.start[i], walk.start[i + 1]):
                for k, j in enumerate(strips):
                    other = x.vector(_at(walk, walk.neighbours[arc], j))
                    moves[k].value += walk.rates[arc] * (own[k] - other)
            for k, j in enumerate(strips):
                out[_at(walk, i, j)] = moves[k].value
                total.value += walk.mass[i] * walk.mass.vector(j) * own[k] * moves[k].value
                x.prefetch(_at(walk, i, j + _COLUMNS))  # neighbours are read in no order
    for i in code.range(part.first, part.stop):
        out[_at(walk, i, i & -WIDTH) + (i & (WIDTH - 1))] = 0.0
    part.sums[0] = 2 * total.value.reduce(np.add)


@kernel
def _advance(
    code: Code, walk: _Arrays, part: _Part, residual: Floats, moves: Floats, length: Float
) -> None:
    """Take ``length`` times the direction's image off the residual.

    The sums are its weighted squares over the diagonal, its weighted sum, and its largest entry.
    """
    found = code.vectors(squares=0.0, mean=0.0, largest=0.0)
    for i, j in _upper_tiles(code, walk, part, moves):
        second = _transposed([moves.vector(_at(walk, j + k, i)) for k in range(WIDTH)])
        masses = np.where(i == j, 1.0, 2.0) * walk.mass.vector(j)
        for k in range(WIDTH):
            at = _at(walk, i + k, j)
            residual[at] = left = residual.vector(at) - length * (moves.vector(at) + second[k])
            weighted = walk.mass[i + k] * masses * left
            found.squares += weighted * left / (walk.leaving[i + k] + walk.leaving.vector(j))
            found.mean += weighted
            found.largest = np.maximum(abs(left), found.largest)
    part.sums[0], part.sums[1] = found.squares.reduce(np.add), found.mean.reduce(np.add)
    part.sums[2] = found.largest.reduce(np.maximum)


@kernel
def _turn(
    code: Code,
    walk: _Arrays,
    part: _Part,
    x: Floats,
    residual: Floats,
    direction: Floats,
    length: Float,
    keep: Float,
    constant: Float,
) -> None:
    """Move x by ``length`` along the direction. Then set the next one, which keeps some of it."""
    for i, j in _upper_tiles(code, walk, part, direction):
        tile = []
        for k in range(WIDTH):
            at = _at(walk, i + k, j)
            x[at] = x.vector(at) + length * direction.vector(at)
            scaled = residual.vector(at) / (walk.leaving[i + k] + walk.leaving.vector(j))
            is_pair = (code.counting(j) != i + k) & (walk.mass[i + k] * walk.mass.vector(j) > 0)
            tile.append(np.where(is_pair, scaled + constant + keep * direction.vector(at), 0.0))
        for k, column in enumerate(_transposed(tile)):
            direction[_at(walk, i + k, j)], direction[_at(walk, j + k, i)] = tile[k], column


def _at(walk: _Arrays, i: Any, j: Any) -> Any:
    """Where row i is, in the strip that starts at column j."""
    return j * walk.size + i * WIDTH


def _upper_tiles(
    code: Code, walk: _Arrays, part: _Part, mirrored: Any
) -> Iterator[tuple[Any, Any]]:
    """Write a loop over the first row and column of each tile on or above the diagonal.

    The tiles of ``mirrored`` below the diagonal lie far apart, so they are fetched ahead.
    """
    for j in code.range(part.first, part.stop, WIDTH):
        for i in code.range(0, j + 1, WIDTH):
            for k in range(WIDTH):
                mirrored.prefetch(_at(walk, j + k, i + 3 * WIDTH))
            yield i, j


def _transposed(rows: list[Any]) -> list[Any]:
    """A square of vectors, transposed by interleaving its halves again and again."""
    half = WIDTH // 2
    orders = [[first + k // 2 + k % 2 * WIDTH for k in range(WIDTH)] for first in (0, half)]
    for _ in range(half.bit_length()):
        rows = [rows[k].shuffled(order, rows[k + half]) for k in range(half) for order in orders]
    return rows
