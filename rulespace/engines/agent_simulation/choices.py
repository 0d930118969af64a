"""One individual's update in the kernel: which strategy it takes, and how its values adapt.

Its other strategies are taken in the order that begins after its own. The *limit* of each is the
chance of moving to that one or an earlier one, as a whole number out of 2**62, plus 1. So one
random number decides, by how many limits it reaches.

The limits come from a memo, from the rules' expression graphs, or else from Python: for a rule that
is not traced, and wherever floats cannot be trusted or a rule is at fault.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import Code, Memory
from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.switch import compiling
from rulespace.engines.agent_simulation.adaptation import Adaptation, values_at
from rulespace.engines.agent_simulation.individual import MoverInKernel
from rulespace.engines.agent_simulation.kernel import Loop
from rulespace.engines.agent_simulation.layouts import Member, each_of
from rulespace.engines.agent_simulation.memos import Hashed, NoMemo, Situation, Table
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.engines.shared.moves import ALWAYS_MOVES, Program
from rulespace.model.parameter import Array
from rulespace.model.populations.payoffs import Payoffs
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.chooser import TOTAL_ROUNDING

_CERTAIN = 2.0**62


def limits_of(log_moves: Array, plays: Array) -> Array:
    """The limits of individuals who have these (individual, strategy) log chances."""
    count = log_moves.shape[1]
    in_order = np.take_along_axis(log_moves, (plays[:, None] + np.arange(1, count)) % count, axis=1)
    with np.errstate(under="ignore"):
        return (np.minimum(np.exp(in_order).cumsum(axis=1), 1.0) * _CERTAIN).astype(np.int64) + 1


class Rules:
    """The rules of a point's types, as the kernel runs them. All its replicates share this."""

    def __init__(self, point: GeneralPoint) -> None:
        present = [moves for moves, size in zip(point.moves, point.sizes, strict=True) if size]
        #: Whether the kernel computes every chance. If not, it computes none.
        self.compiled = compiling() and all(moves.is_traced for moves in present)
        self.is_guarded = any(moves.is_guarded for moves in present)
        #: The peers whose payoffs an update needs: "none", "one" or "all". For rules that are not
        #: traced it is what they have needed so far.
        self.asks = "all" if any(moves.asks_neighbours for moves in present) else "none"
        if self.asks == "all" and self.compiled and all(m.asks_one_neighbour for m in present):
            self.asks = "one"
        count, situations = len(point.model.strategies), max(m.chosen.shape[2] for m in present)
        #: The different programs, and which of them each (type, own, other) has.
        self.programs: list[Program] = []
        program_of = np.zeros((len(point.types), count, count), np.int64)
        chosen = np.zeros((*program_of.shape, situations), np.uint8)
        for kind, moves in enumerate(point.moves):
            if not (point.sizes[kind] and self.compiled):
                continue
            self.programs += [one for one in moves.programs if one not in self.programs]
            program_of[kind] = moves.program_of
            for position, program in enumerate(moves.programs):
                program_of[kind][moves.program_of == position] = self.programs.index(program)
            chosen[kind, :, :, : moves.chosen.shape[2]] = moves.chosen
        self.frame: dict[str, Any] = {
            "program_of": program_of,
            "chosen": chosen,
            "situations": situations,
        }
        self.frame["successor"] = np.arange(1, 2 * count) % count
        self.slots = Hashed.empty_slots(count, is_dear=not self.compiled or self.is_guarded)

    @property
    def key(self) -> str:
        programs = [
            (one.cooperates, one.only_copies, [part.for_runs[0].key for part in one.situations])
            for one in self.programs
        ]
        return f"{self.compiled} {self.asks} {programs}"


