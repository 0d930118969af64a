"""Trace a rule: run it once on recording objects, to get its expression graph.

The graph is then checked against the rule's own answers on random arrays. A rule that cannot be
traced is still solved, by calling it, provided that it answers for each cell of its arrays alone.
"""

import os
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rulespace.compiler.algebra.stable import stable
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.expression_graph import Node, leaf, rebuild, walk
from rulespace.compiler.tracing.record import Recorded, RecordedIndividual, Untraceable, node_of
from rulespace.errors import PluginError, RulespaceError
from rulespace.model.rules.individual import SEEN
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual, typical

_MOST_NODES = 2000
_LIBRARIES = tuple(
    os.path.dirname(f) + os.sep for f in (np.__file__, os.path.dirname(os.path.dirname(__file__)))
)


@dataclass(frozen=True)
class Trace:
    """What a rule, or a space's situations, compute."""

    #: For a defector and a cooperator, each log chance as it was written. None if untraced.
    written: tuple[tuple[Node, ...], ...] | None
    #: What stopped the trace, and on which line.
    reason: str = ""


_CHECKED: WeakKeyDictionary[Any, tuple[Trace, Trace]] = WeakKeyDictionary()


def trace(owner: Rule | RuleSpace) -> Trace:
    """The checked trace of a rule or a space.

    A function is recorded afresh each time, because its globals may have changed.
    """
    if owner.formula is not None and owner in _CHECKED:
        return _CHECKED[owner][1]
    answers = answers_of(owner)
    recorded = record(answers, owner, [RecordedIndividual(side) for side in (False, True)])
    if _CHECKED.get(owner, (None,))[0] != recorded:
        samples = (typical(side, owner.parameters, shape=(48, 8)) for side in (False, True))
        checked = verified(recorded, owner, samples)
        if not checked.written:
            _refuse_if_entangled(answers, owner)
        _CHECKED[owner] = recorded, checked
    return _CHECKED[owner][1]


def answers_of(owner: Rule | RuleSpace) -> Callable[[Any, Mapping[str, Any]], Sequence[Any]]:
    """A function of (individual, parameters) that gives a list of log chances."""
    if isinstance(owner, RuleSpace):
        return owner.log_chances
    return lambda me, values: [owner.log_switch(me, values)]


def record(
    answers: Callable[..., Sequence[Any]], owner: Rule | RuleSpace, individuals: Sequence[Any]
) -> Trace:
    """The unchecked graphs of what each of these recording individuals answers."""
    values = {p.name: Recorded(leaf("parameter", p.name), shared=True) for p in owner.parameters}
    try:
        sides = [answers(me, values) for me in individuals]
        written = tuple(tuple(map(node_of, side)) for side in sides)
    except (Untraceable, Exception) as error:
        # A variable that kept the error would tie it to this frame, and so keep every caller's
        # arrays alive until the garbage collector comes round.
        return Trace(None, _reason(error.__cause__ or error))
    if sum(1 for _ in walk(sum(written, ()))) > _MOST_NODES:
        return Trace(None, f"it has more than {_MOST_NODES} operations")
    return Trace(written)


def _reason(error: BaseException) -> str:
    text = str(error) if isinstance(error, Untraceable) else f"it raised {type(error).__name__}"
    return _line(error) + text


def _line(error: BaseException) -> str:
    """The place in the user's code where an error arose, as the start of a message."""
    frames = traceback.extract_tb(error.__traceback__)
    for frame in reversed([f for f in frames if not f.filename.startswith(_LIBRARIES)]):
        source = f" `{frame.line}`" if frame.line else ""
        return f"{os.path.basename(frame.filename)}, line {frame.lineno}{source}: "
    return ""


def verified(
    found: Trace, owner: Rule | RuleSpace, samples: Iterable[tuple[Any, Mapping[str, Any]]]
) -> Trace:
    """The trace, if it gives the function's own answers, and else the reason why not.

    A function can tell a recording object from an array, and may treat the two differently.
    ``samples`` has an individual and parameters for each one that was recorded.
    """
    answers = answers_of(owner)
    for side, (me, values) in zip(found.written or (), samples, strict=False):
        try:
            for written in side:
                stable(written)
            if owner.formula is not None:  # a formula treats all numbers alike
                continue
            for own, graph in zip(answers(me, values), rebuild(side, _unchecked), strict=True):
                if not same_chance(own, evaluate(graph, getattr(me, "two_sided", me), values)):
                    return Trace(None, "its trace does not give its own answers")
        except RulespaceError:
            return Trace(None, "it fails on the arrays that check its trace")
        except RecursionError:
            return Trace(None, "its operations are nested too deeply")
    return found


def _unchecked(node: Node) -> Node:
    return node.args[0] if node.op == "require" else node


def same_chance(own: Any, other: Any) -> bool:
    """Whether two log chances are the same, wherever the first is a chance."""
    with np.errstate(all="ignore"):
        return bool(np.all((np.abs(np.exp(own) - np.exp(other)) <= 1e-9) | ~(own <= 1e-9)))


def _refuse_if_entangled(answers: Callable[..., Sequence[Any]], owner: Rule | RuleSpace) -> None:
    """Raise an error if a cell's answer changes when the function is shown that cell alone."""
    for cooperates in (False, True):
        me, values = typical(cooperates, owner.parameters)
        try:
            together = answers(me, values)
            alone = {
                cell: answers(*cell_of(me, values, cell)) for cell in ((0, 0), (7, 2), (-1, -1))
            }
        except RulespaceError:
            return  # it fails on these made-up values; the study's own points will tell
        for cell, logs in alone.items():
            for a, b in zip(logs, together, strict=True):
                if not same_chance(a, np.broadcast_to(b, me.payoff.shape)[cell]):
                    raise entangled(owner)


def cell_of(
    me: WellMixedIndividual, values: Mapping[str, Any], cell: tuple[int, int]
) -> tuple[WellMixedIndividual, dict[str, Any]]:
    """The individual and the parameters in one cell of their arrays."""

    def pick(value: Any) -> Any:
        return (
            np.array([[np.broadcast_to(value, me.payoff.shape)[cell]]]) if np.ndim(value) else value
        )

    one = WellMixedIndividual(
        me.cooperates, {name: pick(getattr(me, name)) for name in SEEN}, pick(me.rounding)
    )
    one.trusting = True
    return one, {name: pick(value) for name, value in values.items()}


def entangled(owner: Rule | RuleSpace) -> PluginError:
    """The error for a function whose answer at one point depends on the others."""
    return PluginError(
        f"{'Space' if isinstance(owner, RuleSpace) else 'Rule'} {owner.name!r} is irregular: its "
        "answer at one point changes with the other points in its arrays, or from call to call. "
        "The arrays hold unrelated points of the study, so a mean, sum or maximum over them has no "
        "meaning; for a mean over the peers, use me.average. It must return a chance, not a "
        "random draw."
    )
