"""How often each strategy switches in a well-mixed population, in plain NumPy.

The chain and the mean field ask the same question: how does someone behave whose peers hold a given
share of cooperators? In a finite population, step k joins the states k and k + 1. The defector who
may take it upwards and the cooperator who may take it downwards both have k cooperating peers.

A traced rule's program is evaluated, and the states in which it fails a test are handed to the
reference. So such a rule is refused only if the reference finds no chance either.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain, compress, islice
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import SHARES
from rulespace.compiler.evaluate import compute
from rulespace.compiler.expression_graph import Node
from rulespace.compiler.operations import logaddexp
from rulespace.compiler.tracing.trace import trace
from rulespace.engines.culprits import FAULTS, blame, failing
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.expectation import Groups
from rulespace.engines.shared.well_mixed.individual import ArrayIndividual
from rulespace.engines.shared.well_mixed.program import (
    Program,
    at_points,
    line_tables,
    side_program,
)
from rulespace.errors import FormulaError, InputError, PluginError
from rulespace.model.parameter import Array, describe
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace

Shares = tuple[Array, Array]
#: Every part of a rule takes an array of this length, so it bounds the memory of a long chain.
_STEPS_AT_ONCE = 2**18


def log_switching(
    rule: Rule,
    points: Points,
    share_c: Array,
    share_d: Array,
    peers: float = math.inf,
    as_written: bool = False,
) -> tuple[Array, Array]:
    """log q of (a defector, a cooperator), exploration included, as (point, share) arrays.

    A traced rule's graph is evaluated, unless its function is wanted ``as_written``.
    """
    source, mu = rule.source, points.values["mu"][:, None]
    shares = share_c, share_d
    written = None if as_written else trace(source).written

    def side(cooperates: bool) -> Array:
        switches = rule.switching[cooperates]
        shape = len(points), share_c.shape[1]
        if isinstance(switches, bool):
            return np.broadcast_to(_explored(0.0 if switches else -np.inf, mu), shape)
        doubt: Any = np.False_
        if written:
            logs, doubt = _from_graph(written[cooperates], cooperates, points, shares, peers)
        else:
            logs = _from_function(source, cooperates, points, shares, peers)
        with np.errstate(all="ignore"):
            log_q = _explored(reduce(logaddexp, compress(logs, switches)), mu)
        log_q = np.broadcast_to(log_q, shape)
        if doubt.any():
            log_q, doubt = log_q.copy(), np.broadcast_to(doubt, shape)
            _settle(log_q, doubt, rule, cooperates, points, shares, peers)
        return log_q

    return side(False), side(True)


def _explored(log_q: Any, mu: Array) -> Any:
    """The log chance of switching, where a share mu of updates pick a strategy at random."""
    if not mu.any():
        return log_q
    with np.errstate(divide="ignore"):
        noisy = np.log((1 - mu) * np.exp(log_q) + mu / 2)
    return noisy if mu.all() else np.where(mu > 0, noisy, log_q)


def step_shares(N: int) -> Shares:
    """The peers' shares of (C, D) at each step."""
    share = np.arange(N)[None, :] / (N - 1)
    return share, share[:, ::-1]


def log_transitions(rule: Rule, points: Points, N: int) -> tuple[Array, Array]:
    """``log T+(k)`` and ``log T-(k + 1)`` for each step k, as (point, step) arrays."""
    points, pace = as_ordinary_rule(rule, points, N)
    up, down = np.empty((2, len(points), N))
    share_c, share_d = step_shares(N)
    for first in range(0, N, _STEPS_AT_ONCE):
        steps = np.s_[:, first : first + _STEPS_AT_ONCE]
        up[steps], down[steps] = log_switching(rule, points, share_c[steps], share_d[steps], N - 1)
    log_chosen = np.log(np.arange(1, N + 1) / N)
    for log, chosen in ((up, log_chosen[::-1]), (down, log_chosen)):
        if pace is not None:
            log += np.log(pace)[:, None]
        log += chosen
    return up, down


def as_ordinary_rule(rule: Rule, points: Points, N: Any) -> tuple[Points, Array | None]:
    """For a birth-death rule, the points at which an ordinary rule with its answers has the same
    chain, and how many times as fast the true chain moves. For any other rule, None.

    A parent never replaces itself, so it copies N / (N - 1) times as often, and explores no more.
    """
    if not isinstance(rule, BirthDeath):
        return points, None
    mu = points.values["mu"]
    pace = 1 + (1 - mu) / (N - 1)
    return replace(points, values={**points.values, "mu": mu / pace}), pace


