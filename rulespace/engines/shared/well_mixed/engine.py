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
from rulespace.engines.progress import report_progress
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


def sizes_at(N: Any, rows: slice | Array) -> Any:
    """The N of some of the points. See ``WellMixedEngine``."""
    return N[rows] if np.ndim(N) else N


def by_size(N: Any, count: int) -> Iterator[tuple[Any, Array]]:
    """Each different N among ``count`` points, with its rows."""
    if not np.ndim(N):
        yield N, np.arange(count)
        return
    order = np.argsort(N, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(N[order])) + 1):
        yield int(N[rows[0]]), rows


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
    """In its methods, N is None for an infinite population. Otherwise it is one size for all the
    points, or an array with one for each. ``run_numpy`` never gets an array."""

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
        N: Any = None
        if np.isfinite(sizes[0]):
            N = int(sizes[0]) if (sizes == sizes[0]).all() else sizes.astype(np.int64)
        for batch, points in well_mixed_points(model, values):
            for index, found in self._by_rule(model.rules, points, sizes_at(N, batch), outputs):
                for name in outputs:
                    result[name][index, batch] = found[name]
        return result

    def _by_rule(
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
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
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
    ) -> list[Results]:
        """Run the generated kernels, and solve the points that they doubt on the plain path."""
        found, doubt = self.run_kernels(rules, points, N, outputs)
        for index in np.flatnonzero(doubt.any(axis=1)).tolist():
            rows = np.flatnonzero(doubt[index])
            again = self.solve_plain(rules[index], points[rows], sizes_at(N, rows), outputs)
            for name, values in again.items():
                found[name][index, rows] = values
        return [{name: found[name][index] for name in outputs} for index in range(len(rules))]

    def solve_plain(self, rule: Rule, points: Points, N: Any, outputs: Collection[str]) -> Results:
        """The plain path, a few points at a time."""
        result = {name: np.empty(len(points), VARIABLES[name].dtype) for name in outputs}
        for size, rows in by_size(N, len(points)):
            step = max(1, _STATES_IN_FLIGHT // (size or 50))
            for some in (rows[first : first + step] for first in range(0, len(rows), step)):
                found = self.run_numpy(rule, points[some], size, outputs)
                for name in outputs:
                    result[name][some] = found[name]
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
