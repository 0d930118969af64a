"""The moves that the types of a population can make, each with the graphs that give its chance.

A rule that reads no strategy's name has the same expression graphs for every move, so a kernel is
no longer for more strategies or types, and all the rules of a space share it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.expression_graph import Node, walk
from rulespace.compiler.tracing.moves import trace_move, treats_moves_alike
from rulespace.engines.shared.counts import ramps
from rulespace.engines.shared.counts.individual import Move, Sides
from rulespace.engines.shared.graphs.program import node_program
from rulespace.model.parameter import Array
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.chooser import TOTAL_ROUNDING
from rulespace.model.rules.rule import Rule

#: The columns of a table of moves, after those of a Move: the number of its question; the
#: situations that make it, as bits; and 1 if it is the first move of its class.
QUESTION, SITUATIONS, IS_FIRST = 3, 4, 5
#: The number of the question of a move that is always made, and of one that is never made.
ALWAYS, NEVER = -1, -2
#: An individual's chances may sum to this.
HIGHEST_TOTAL = 1 + TOTAL_ROUNDING
#: Longer graphs take longer to compile than they are likely to save.
_MOST_NODES = 4000


class Question(NamedTuple):
    """What is asked of a rule about a move."""

    sides: Sides
    #: The log chance of each situation, or NaN where floats fail. None if the rule is untraced.
    graphs: tuple[Node, ...] | None


class Questions(NamedTuple):
    """All that a kernel is written for."""

    asked: tuple[Question, ...]
    #: The parameters that they read, mu first.
    names: tuple[str, ...]
    in_groups: bool

    @property
    def key(self) -> str:
        asked = [(tuple(sides), [g.key for g in graphs or ()]) for sides, graphs in self.asked]
        return repr((asked, self.names, self.in_groups))


class Traces:
    """The graphs of the moves among these ``strategies``, each traced once."""

    def __init__(
        self, strategies: Sequence[str], in_groups: bool, is_infinite: bool, has_ramps: bool
    ) -> None:
        self.has_ramps = has_ramps
        self.strategies, self.in_groups, self._is_infinite = strategies, in_groups, is_infinite
        self._are_alike: dict[Any, bool] = {}
        self._questions: dict[tuple[Any, int, int], Question] = {}

    def are_alike(self, source: Any) -> bool:
        """Whether a rule or a space is asked the same question about every move."""
        if source not in self._are_alike:
            self._are_alike[source] = treats_moves_alike(source, self.strategies)
        return self._are_alike[source]

    def question(self, source: Any, own: int, other: int) -> Question:
        key = (source, 0, 1) if self.are_alike(source) else (source, own, other)
        if key not in self._questions:
            written = trace_move(source, self.strategies, *key[1:])
            graphs = written and tuple(map(self._graph, written))
            cooperates = len(self.strategies) == 2 and own == 0
            sides = Sides(cooperates, self.in_groups, self._is_infinite)
            self._questions[key] = Question(sides, graphs)
        return self._questions[key]

    def _graph(self, written: Node) -> Node:
        program = node_program((written,), self.in_groups)
        (graph,) = program.graphs
        return ramps.with_ramps(graph, not program.is_guarded) if self.has_ramps else graph


class Program:
    """These ``moves``, in order of class, of types that follow these ``rules``.

    A move's strategies are places in ``positions``, which lists the strategies that are present.
    """

    def __init__(
        self, rules: Sequence[Rule], traces: Traces, positions: Sequence[int], moves: Sequence[Move]
    ) -> None:
        self.rules, self.strategies = rules, traces.strategies
        numbers: dict[Question, int] = {}
        # Every move's question is listed, so that all the rules of a space share one kernel.
        for kind, own, other in moves:
            asked = traces.question(rules[kind].source, positions[own], positions[other])
            numbers.setdefault(asked, len(numbers))
        rows: list[list[int]] = []
        for move in moves:
            rule, own, other = rules[move.kind], positions[move.own], positions[move.other]
            made, number, bits = rule.situations_of(own, other), NEVER, 0
            if isinstance(made, bool):
                number = ALWAYS if made else NEVER
            else:
                number = numbers[traces.question(rule.source, own, other)]
                bits = sum(1 << k for k, makes in enumerate(made) if makes)
            rows.append([*move, number, bits, not rows or rows[-1][:2] != [move.kind, move.own]])
        #: [move, column]
        self.moves: Array = np.array(rows, dtype=np.int64)
        names = sorted({parameter.name for rule in rules for parameter in rule.parameters})
        names += [ramps.WIDTH] * traces.has_ramps
        self.questions = Questions(tuple(numbers), ("mu", *names), traces.in_groups)

        self.has_kernel = _can_be_compiled(self.questions)


@lru_cache(maxsize=256)
def _can_be_compiled(questions: Questions) -> bool:
    asked = [question.graphs for question in questions.asked]
    nodes = sum(sum(1 for _ in walk([graph])) for graphs in asked for graph in graphs or ())
    return None not in asked and nodes <= _MOST_NODES


def explored(log: Any, total: Any, mu: Any, pace: Any, strategies: Any) -> tuple[Any, Any]:
    """A move's log chance with exploration, and the ``total`` of its class's chances with this one.

    It is NaN unless the rule's own answers are chances. ``pace`` multiplies those answers.
    """
    is_chance, log = log <= ROUNDING, np.minimum(log, 0.0)
    chance = np.exp(log)
    total = total + np.where(is_chance, chance, 1.0)
    noisy = np.log(np.where(mu > 0, (1 - mu) * pace * chance + mu / strategies, pace))
    found = np.where(mu > 0, noisy, noisy + log)
    return np.where(is_chance & (total <= HIGHEST_TOTAL), found, np.nan), total
