"""What a worker does with a block, whether it is a thread here or a process on a cluster."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rulespace.engines.progress import portion
from rulespace.model.parameter import Array
from rulespace.running.failure_isolation import Failure, Solved, solve
from rulespace.running.pieces import Piece, by_dimensions, insert, whole_block
from rulespace.running.reuse.copying import Reuse
from rulespace.store.plan import Plan
from rulespace.store.store import Store


class Outcome(NamedTuple):
    """What came of one block."""

    #: Empty once they are in the store.
    arrays: dict[str, Array]
    failed: list[Failure]
    #: The points that came from old stores.
    reused: int


@dataclass(frozen=True)
class Job:
    """A planned study, where its blocks go, and the old stores that may have some of them."""

    plan: Plan
    store: Store | None = None
    reuse: Reuse | None = None
    keep_going: bool = False

    def solve(self, piece: Piece) -> Solved:
        return solve(self.plan.study, piece, self.keep_going)

    def fill(self, block: int, solver: Callable[[Piece], Solved] | None = None) -> Outcome:
        """A block's values: copied where an old store has them, and solved elsewhere."""
        solver, study = solver or self.solve, self.plan.study
        everything = whole_block(study, self.plan.region(block))
        if self.reuse is None:
            return Outcome(*solver(everything), 0)
        copied = self.reuse.copy(everything, self.plan.costs[block])
        failed = []
        sizes = [math.prod(map(len, piece.region.values())) for piece in copied.missing]
        outer = {name: part for part in by_dimensions(study, everything) for name in part.outputs}
        for piece, size in zip(copied.missing, sizes, strict=True):
            with portion(size / sum(sizes)):
                found, faults = solver(piece)
            insert(copied.arrays, outer[piece.outputs[0]], found, piece)
            failed += faults
        return Outcome(copied.arrays, failed, copied.points)

    def keep(self, block: int, outcome: Outcome) -> Outcome:
        """Write a block to the store, if there is one, and let go of its arrays."""
        if self.store is None:
            return outcome
        self.store.write(block, outcome.arrays, outcome.failed or None)
        return outcome._replace(arrays={})
