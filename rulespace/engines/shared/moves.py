"""A rule among any number of strategies: the expression graphs of each move, and what they ask."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from rulespace.compiler.expression_graph import NEVER, ZERO, Node, leaf
from rulespace.compiler.tracing.moves import trace_move, treats_moves_alike
from rulespace.engines.shared.graphs.program import NodeProgram, node_program
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.rule import Rule

#: In place of a program's position: the move is never made, or is made whatever is seen.
NEVER_MOVES, ALWAYS_MOVES = -1, -2
#: A rule whose moves differ in more ways than this is called, and not compiled.
_MOST_PROGRAMS = 32


class Program(NamedTuple):
    """The situations of some moves, for the two-sided individual who `cooperates` or not."""

    cooperates: bool
    situations: tuple[NodeProgram, ...]
    #: Whether the move has no chance unless some peer plays the strategy that it leads to.
    only_copies: bool


class Moves:
    """A ``rule`` in a game of these ``strategies``."""

    def __init__(self, rule: Rule, strategies: Sequence[str]) -> None:
        self.rule, count = rule, len(strategies)
        situations = 1 if rule.source is rule else len(rule.source.situations)
        #: As (own, other): the position of the move's program. Of an untraced rule it is 0.
        self.program_of = np.full((count, count), NEVER_MOVES)
        #: As (own, other, situation): whether the move is made there.
        self.chosen = np.zeros((count, count, situations), bool)
        traces: dict[tuple[bool, tuple[Node, ...] | None], int] = {}
        alike = treats_moves_alike(rule.source, strategies)
        for own, other in permutations(range(count), 2):
            self.chosen[own, other] = chosen = rule.situations_of(own, other)
            if isinstance(chosen, bool):
                self.program_of[own, other] = ALWAYS_MOVES if chosen else NEVER_MOVES
                continue
            if not (alike and traces):
                key = count == 2 and own == 0, trace_move(rule.source, strategies, own, other)
            if key[1] != (NEVER,):
                self.program_of[own, other] = traces.setdefault(key, len(traces))
        self.is_traced = len(traces) <= _MOST_PROGRAMS and all(written for _, written in traces)
        self.programs = [_program(*key) for key in traces] if self.is_traced else []  # type: ignore[arg-type]
        if not self.is_traced:
            self.program_of = np.minimum(self.program_of, 0)

    @property
    def _situations(self) -> list[NodeProgram]:
        return [one for program in self.programs for one in program.situations]

    @property
    def never_switches(self) -> bool:
        return bool((self.program_of == NEVER_MOVES).all())

    @property
    def only_copies(self) -> bool:
        """Whether it is certain that the rule never takes up a strategy which no peer plays."""
        if isinstance(self.rule, BirthDeath):
            return True
        is_known = self.is_traced and not (self.program_of == ALWAYS_MOVES).any()
        return is_known and all(program.only_copies for program in self.programs)

    @property
    def is_guarded(self) -> bool:
        """Whether its graphs check their own accuracy, and so may often be NaN."""
        return any(one.is_guarded for one in self._situations)

    @property
    def asks_neighbours(self) -> bool:
        """Whether a traced chance depends on what any peer earns."""
        return any(one.asks_neighbours for one in self._situations)

    @property
    def asks_one_neighbour(self) -> bool:
        """Whether one random peer can stand for all: the chances are plain means over the peers,
        and those that any one peer gives sum to at most 1."""
        if not self.asks_neighbours:
            return self.is_traced
        if self.chosen.shape[2] > 1 or not all(s.asks_one_neighbour for s in self._situations):
            return False
        return len(self.program_of) == 2 or all(one.only_copies for one in self._situations)


def _program(cooperates: bool, written: tuple[Node, ...]) -> Program:
    situations = tuple(node_program((root,), False) for root in written)
    return Program(cooperates, situations, all(_needs_a_model(r, cooperates) for r in written))


def _needs_a_model(node: Node, cooperates: bool, is_log: bool = True) -> bool:
    """Whether this log chance is -inf, or this factor 0, wherever no peer plays the other side."""

    def holds(position: int, is_log: bool = is_log) -> bool:
        return _needs_a_model(node.args[position], cooperates, is_log)

    match node.op, is_log:
        case "average", _ if node.value[0] == is_log:
            return holds(int(cooperates))
        case ("require", _) | ("sub", True) | ("div", False):
            return holds(0)
        case ("add" | "add_log_weight" | "min", True) | ("mul", False):
            return holds(0) or holds(1)
        case ("logaddexp" | "max", True) | ("add" | "max", False):
            return holds(0) and holds(1)
        case "where", _:
            return holds(1) and holds(2)
        case ("log", True) | ("exp", False):
            return holds(0, not is_log)
    return node is NEVER if is_log else node in (ZERO, leaf("seen", "share_other"))