class Choices:
    """The updates of one replicate's individuals."""

    def __init__(self, rules: Rules, earnings: Earnings) -> None:
        self.rules, self.earnings, self.layout = rules, earnings, earnings.layout
        self.adaptation, self.memo = Adaptation(earnings), self._best_memo()
        agents = self.layout.agents
        self.frame: dict[str, Any] = {
            **rules.frame,
            **self.memo.frame,
            **self.adaptation.frame,
        }
        for name, column in agents.values.items():
            is_common = (
                name not in agents.point.individuals.adaptation and (column == column[0]).all()
            )
            self.frame[f"value {name}"] = float(column[0]) if is_common else column

    @property
    def key(self) -> str:
        return f"{self.rules.key} {self.memo.key} {self.adaptation.key}"

    def _best_memo(self) -> NoMemo:
        rules, agents = self.rules, self.layout.agents
        if rules.compiled and Table.fits(self.earnings, rules.asks):
            return Table(self.earnings, rules.asks, rules.is_guarded)
        individuals = agents.point.individuals
        is_plain = agents.graph and not self.layout.is_weighted
        repeats = is_plain and agents.payoffs is not Payoffs.GROUPS and not individuals.adaptation
        if rules.compiled and not rules.is_guarded and (individuals.drawn or not repeats):
            return NoMemo(self.earnings)
        return Hashed(self.earnings, rules.slots)

    def place(self, plays: Array) -> dict[str, Array]:
        """A run's own arrays."""
        answer = np.zeros(self.layout.strategies - 1, np.int64)
        return {**self.memo.place(plays), **self.adaptation.place(), "answer": answer}

    def decide(self, loop: Loop, me: Member, random: Any) -> tuple[Any, Any]:
        """The strategy that somebody takes, and whether that is a switch. Its values adapt."""
        code, f, layout, asked = loop.code, loop.f, self.layout, None
        if self.rules.asks == "one":
            peer, random = layout.choose_peer(code, f, me.node, random)
            asked = layout.member(f, peer)

        def fill(limits: Memory) -> None:
            trusted = self._compute(code, f, me, asked, limits) if self.rules.compiled else False
            with code.when(~code.value(trusted)):
                limits[0] = 0  # it stays empty while Python is asked
                loop.ask(me.node, asked.node if asked else -1)
                for step in each_of(code, layout.strategies - 1):
                    limits[step] = f.answer[step]

        situation = Situation(me, self.rules.asks, asked)
        reached = self.memo.reached(code, f, situation, (random >> 2) + 1, fill)
        self.adaptation.apply(loop, me)
        return f.successor[me.plays + reached], reached < layout.strategies - 1

    def switch(self, code: Code, f: Any, me: Member, new: Any) -> None:
        self.memo.switch(code, f, me, new)
        self.layout.switch(code, f, me, new)

    def _compute(self, code: Code, f: Any, me: Member, asked: Member | None, limits: Memory) -> Any:
        """Fill in the limits from the expression graphs. It gives whether they can be trusted."""
        layout, count = self.layout, self.layout.strategies
        values = values_at(f, me.node)
        mu, sums = values["mu"], code.variables(chance=0.0, trusted=True)
        first_move = (layout.type_of(code, f, me.node) * count + me.plays) * count
        for step in code.range(1, count):
            other = f.successor[me.plays + step - 1]
            move = first_move + other
            sums.chance += (f.program_of[move] == ALWAYS_MOVES).real()
            for position, program in enumerate(self.rules.programs):
                applies = f.program_of[move] == position
                if program.only_copies and asked and program.situations[0].asks_neighbours:
                    applies &= asked.plays == other
                with code.when(applies):
                    graphs = [situation.for_runs[0] for situation in program.situations]
                    sides = other, program.cooperates
                    seen = MoverInKernel(code, f, self.earnings, me, *sides, graphs, asked)
                    for situation, graph in enumerate(graphs):
                        with code.when(f.chosen[move * f.situations + situation] != 0):
                            log_chance = code.value(evaluate(graph, seen, values))
                            sums.trusted &= log_chance <= ROUNDING
                            sums.chance += np.exp(np.fmin(log_chance, 0.0))
            explored = (1 - mu) * sums.chance + step.real() * (mu / count)
            limits[step - 1] = (np.fmin(explored, 1.0) * _CERTAIN).whole() + 1
        return sums.trusted & (sums.chance <= 1 + TOTAL_ROUNDING)
