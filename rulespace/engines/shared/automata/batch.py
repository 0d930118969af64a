"""Prepare a batch of points once for all the automata, in the form that their kernels read."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rulespace.compiler.codegen.kernel import Kernel
from rulespace.engines.points import EPS, Points
from rulespace.engines.shared.automata.drift import WIDTH, Automaton, Lines
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule


class Batch:
    """Points that agree on whether beta is inf and whether mu is 0, on steps 0 to ``last``.

    That is one number, or an array with one for each point.
    """

    def __init__(self, points: Points, last: Any) -> None:
        self.points, self.last = points, last
        self.is_sharp = bool(np.isinf(points.values["beta"][0]))
        self.explores = bool(points.values["mu"][0] > 0)

    def solve(self, rule: Rule) -> dict[str, Array]:
        """The engine's outputs. One that is the same at every point may be a single value."""
        raise NotImplementedError

    def line(self, strategy: int) -> tuple[Array, Array]:
        """The start and slope of z, for a cooperator (0) or a defector (1)."""
        A, beta = self.points.values["A"], self.points.values["beta"]
        alone, among_c = self.points.table[strategy].T
        return beta * (alone - A), beta * (among_c - alone) / self.last

    @cached_property
    def lines(self) -> Lines:
        points, size = self.points, len(self.points)
        noise = EPS * (1 + (0.0 if self.is_sharp else size_of_z(points)))
        mu, x0 = points.values["mu"], points.values["x0"]
        rows = (*self.line(1), *self.line(0), mu, noise, x0, self.last)
        padded = np.empty((len(rows), -(-size // WIDTH) * WIDTH))
        for row, values in zip(padded, rows, strict=True):
            row[:size] = values
            row[size:] = row[size - 1]
        return Lines(*padded)

    def run(self, kernel: Kernel, outputs: int, rule: Automaton, **more: Any) -> Array:
        """The (output, point) array that a kernel fills."""
        columns, size = len(self.lines.mu), len(self.points)
        if all(rule) and not (self.explores or np.ndim(self.last)):
            # Everybody always switches, so one answer serves.
            columns, size = WIDTH, 1
        out = np.empty((outputs, columns))
        kernel.run(lines=self.lines, rule=rule, out=out, **more)
        return out[:, :size]


def automaton_of(rule: Rule) -> Automaton:
    return Automaton(*map(float, rule.aspiration_switches or ()))


def who_leaves(rule: Automaton) -> tuple[bool, bool]:
    """Whether a defector ever switches without exploring, and whether a cooperator does."""
    return any(rule[:2]), any(rule[2:])


def size_of_z(points: Points) -> Array:
    """The size of the numbers that make up z. Their rounding is the noise in z."""
    with np.errstate(invalid="ignore"):
        return points.values["beta"] * np.maximum(points.scale, np.abs(points.values["A"]))


def solve_in_batches(
    rules: Sequence[Rule],
    points: Points,
    prepare: Callable[[slice | Array], Batch],
    apart: Any = 0,
    by: Sequence[Array] = (),
) -> Iterator[dict[str, Array]]:
    """Each rule's outputs. ``prepare`` makes the batch of some rows.

    Points go in different batches if they differ in the whole number ``apart``. Within one they
    are sorted ``by`` any keys, the last key first.
    """
    kinds = 4 * apart + 2 * np.isinf(points.values["beta"]) + (points.values["mu"] > 0)
    if not by and (kinds == kinds[0]).all():
        yield from map(prepare(slice(None)).solve, rules)
        return
    order = np.lexsort((*by, kinds))
    groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    batches = list(map(prepare, groups))
    places = np.empty_like(order)
    places[order] = np.arange(len(order))

    def joined(parts: list[Array]) -> Array:
        if len(parts) == 1:
            return parts[0] if parts[0].size == 1 else parts[0][places]
        sized = (np.broadcast_to(part, len(rows)) for part, rows in zip(parts, groups, strict=True))
        return np.concatenate(list(sized))[places]

    for rule in rules:
        found = [batch.solve(rule) for batch in batches]
        yield {name: joined([one[name] for one in found]) for name in found[0]}
