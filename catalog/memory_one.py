"""The 16 pure memory-one strategies of the endless donation game.

A strategy's code is its next move after each outcome of the last round: CC, CD, DC and DD, with its
own move first. Each move is flipped with chance `error`, so the outcomes form a chain with one long
run. That is found from the chain's spanning trees, which needs no subtraction at a tiny error.
"""

from functools import reduce
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rulespace import Game, Parameter

_NAMES = {"CCCC": "ALLC", "DDDD": "ALLD", "CDCD": "TFT", "CDDC": "WSLS", "CDDD": "GRIM"}
_CODES = ["".join(code) for code in product("CD", repeat=4)]
#: Each outcome as the partner sees it.
_MIRRORED = [0, 2, 1, 3]


def _spanning_trees(root: int) -> list[list[tuple[int, int]]]:
    """Every way to give each other outcome one step, such that all steps lead to ``root``."""
    others = [outcome for outcome in range(4) if outcome != root]
    trees = []
    for targets in product(range(4), repeat=3):
        step = dict(zip(others, targets, strict=True)) | {root: root}
        if all(step[step[step[outcome]]] == root for outcome in others):
            trees.append([(outcome, step[outcome]) for outcome in others])
    return trees


_TREES = [_spanning_trees(root) for root in range(4)]


def _giving(error: NDArray) -> NDArray:
    """How often each strategy cooperates with each, as (strategy, partner, point, 1)."""
    errors, position = np.unique(error, return_inverse=True)
    means_to = np.array([[move == "C" for move in code] for code in _CODES]).T[:, :, None]
    # The chances of playing C and D: (move, outcome, strategy, error).
    plays = np.where([means_to, ~means_to], 1 - errors, errors)
    own, partner = plays[:, :, :, None], plays[:, _MIRRORED, None, :]
    to = [own[mine] * partner[theirs] for mine, theirs in product((0, 1), repeat=2)]
    CC, CD, DC, DD = (
        sum(reduce(np.multiply, (to[after][before] for before, after in tree)) for tree in trees)
        for trees in _TREES
    )
    cooperating = np.asarray(CC + CD)
    return (cooperating / (cooperating + DC + DD))[:, :, position.ravel(), None]


def _payoffs(rho: NDArray, error: NDArray) -> NDArray:
    giving = _giving(error)
    return giving.swapaxes(0, 1) - rho * giving


def _cooperation(rho: NDArray, error: NDArray) -> NDArray:
    return _giving(error)[range(len(_CODES)), range(len(_CODES))]


MEMORY_ONE = Game(
    "memory-one",
    _payoffs,
    strategies=[_NAMES.get(code, code) for code in _CODES],
    cooperation=_cooperation,
    parameters=[
        Parameter("rho", "cost-to-benefit ratio", symbol=r"\rho"),
        Parameter(
            "error", "chance that a move is flipped", low=1e-40, high=0.5, symbol=r"\epsilon"
        ),
    ],
    description="the 16 pure memory-one strategies of the endless donation game",
    citation="Nowak and Sigmund (1993), Nature 364, 56-58",
)
