"""Trace a rule's chance of one move, in a game of any strategies.

The graphs are in the terms of the two-sided individual that a ``Chooser`` wraps.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rulespace.compiler.expression_graph import Node
from rulespace.compiler.tracing.record import RecordedIndividual
from rulespace.compiler.tracing.trace import (
    Trace,
    answers_of,
    entangled,
    record,
    same_chance,
    verified,
)
from rulespace.errors import RulespaceError
from rulespace.model.rules.among_unequals import typical_chooser
from rulespace.model.rules.chooser import Chooser
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace

_CHECKED: WeakKeyDictionary[Rule | RuleSpace, dict[Trace, Trace]] = WeakKeyDictionary()


def trace_move(
    owner: Rule | RuleSpace, strategies: Sequence[str], own: int, other: int
) -> tuple[Node, ...] | None:
    """The log chance of the move, or of each situation of a space; or None if it is untraced."""
    written = checked_trace(owner, strategies, own, other).written
    return written[0] if written else None


def checked_trace(
    owner: Rule | RuleSpace, strategies: Sequence[str], own: int, other: int
) -> Trace:
    """`trace_move`, with the reason if there is no trace."""
    recorded = record(answers_of(owner), owner, [_recording(strategies, own, other)])
    known = _CHECKED.setdefault(owner, {})
    if recorded not in known:
        sample = typical_chooser(strategies, own, other, owner.parameters)
        checked = verified(recorded, owner, [sample])
        if not checked.written:
            _refuse_if_entangled(owner, strategies, own, other)
        known[recorded] = checked
    return known[recorded]


def treats_moves_alike(owner: Rule | RuleSpace, strategies: Sequence[str]) -> bool:
    """Whether one trace serves every move: the function reads no name, and has no two sides."""
    me = _recording(strategies, 0, 1)
    is_traced = bool(record(answers_of(owner), owner, [me]).written)
    return is_traced and not me.read_names and len(strategies) > 2


def _recording(strategies: Sequence[str], own: int, other: int) -> Chooser:
    return Chooser(RecordedIndividual(len(strategies) == 2 and own == 0), strategies, own, other)


def _refuse_if_entangled(
    owner: Rule | RuleSpace, strategies: Sequence[str], own: int, other: int
) -> None:
    """Raise an error if a cell's answer changes when the function is shown that cell alone."""
    answers, move = answers_of(owner), (strategies, own, other, owner.parameters)
    try:
        together = answers(*typical_chooser(*move))
        alone = answers(*typical_chooser(*move, cells=(slice(1), slice(1))))
    except RulespaceError:
        return  # it fails on these made-up values; the study's own points will tell
    for one, all_cells in zip(alone, together, strict=True):
        if not same_chance(one, np.ravel(all_cells)[0]):
            raise entangled(owner)
