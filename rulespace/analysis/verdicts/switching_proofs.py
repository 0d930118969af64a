"""Prove that a rule's chance of switching is zero, or is not, over whole ranges of parameters.

The rule's expression graph is run on intervals. Its value is a logarithm that never underflows,
so a lower bound above -inf proves a positive chance, and an upper bound of -inf proves none.
Where floats may lose a graph's digits, the intervals are rounded outwards.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.accuracy import ROUNDED, is_accurate
from rulespace.compiler.algebra.stable import stable_parts
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.ranges import RANGES, Range, union
from rulespace.compiler.ties import with_ties
from rulespace.compiler.tracing.trace import trace
from rulespace.errors import RulespaceError
from rulespace.model.rules.rule import Rule

ANY_PAYOFFS: Range = (-1e70, 1e70)  # past the largest payoff, even summed over all peers
_ONE_PEER = 1e-100  # less than any one peer's share


class Proven(NamedTuple):
    """What is proven of (a defector, a cooperator). False means not proven."""

    #: It never switches.
    stays: Any
    #: It may switch in every population.
    leaves: Any
    #: It may switch wherever some peer plays the other strategy.
    follows: Any
    #: It never switches where all its peers play as it does.
    stays_among_like: Any


class _Situation(NamedTuple):
    """What is proven of one situation's chance: anywhere, beside an unlike peer, beside none."""

    zero: Any
    positive: Any
    positive_among_unlike: Any
    zero_among_like: Any
    positive_among_like: Any


class Prover:
    """It traces a space once for all its rules, and remembers what it found for their ranges."""

    def __init__(self) -> None:
        self._graphs: dict[Any, list[list[Node]]] = {}
        self._known: dict[Any, list[list[_Situation]]] = {}

    def _log_chances(self, rule: Rule) -> list[list[Node]]:
        """For D and C, the log chance of each situation. Empty if the rule is not traced."""
        if rule.source not in self._graphs:
            try:
                written = trace(rule.source).written or ()
            except RulespaceError:
                written = ()
            self._graphs[rule.source] = [[stable_parts(n)[0] for n in side] for side in written]
        return self._graphs[rule.source]

    def prove(
        self,
        rule: Rule,
        ranges: Mapping[str, Range],
        payoffs: Range = ANY_PAYOFFS,
        remember: bool = True,
    ) -> Proven:
        """What holds for all parameters in ``ranges`` and all payoffs in ``payoffs``.

        With ``remember=False``, the ranges' ends may be arrays with one entry a point.
        """
        graphs = self._log_chances(rule)
        key = (rule.source, payoffs, *ranges.items()) if remember else None
        if key is None or key not in self._known:
            sides = enumerate(graphs)
            self._known[key] = [_situations(logs, c, ranges, payoffs) for c, logs in sides]
        found = []
        for cooperates, switches in enumerate(rule.switching):
            if isinstance(switches, bool):
                found.append(Proven(not switches, switches, switches, not switches))
            elif graphs:
                found.append(_joined(list(compress(self._known[key][cooperates], switches))))
            else:
                found.append(Proven(False, False, False, False))
        return Proven(*zip(*found, strict=True))

    def uses(self, rule: Rule) -> tuple[set[str], bool]:
        """The parameters that can affect a rule's chances, and whether payoffs can."""
        graphs = self._log_chances(rule)
        inputs: set[tuple[str, Any]] = set()
        for cooperates, switches in enumerate(rule.switching):
            if isinstance(switches, bool):
                continue
            if not graphs:
                return {p.name for p in rule.parameters}, True
            inputs.update(*(log.inputs for log in compress(graphs[cooperates], switches)))
        parameters = {name for op, name in inputs if op == "parameter"}
        seen = {name for op, name in inputs if op != "parameter"}
        return parameters, bool(seen - {"share_other", "share_same", "peers"})


def _joined(situations: Sequence[_Situation]) -> Proven:
    """What is proven of one strategy that switches in each of these situations."""
    facts = _Situation(*zip(*situations, strict=True))
    every, some = partial(reduce, np.logical_and), partial(reduce, np.logical_or)
    stays, follows = every(facts.zero), some(facts.positive_among_unlike)
    leaves = some(facts.positive) | (follows & some(facts.positive_among_like))
    return Proven(stays, leaves, follows, stays | every(facts.zero_among_like))


def _situations(
    logs: list[Node], cooperates: int, ranges: Mapping[str, Range], payoffs: Range
) -> list[_Situation]:
    bounds = (
        _bounds(logs, cooperates, ranges, payoffs, share_other)
        for share_other in ((0.0, 1.0), (_ONE_PEER, 1.0), (0.0, 0.0))
    )
    return [
        _Situation(
            zero=anywhere[1] == -np.inf,
            positive=anywhere[0] > -np.inf,
            positive_among_unlike=among_unlike[0] > -np.inf,
            zero_among_like=among_like[1] == -np.inf,
            positive_among_like=among_like[0] > -np.inf,
        )
        for anywhere, among_unlike, among_like in zip(*bounds, strict=True)
    ]


def _bounds(
    logs: list[Node], cooperates: int, ranges: Mapping[str, Range], payoffs: Range, others: Range
) -> list[Range]:
    """The ranges of the ``logs``, where ``others`` bounds the share of unlike peers."""
    room = 1e-12 * np.maximum(np.abs(payoffs[0]), np.abs(payoffs[1]))  # for ties within rounding
    paid = payoffs[0] - room, payoffs[1] + room
    seen = {"share_other": others, "share_same": (1 - others[1], 1.0), "peers": (1.0, np.inf)}
    accurate = all(is_accurate(with_ties(log, by_state=True)) for log in logs)
    operations = {
        op: partial(_apply, rule) for op, rule in (RANGES if accurate else ROUNDED).items()
    }
    kept: dict[Node, Range] = {}

    def average(node: Node) -> Range:
        *bodies, beta = compute(node.args, given, operations, kept)
        if not others[1]:
            return bodies[cooperates]
        low, high = union(*bodies)
        if node.value[0]:  # in logarithms, the unlike peers alone give a lower bound
            disfavour = np.maximum(-beta[0], beta[1]) * (paid[1] - paid[0])
            low = np.fmax(low, bodies[1 - cooperates][0] + np.log(others[0] / 2) - disfavour)
        return low, high

    def given(node: Node) -> Range | None:
        match node.op:
            case "constant":
                return _known((node.value, node.value))
            case "parameter":
                return _known(ranges[node.value])
            case "seen" | "peer":
                return _known(seen.get(node.value, paid))
        return _known(average(node)) if node.op == "average" else None

    return compute(logs, given, operations, kept)


def _known(found: Range) -> Range:
    """The range with an infinite end in place of an unknown one."""
    return np.fmax(found[0], -np.inf), np.fmin(found[1], np.inf)


def _apply(rule: Callable[..., Range], *operands: Range) -> Range:
    return _known(rule(*operands))
