"""A tree of sums in a kernel, from which to draw by weights that keep changing.

With ``leaves`` a power of 2, the tree is an array of twice that length. Weight i is the entry
``leaves + i``, entry k is the sum of entries 2 k and 2 k + 1, and so entry 1 is the total. A sum is
always made afresh, so rounding never builds up, and the tree depends on the weights alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code


def put(code: Code, trees: Sequence[Any], leaves: Any, i: Any, weights: Sequence[Any]) -> None:
    """Set weight i in each of some trees of one size."""
    at, sums = code.variable(leaves + i), code.variable(tuple(weights))
    with code.repeat_while(lambda: at.value > 0):
        for tree, total in zip(trees, sums.value, strict=True):
            tree[at.value] = total
        sums.value = tuple(
            s + tree[at.value ^ 1] for tree, s in zip(trees, sums.value, strict=True)
        )
        at.value >>= 1


def find(code: Code, tree: Any, leaves: Any, share: Any) -> Any:
    """The weight at which the running sum passes this share of the total. It is never one of 0."""
    at, goal = code.variable(1), code.variable(share * tree[1])
    with code.repeat_while(lambda: at.value < leaves):
        left, right = tree[2 * at.value], tree[2 * at.value + 1]
        goes_right = (goal.value >= left) & (right > 0)
        goal.value -= np.where(goes_right, left, 0.0)
        at.value = 2 * at.value + goes_right.whole()
    return at.value - leaves
