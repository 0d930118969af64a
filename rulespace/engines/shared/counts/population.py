"""What the classes of a well-mixed population earn, and the log chance of each of their moves.

A rule that can be traced gets a kernel, and any other is called on NumPy's arrays. Wherever floats
cannot be trusted, the reference computes the move exactly as the rule is written. No result
depends on which other points or states are asked about with it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import permutations, product
from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import WIDTH
from rulespace.compiler.switch import compiling
from rulespace.engines.shared.counts import kernel, ramps
from rulespace.engines.shared.counts.batch import Batch, by_sizes
from rulespace.engines.shared.counts.individual import Move
from rulespace.engines.shared.counts.plain import PlainCells
from rulespace.engines.shared.counts.program import Program, Traces
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule

_TRIED = 32  # states
_REFERENCES_KEPT = 64


class ClassPopulation:
    """A model's population at a batch of points, such as ``batch.by_sizes`` gives.

    ``counts`` is (state, type, strategy) if the points share their states, and else (point, state,
    type, strategy). ``points`` picks some of the batch's points, which may repeat. The results are
    views: in memory, the states come last. One thread at a time may use it.

    If the ``values`` have ``ramps.WIDTH``, each step of an infinite intensity becomes a ramp.
    """

    def __init__(self, model: Model, values: Values) -> None:
        self.model, self.values, self.batch = model, values, Batch.of(model, values)
        how = self.batch.in_groups, self.batch.is_infinite, ramps.WIDTH in values
        self._traces = Traces(model.strategies, *how)
        self._programs: dict[Rule, Program] = {}
        self._numbers: dict[tuple[str, ...], Array] = {}
        self._plain: tuple[Array, Array, PlainCells] | None = None
        self._references: dict[tuple[Rule, int], Any] = {}

    def share_traces_of(self, other: "ClassPopulation") -> None:
        """Do not trace again what the same model has traced at other finite sizes."""
        if other.model is self.model and other.batch.in_groups == self.batch.in_groups:
            self._traces, self._programs = other._traces, other._programs

    def payoffs(self, counts: Array, points: Array | None = None) -> Array:
        """[point, state, type, strategy]. That of an empty class has no meaning, and is 0."""
        points, classes = self._chosen(points), counts.shape[-2:]
        if compiling():
            inputs, shape = _inputs(self.batch, self.numbers(())[:, points], counts)
            out = np.empty((np.prod(classes), np.prod(shape)))
            kernel.payoffs.run(inputs=inputs, out=out, in_groups=self.batch.in_groups)
            found = _by_cell(out, shape, len(points), counts, classes)
        else:
            out = self._plain_cells(points, counts).payoffs()
            found = _by_cell(out, out.shape[1:], len(points), counts, classes)
        return np.where(counts > 0, found, 0.0)

    def log_moves(self, rule: Rule, counts: Array, points: Array | None = None) -> Array:
        """[point, state, type, own, other]: the log chance that a member of the class makes the
        move when it updates, exploration included. It is -inf for staying and in an empty class.

        Under a birth-death rule it is N times the chance that an update replaces that member.
        """
        points, program = self._chosen(points), self.program(rule)
        found, has_doubts = self._in_floats(
            self.batch,
            program,
            lambda: self.numbers(program.questions.names)[:, points],
            lambda: self._plain_cells(points, counts),
            len(points),
            counts,
        )
        if has_doubts:
            states = np.broadcast_to(counts, found.shape[:4])
            for row, state, kind, own in np.argwhere(np.isnan(found).any(axis=4)).tolist():
                reference = self.reference(rule, int(points[row]))
                reference.settle(found[row, state, kind, own], states[row, state], kind, own)
        return found

    def log_pair_moves(self, rule: Rule, pairs: Array) -> Array:
        """[point, pair, k - 1], in a finite population of one type: the log chance that one who
        plays ``pairs[pair, 0]`` moves to ``pairs[pair, 1]``, where k play that and the rest the
        first, for k from 1 to N - 1. Exploration is included."""
        N, strategies = int(self.values["N"][0]), self.model.strategies
        pairs, others = np.asarray(pairs, dtype=np.int64), np.arange(1.0, N)
        counts = np.stack([N - others, others], axis=1)[:, None]
        found = np.empty((len(self.batch), len(pairs), N - 1))
        (followed,) = rules = [kind.rule for kind in self.model.cast(rule)]
        for alike in _asked_alike(followed, self._traces, pairs):
            batch = self.batch.with_only(pairs[alike])
            present, move = batch.layout.positions.tolist(), [Move(0, 0, 1)]
            program = Program(rules, self._traces, present, move)
            logs, _ = self._in_floats(
                batch,
                program,
                lambda b=batch, p=program: kernel.numbers_of(b, p.questions.names),
                lambda b=batch: _plain_cells(b, np.arange(len(b)), counts),
                len(batch),
                counts,
            )
            found[:, alike] = logs[:, :, 0, 0, 1].reshape(len(self.batch), len(alike), N - 1)
        for point, pair, state in np.argwhere(np.isnan(found)).tolist():
            (own, other), whole = pairs[pair].tolist(), np.zeros((1, len(strategies)))
            whole[0, [own, other]] = counts[state, 0]
            found[point, pair, state] = self.reference(rule, point).log_move(whole, 0, own, other)
        return found

    def program(self, rule: Rule) -> Program:
        """Every move of every type, where those with no rule of their own follow this one."""
        if rule not in self._programs:
            rules, strategies = [kind.rule for kind in self.model.cast(rule)], self.model.strategies
            present = range(len(strategies))
            pairs = product(range(len(rules)), permutations(present, 2))
            moves = [Move(kind, *pair) for kind, pair in pairs]
            self._programs[rule] = Program(rules, self._traces, present, moves)
        return self._programs[rule]

    def pace(self, program: Program) -> float:
        """A parent never replaces itself, so a birth-death rule copies N / (N - 1) times as often
        as its answers say."""
        if not isinstance(program.rules[0], BirthDeath):
            return 1.0
        return float(1 + 1 / (self.values["N"][0] - 1))

    def _in_floats(
        self,
        batch: Batch,
        program: Program,
        numbers: Callable[..., Array],
        plain_cells: Callable[..., PlainCells],
        points: int,
        counts: Array,
    ) -> tuple[Array, bool]:
        """``log_moves`` with NaN where floats cannot be trusted, and whether there is any."""
        types, n = counts.shape[-2:]
        if not (compiling() and program.has_kernel):
            out = plain_cells().log_moves(program, self.pace(program))
            found = _by_cell(out, out.shape[1:], points, counts, (types, n, n))
            return found, bool(np.isnan(out).any())
        inputs, shape = _inputs(batch, numbers(), counts)
        out = np.empty((types * n * n, int(np.prod(shape))))
        out.reshape(types, n * n, -1)[:, :: n + 1] = -np.inf
        doubts = kernel.log_moves.run(
            inputs=inputs,
            moves=program.moves,
            pace=self.pace(program),
            out=out,
            questions=program.questions,
        )
        return _by_cell(out, shape, points, counts, (types, n, n)), bool(doubts)

    def _chosen(self, points: Array | None) -> Array:
        return np.arange(len(self.batch)) if points is None else np.asarray(points)

    def numbers(self, names: tuple[str, ...]) -> Array:
        """A kernel's ``Inputs.numbers``, for the parameters with these names."""
        if names not in self._numbers:
            self._numbers[names] = kernel.numbers_of(self.batch, names)
        return self._numbers[names]

    def _plain_cells(self, points: Array, counts: Array) -> PlainCells:
        """Those of the last call serve again if they are the same, as for the rules of a space."""
        last = self._plain
        if not (last and np.array_equal(last[0], points) and np.array_equal(last[1], counts)):
            last = points.copy(), counts.copy(), _plain_cells(self.batch, points, counts)
        self._plain = last
        return last[2]

    def reference(self, rule: Rule, point: int) -> Any:
        """The ``handover.ExactMoves`` of one point."""
        from rulespace.engines.shared.counts.handover import ExactMoves  # loads mpmath

        if (rule, point) not in self._references:
            if len(self._references) == _REFERENCES_KEPT:
                self._references.clear()
            values = {name: float(column[point]) for name, column in self.values.items()}
            self._references[rule, point] = ExactMoves(self.model, rule, values)
        return self._references[rule, point]


