"""A traced rule on a graph: its expression graphs, and how much of the neighbourhood they look at.

The less that is, the more of its chances the simulator can keep in a table. Each graph gives a log
chance, or NaN where floats cannot be trusted and the reference must be asked.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from rulespace.compiler.accuracy import BELOW_EXPLORATION, guard, is_accurate
from rulespace.compiler.algebra.products import is_at_most_zero
from rulespace.compiler.algebra.stable import nan_tests, requiring, stable
from rulespace.compiler.expression_graph import NEVER, OF_A_PEER, ZERO, Node, constant, walk
from rulespace.compiler.ties import line_tests, with_ties
from rulespace.engines.shared.graphs.lines import spelt_out
from rulespace.engines.shared.graphs.payoffs import NodeState

#: No run is long enough to tell a chance below exp of this from another.
_UNSEEN_IN_A_RUN = constant(-45)
_MEAN_PAYOFFS = ("payoff_other", "payoff_same")


class Reads(NamedTuple):
    """What a chance depends on besides strategies, by the names of ``NodeState``."""

    own: frozenset[str]
    of_peers: frozenset[str]
    #: Those of `payoff_other` and `payoff_same` that it reads, if it asks its neighbours no more.
    mean_payoffs: tuple[str, ...]


class NodeProgram(NamedTuple):
    #: For a defector and a cooperator.
    graphs: tuple[Node, ...]
    #: The same for the simulator's loop, which needs no digits of a chance that it never sees.
    for_runs: tuple[Node, ...]
    #: Whether they check their own accuracy, and so may often be NaN.
    is_guarded: bool
    #: Whether the chance depends on what any neighbour earns.
    asks_neighbours: bool
    #: Whether it is a plain mean of chances, so that one random neighbour can decide.
    asks_one_neighbour: bool
    #: Whether it is a mean, with any weights, to which a neighbour of one's strategy adds nothing.
    only_copies: bool
    never_switches: bool
    reads: Reads
    #: Whether it is a plain mean of chances over the best-paid neighbours alone.
    asks_best_paid: bool


@cache
def node_program(written: tuple[Node, ...], has_tails: bool) -> NodeProgram:
    """``written`` is the trace of a defector's and of a cooperator's log chance."""
    logs = [stable(root) for root in written]
    marked = [with_ties(log, by_state=True) for log in logs]
    tests = [
        [*line_tests(log), *(with_ties(test, by_state=True) for test in nan_tests(root))]
        for root, log in zip(written, marked, strict=True)
    ]

    def checked(negligible: Node) -> tuple[Node, ...]:
        return tuple(
            spelt_out(requiring(log, [*own, guard(log, negligible)]), has_tails)
            for log, own in zip(marked, tests, strict=True)
        )

    for_runs = checked(_UNSEEN_IN_A_RUN)
    asks_one = all(map(_is_mean_of_chances, logs))
    return NodeProgram(
        graphs=checked(BELOW_EXPLORATION),
        for_runs=for_runs,
        is_guarded=any(map(nan_tests, written)) or not all(map(is_accurate, marked)),
        asks_neighbours=_asks_neighbours(logs),
        asks_one_neighbour=asks_one,
        only_copies=all(
            log.op == "average" and log.value[0] and log.args[own] is NEVER
            for own, log in enumerate(logs)
        ),
        reads=_reads([*logs, *for_runs]),
        never_switches=logs == [NEVER, NEVER],
        asks_best_paid=all(map(_is_mean_over_best_paid, logs)),
    )


def _asks_neighbours(roots: Sequence[Node]) -> bool:
    return any(
        node.op == "average" or (node.op == "seen" and node.value in _MEAN_PAYOFFS)
        for node in walk(roots)
    )


def _reads(roots: Sequence[Node]) -> Reads:
    nodes = list(walk(roots))
    seen = {node.value for node in nodes if node.op == "seen"}
    averages = [node for node in nodes if node.op == "average"]
    means = tuple(name for name in _MEAN_PAYOFFS if name in seen)
    of_peers = {"payoff", *(OF_A_PEER[node.op] for node in nodes if node.op in OF_A_PEER)}
    own = seen & {*NodeState._fields}
    if means:
        own |= {"peers", "share_same", "payoff", "payoff_if_switched"}
    if any(with_me for _, with_me, _ in (node.value for node in averages)):
        own |= of_peers
    return Reads(frozenset(own), frozenset(of_peers), () if averages else means)


def _is_mean_of_chances(log: Node) -> bool:
    if log.op != "average":
        return not _asks_neighbours([log])
    bodies = log.args[:2]
    is_plain = log.value[:2] == (True, False) and log.args[2] is ZERO
    nodes = list(walk(bodies))
    keeps_old_runs = any(map(_asks_all, nodes)) and not any(map(_is_new_in_release_3, nodes))
    are_chances = all(map(is_at_most_zero, bodies))
    return is_plain and are_chances and not (keeps_old_runs or _asks_neighbours(bodies))


def _is_new_in_release_3(node: Node) -> bool:
    """Whether it is an input that no rule could read in release 2.0.0."""
    is_own = node.op == "seen" and node.value == "interactions"
    return is_own or OF_A_PEER.get(node.op) in ("peers", "interactions")


def _is_mean_over_best_paid(log: Node) -> bool:
    is_mean = log.op == "average" and log.value[:2] == (True, False)
    return is_mean and log.args[2] is constant(math.inf) and not _asks_neighbours(log.args[:2])


def _asks_all(node: Node) -> bool:
    """Whether it is a difference, a choice or a sum with numbers for weights.

    One neighbour could decide a mean of these too. But release 2.0.0 asked every neighbour, which
    uses the random numbers differently, and a seed must keep its run.
    """
    if node.op == "logaddexp":
        return any(part.op == "log" and part.args[0].op == "constant" for part in walk([node]))
    return node.op in ("rise", "where")