def own_log_transitions(owner: Rule | RuleSpace, points: Points, N: int) -> list[Array]:
    """``log T+`` and ``log T-`` from the function itself, traced or not; a pair for each situation.

    A chance that underflows is taken as it comes, so this is good only for a fingerprint.
    """
    log_chosen, found = np.log(np.arange(1, N + 1) / N), []
    for cooperates in (False, True):
        logs = _from_function(owner, cooperates, points, step_shares(N), N - 1, traced=True)
        for log in logs:
            log = (
                _explored(log, points.values["mu"][:, None])
                + log_chosen[:: 1 if cooperates else -1]
            )
            found.append(np.broadcast_to(log, (len(points), N)))
    return found


def _inputs(program: Program, points: Points, groups: Groups) -> Callable[[Node], Any]:
    """What a program's lines, fixed parts and shares are."""
    tables = line_tables(program, points, groups.peers, groups.payoffs(points.table))
    known = {line: groups.gap(*table) for line, table in zip(program.lines, tables, strict=True)}
    known |= zip(program.fixed, at_points(program.fixed, points, groups.peers), strict=True)
    own_first = groups.cooperates or math.isinf(groups.peers)
    known |= zip(SHARES, groups.shares[:: 1 if own_first else -1], strict=True)
    return known.get


def _from_graph(
    written: tuple[Node, ...], cooperates: bool, points: Points, shares: Shares, peers: float
) -> tuple[list[Array], Array]:
    """One strategy's log chances from its trace, and where they are in doubt."""
    program = side_program(written, cooperates, math.isinf(peers))
    given = _inputs(program, points, Groups(cooperates, points.players, shares, peers))
    found = compute(program.logs + program.tests, given)
    logs, tests = found[: len(written)], found[len(written) :]
    return logs, reduce(np.logical_or, [*map(np.isnan, logs), *(test == 0 for test in tests)])


def _settle(
    log_q: Array,
    doubt: Array,
    rule: Rule,
    cooperates: bool,
    points: Points,
    shares: Shares,
    peers: float,
) -> None:
    """Replace the log chances that are in doubt with the reference's."""
    x, rest = (np.broadcast_to(share, doubt.shape) for share in shares)

    def failures() -> Iterator[tuple[int, Exception]]:
        for row in np.flatnonzero(doubt.any(axis=1)).tolist():
            try:
                log_q[row, doubt[row]] = _from_reference(
                    rule, cooperates, points[row : row + 1], (x[row], rest[row]), doubt[row], peers
                )
            except FAULTS as error:
                yield row, error

    for row, error in (later := failures()):
        blame(error, points.values, chain([(row, error)], later))
        raise error


def _from_reference(
    rule: Rule, cooperates: bool, point: Points, shares: Shares, doubted: Array, peers: float
) -> Array:
    """One point's log chances in the ``doubted`` states, exploration included."""
    from rulespace.engines.shared.well_mixed import handover  # loads mpmath

    x, rest = shares
    try:
        return handover.log_chances(rule, point, cooperates, x[doubted], rest[doubted], peers)
    except (PluginError, InputError):
        # The function's own error, if floats show one, says more about the cause.
        _from_function(rule.source, cooperates, point, (x[None], rest[None]), peers, traced=True)
        raise


def _from_function(
    owner: Rule | RuleSpace,
    cooperates: bool,
    points: Points,
    shares: Shares,
    peers: float,
    traced: bool = False,
) -> list[Array]:
    """One strategy's log chances from calling the function. An error names the point at fault."""

    def ask(points: Points, shares: Shares) -> list[Array]:
        me = ArrayIndividual(owner, cooperates, points, shares, peers)
        me.traced = traced
        answers = me.answers()
        if not traced:
            me.check_independence(answers)
        return answers

    def ask_about(rows: Array) -> None:
        c, d = (np.broadcast_to(share, (len(points), share.shape[1])) for share in shares)
        ask(points[rows], (c[rows], d[rows]))

    try:
        return ask(points, shares)
    except FAULTS as fault:
        later = failing(ask_about, np.arange(len(points))) if len(points) > 1 else iter(())
        alone = list(islice(later, 1))
        row, cause = alone[0] if alone else (0, fault)  # some faults show only in a batch
        error = _with_point(cause, owner, points, row, peers)
        failures = ((k, _with_point(e, owner, points, k, peers)) for k, e in chain(alone, later))
        blame(error, points.values, failures)
        try:
            raise error from cause
        finally:  # their tracebacks have this frame, and such a cycle would keep the arrays alive
            del error, cause, alone, later, failures


def _with_point(
    fault: Exception, owner: Rule | RuleSpace, points: Points, row: int, peers: float
) -> Exception:
    """The error, with the point's parameters added to its message."""
    where = describe({**points.values, "N": peers + 1}, row)
    kind = FormulaError if owner.formula or isinstance(fault, InputError) else PluginError
    return kind(f"{fault} It happened at {where}.")