def try_rules(model: Model, values: Values) -> None:
    """Ask every rule in a sample of states at these points, and raise any fault of theirs."""
    n, random = len(model.strategies), np.random.default_rng(0)
    corners = np.eye(n)[: _TRIED // 2]
    mixtures = np.vstack([corners, random.dirichlet(np.ones(n), _TRIED - len(corners))])[:, None]
    for _, some in by_sizes(model, values):
        if np.isfinite(some["N"][0]):
            counts: Array = random.multinomial(model.type_sizes(some)[0], mixtures)
        else:
            counts = model.type_shares(some)[:, None, :, None] * mixtures
        population = ClassPopulation(model, some)
        # A space's situations are checked together, and its members' chances cannot pass 1.
        for rule in {rule.source: rule for rule in model.rules[::-1]}.values():
            population.log_moves(_switching_member(model, rule), counts)


def _switching_member(model: Model, rule: Rule) -> Rule:
    """Of the rules with this one's source, one whose moves depend on the situation, if any does."""
    pairs = list(permutations(range(min(len(model.strategies), 4)), 2))
    family = (one for one in model.rules if one.source is rule.source)
    asks = (
        one for one in family if any(not isinstance(one.situations_of(*p), bool) for p in pairs)
    )
    return next(asks, rule)


def _flat(points: int, counts: Array) -> Array:
    """[class, cell], for every state at every point."""
    states, types, n = counts.shape[-3:]
    return np.broadcast_to(counts, (points, states, types, n)).reshape(-1, types * n).T * 1.0


def _plain_cells(batch: Batch, points: Array, counts: Array) -> PlainCells:
    return PlainCells(batch, points.repeat(counts.shape[-3]), _flat(len(points), counts))


def _inputs(batch: Batch, numbers: Array, counts: Array) -> tuple[kernel.Inputs, tuple[int, ...]]:
    """A kernel's inputs, and the shape of a row of its results: (point, state), or (cell,)."""
    points, states = numbers.shape[1], counts.shape[-3]
    work = kernel.work_space(batch.layout, WIDTH)
    if counts.ndim == 3 and states >= WIDTH:
        columns = _whole_vectors(_flat(1, counts))
        inputs = kernel.Inputs(batch.layout, numbers.repeat(WIDTH, axis=1), columns, 0, work)
        return inputs, (points, columns.shape[1])
    columns, numbers = map(_whole_vectors, (_flat(points, counts), numbers.repeat(states, axis=1)))
    return kernel.Inputs(batch.layout, numbers, columns, 1, work), columns.shape[1:]


def _whole_vectors(rows: Array) -> Array:
    """A contiguous copy, in which the last column repeats to fill the last vector."""
    count = rows.shape[1]
    found = np.empty((len(rows), count + -count % WIDTH))
    found[:, :count], found[:, count:] = rows, rows[:, -1:]
    return found


def _by_cell(
    rows: Array, shape: Sequence[int], points: int, counts: Array, own_shape: Sequence[int]
) -> Array:
    """A view as (point, state, ...) of rows of this ``shape``, which may end in spare cells."""
    states = counts.shape[-3]
    if len(shape) == 1:
        found = rows[:, : points * states].reshape(*own_shape, points, states)
    else:
        found = rows.reshape(*own_shape, *shape)[..., :states]
    return found.transpose(-2, -1, *range(len(own_shape)))


def _asked_alike(rule: Rule, traces: Traces, pairs: Array) -> list[list[int]]:
    """The numbers of the pairs, in groups about which a rule does the same arithmetic."""
    groups, are_alike = defaultdict(list), traces.are_alike(rule.source)
    for number, (own, other) in enumerate(pairs.tolist()):
        groups[rule.situations_of(own, other) if are_alike else number].append(number)
    return list(groups.values())
