"""The binary tree from which a kernel draws a parent. `births` describes it.

The frame ``f`` has ``nodes``, the ``tree`` as (branch, 3) floats, the ``sharpness``, and how close
two levels must be to count as ``tied``. Branch k has the children 2 k and 2 k + 1.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code

#: The entries of a branch. The last is its first child's share of the total.
_TOP, _TOTAL, _SHARE = range(3)


def descend(code: Code, f: Any, uniform: Any) -> Any:
    """The node that a ``uniform`` number picks by fitness.

    Each branch stands for an interval of the random number, which its children share.
    """
    at = code.variables(branch=1, into=uniform, width=1.0)
    with code.repeat_while(lambda: at.branch < f.nodes):
        first = at.width * f.tree[3 * at.branch + _SHARE]
        second = at.into >= first
        at.branch = 2 * at.branch + second.whole()
        at.into -= np.where(second, first, 0.0)
        at.width = np.where(second, at.width - first, first)
    return at.branch - f.nodes


def set_leaf(code: Code, f: Any, leaf: Any, level: Any) -> None:
    """Give a leaf its level, and bring the branches above it up to date."""
    own = f.tree + 3 * leaf
    branch = code.variable(np.where((own[_TOP] == level) & (own[_TOTAL] > 0), 0, leaf >> 1))
    own[_TOP], own[_TOTAL] = level, 1.0
    with code.repeat_while(lambda: branch.value > 0):
        joint, first, second = (
            f.tree + k for k in (3 * branch.value, 6 * branch.value, 6 * branch.value + 3)
        )
        lead = first[_TOP] - second[_TOP]
        ratio = code.variable(1.0)
        with code.when(np.abs(lead) > f.tied):
            ratio.value = np.exp(-f.sharpness * np.abs(lead))
        of_first = first[_TOTAL] * np.where(lead < 0, ratio.value, 1.0)
        total = of_first + second[_TOTAL] * np.where(lead < 0, 1.0, ratio.value)
        joint[_TOP] = np.fmax(first[_TOP], second[_TOP])
        joint[_TOTAL], joint[_SHARE] = total, of_first / total
        branch.value = branch.value >> 1
