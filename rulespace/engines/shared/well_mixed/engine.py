"""What the finite chain and the mean field share: three paths, and the choice among them.

The 16 automata in two-player games have kernels of their own. Any other rule that can be traced
gets generated kernels, which hand the points that they doubt to the plain path. The plain path is
NumPy, serves every rule, and in turn hands what floats cannot settle to the reference.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rulespace.compiler.switch import compiling
from rulespace.engines.engine import Engine, Path
from rulespace.engines.points import Points, by_group_size
from rulespace.engines.progress import portion, report_progress
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.games.game import MOST_PLAYERS
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule

#: One rule's outputs, each with one value a point, or one for all.
Results = dict[str, Array]
_STATES_IN_FLIGHT = 40_000  # on the plain path, so that its arrays stay in the cache


def well_mixed_points(model: Model, values: Values) -> Iterator[tuple[slice | Array, Points]]:
    """The points in batches that share a group size, each with its rows."""
    payoffs = model.population.payoffs
    sizes = values["N"].astype(int) if model.game.per_group else None
    for rows, points in by_group_size(model.game, values, sizes):
        if payoffs.summed:
            table = payoffs.well_mixed(points.table, points.values["N"][:, None])
            points = Points(table, points.values, payoffs)
        yield rows, points


def check_one_group(model: Model, sizes: Values) -> None:
    """Raise InputError if everybody plays in one group, and that is too large for a game."""
    if model.game.per_group and (N := sizes["N"].max()) > MOST_PLAYERS:
        raise InputError(
            'With payoffs = "groups" a well-mixed population is one group, of at most '
            f"{MOST_PLAYERS}, and N is {N:,.0f}. Lower N, or use a network such as a lattice."
        )


def is_automaton(rule: Rule, players: int) -> bool:
    """Whether the automata's own kernels serve a rule. They hold no chain in memory."""
    return bool(rule.aspiration_switches) and players == 2 and compiling()


class WellMixedEngine(Engine):
    """In its methods, N is the one population size of the points, or None if that is infinite."""

    #: The names in ``versions`` of the automata's kernels, and of the other two paths.
    automata_part: str
    general_part: str

    def refusal(self, model: Model) -> str | None:
        return None if model.network.is_well_mixed else "does not exist on a network"

    def path(self, rule: Rule, players: int) -> Path:
        return Path("automaton") if is_automaton(rule, players) else super().path(rule, players)

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        automata = [bool(rule.aspiration_switches) for rule in model.rules]
        parts = [self.automata_part] if any(automata) else []
        if players > 2 or not all(automata):
            parts.append(self.general_part)
        return {part: self.versions[part] for part in parts}

    def solve(self, model: Model, values: Values, outputs: Collection[str]) -> dict[str, Array]:
        sizes = values["N"]
        shape = (len(model.rules), len(sizes))
        result = {name: np.empty(shape, VARIABLES[name].dtype) for name in outputs}
        if not (sizes == sizes[0]).all():
            order = np.argsort(sizes, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
                with portion(len(rows) / len(sizes)):
                    found = self.solve(model, {k: v[rows] for k, v in values.items()}, outputs)
                for name in outputs:
                    result[name][:, rows] = found[name]
            return result
        N = int(sizes[0]) if np.isfinite(sizes[0]) else None
        for batch, points in well_mixed_points(model, values):
            for index, found in self._by_rule(model.rules, points, N, outputs):
                for name in outputs:
                    result[name][index, batch] = found[name]
        return result

    def _by_rule(
        self, rules: Sequence[Rule], points: Points, N: int | None, outputs: Collection[str]
    ) -> Iterator[tuple[int, Results]]:
        """Each rule's position and results. The automata, and each space, are solved together."""
        families = defaultdict(list)
        for index, rule in enumerate(rules):
            families[None if is_automaton(rule, points.players) else rule.source].append(index)
        for members in families.values():
            family = [rules[index] for index in members]
            kind = self.path(family[0], points.players).kind
            if kind == "automaton":
                solved = self.solve_automata(family, points, N, outputs)
            elif kind == "traced" and self.has_kernels(family[0]):
                solved = self.solve_traced(family, points, N, outputs)
            else:
                solved = (self.solve_plain(rule, points, N, outputs) for rule in family)
            yield from zip(members, solved, strict=True)

    def solve_traced(
        self, rules: Sequence[Rule], points: Points, N: int | None, outputs: Collection[str]
    ) -> list[Results]:
        """Run the generated kernels, and solve the points that they doubt on the plain path."""
        found, doubt = self.run_kernels(rules, points, N, outputs)
        for index in np.flatnonzero(doubt.any(axis=1)).tolist():
            rows = np.flatnonzero(doubt[index])
            for name, values in self.solve_plain(rules[index], points[rows], N, outputs).items():
                found[name][index, rows] = values
        return [{name: found[name][index] for name in outputs} for index in range(len(rules))]

    def solve_plain(
        self, rule: Rule, points: Points, N: int | None, outputs: Collection[str]
    ) -> Results:
        """The plain path, a few points at a time."""
        result = {name: np.empty(len(points), VARIABLES[name].dtype) for name in outputs}
        step = max(1, _STATES_IN_FLIGHT // (N or 50))
        for first in range(0, len(points), step):
            found = self.run_numpy(rule, points[first : first + step], N, outputs)
            for name in outputs:
                result[name][first : first + step] = found[name]
            report_progress(0.0)
        return result

    @abstractmethod
    def solve_automata(
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
    ) -> Iterable[Results]:
        """Each automaton's results, from their own kernels."""

    @abstractmethod
    def has_kernels(self, rule: Rule) -> bool:
        """Whether the generated kernels serve this traced rule."""

    @abstractmethod
    def run_kernels(
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
    ) -> tuple[dict[str, Array], Array]:
        """For rules that share a trace: (rule, point) arrays of the outputs, and of doubt."""

    @abstractmethod
    def run_numpy(self, rule: Rule, points: Points, N: Any, outputs: Collection[str]) -> Results:
        """One rule's results, in plain NumPy."""
