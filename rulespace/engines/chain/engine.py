"""The engine for a finite, well-mixed population: a birth-death chain on the number of cooperators.

``long_run`` has the method in plain NumPy. It has three fast paths: ``automata``, and for any
other traced rule ``compiled``, which visits every state, and ``window``, which does not.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from rulespace.compiler.tracing.trace import trace
from rulespace.engines import variables
from rulespace.engines.abilities import (
    CountsCooperators,
    Distribution,
    HasReference,
    Recomputed,
    Simulates,
    Trajectory,
)
from rulespace.engines.chain import earnings, settling
from rulespace.engines.chain.long_run import long_run, summarise
from rulespace.engines.points import Points
from rulespace.engines.shared.well_mixed.engine import (
    Results,
    WellMixedEngine,
    by_size,
    check_one_group,
    is_automaton,
    sizes_at,
    well_mixed_points,
)
from rulespace.engines.shared.well_mixed.expectation import has_rare_groups
from rulespace.engines.shared.well_mixed.program import side_program, unguarded_program
from rulespace.engines.shared.well_mixed.switching import as_ordinary_rule, log_transitions
from rulespace.engines.variables import Variable
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values, describe
from rulespace.model.rules.rule import Rule

#: The limits of the whole chain in memory: N, and N times the group size.
_LARGEST_N, _LARGEST_TABLE = 10**7, 10**8
#: From this N on, a window is quicker than the whole chain: for a single rule, and for a rule of a
#: space, since those share the chances of the whole chain. The bits of results depend on both.
_WINDOW_FROM, _WINDOW_OF_A_SPACE_FROM = 512, 4096
_TIMES = ("settling_time", "fixation_time")
#: Only the general kernels and the plain path give these.
_PASSAGES = (*_TIMES, "fixation_probability")
_BYTES_A_STATE, _BYTES_A_STATE_AND_PLAYER = 300, 16
_BYTES_OF_A_WINDOW = 3e6
_LONGEST_PROGRAM = 2000  # a longer one would take more than a few seconds to compile
_MOST_EARNINGS = 2_000_000  # points times states, in one call of the kernels


class Chain(WellMixedEngine, CountsCooperators, Simulates, HasReference):
    title = "exact chain of two strategies"
    outputs = (
        variables.ABUNDANCE,
        variables.ABUNDANCE_ERROR,
        variables.SPREAD,
        Variable("mode", "most likely share of cooperators"),
        variables.P_MAJORITY,
        variables.UNIQUE,
        variables.SETTLED,
        Variable("settling_time", "mean generations to settle", on_request=True),
        variables.MEAN_PAYOFF,
        *variables.FIXATION,
        variables.MEAN_PAYOFF_ERROR,
        *variables.RUN_COUNTS,
    )
    automata_part, general_part = "finite chain of the automata", "finite chain"
    versions = MappingProxyType({automata_part: "1", general_part: "2"})

    def takes(self, model: Model, sizes: Values) -> Array:
        return model.synchrony(sizes) == 0

    def identity(self, model: Model, players: int, output: str) -> dict[str, str]:
        if output in _PASSAGES:
            return {self.general_part: self.versions[self.general_part]}
        return super().identity(model, players, output)

    def check(self, model: Model, sizes: Values, outputs: Collection[str]) -> None:
        check_one_group(model, sizes)
        N, players = int(sizes["N"].max()), int(model.game.sizes(sizes).max())
        limit = _limit(players)
        if N > limit and (cause := self._needs_whole_chain(model, players, outputs)):
            raise InputError(
                f"N = {N:,} is past the limit of {limit:,} for {cause}, which needs every state "
                "in memory. Lower N, or use `equilibrium`."
            )

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N, rule = sizes["N"], model.rules[0]
        kind = self.path(rule, players).kind
        passes = len(set(_TIMES) & set(outputs))
        if kind == "plain" or not (kind == "automaton" or self.has_kernels(rule)):
            return 2e-7 + (2e-8 + 1e-9 * players) * N + passes * (2e-7 + 3e-8 * N)
        # The rules of a space share their chances.
        whole = 1e-7 + (1e-9 + (5e-9 + 5e-10 * (players - 2)) / len(model.rules)) * N
        window = (5e-8 + 3e-9 * (players - 2)) * np.log(N) ** 2
        traced = np.where(N >= _window_from(rule), window, whole)
        if kind == "automaton":
            traced = 6e-8 + 4e-9 * np.sqrt(N) + traced * ("fixation_probability" in outputs)
        if _of_the_whole_chain(players, outputs):
            return traced + whole + max(passes, 1) * (2e-7 + 3e-8 * N)
        return traced

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        N, players = sizes["N"].max(), int(model.game.sizes(sizes).max())
        generated = [rule for rule in model.rules if not is_automaton(rule, players)]
        if not self._needs_whole_chain(model, players, outputs):
            if not (generated or "fixation_probability" in outputs):
                return 0.0
            if not (has_rare_groups(players, N) or any(map(_may_lose_digits, generated))):
                N = min(N, _WINDOW_OF_A_SPACE_FROM)
        states = min(N, _limit(players))
        return _BYTES_OF_A_WINDOW + states * (_BYTES_A_STATE + _BYTES_A_STATE_AND_PLAYER * players)

    def _needs_whole_chain(
        self, model: Model, players: int, outputs: Collection[str]
    ) -> str | None:
        """What keeps a model from being solved in constant memory, if anything does."""
        for rule in model.rules:
            kind = self.path(rule, players).kind
            if kind == "plain":
                return f"the untraced rule {rule.name!r}"
            if kind == "traced" and not self.has_kernels(rule):
                return f"the long rule {rule.name!r}"
        return next(iter(_of_the_whole_chain(players, outputs)), None)

    def solve_automata(
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
    ) -> Iterator[Results]:
        passages = [name for name in outputs if name in _PASSAGES]
        timed = self.solve_traced(rules, points, N, passages) if passages else [{} for _ in rules]
        if len(passages) == len(outputs):
            yield from timed
            return
        from rulespace.engines.chain.automata import batch  # loads the compiler

        tied = np.flatnonzero(batch.magnifies_a_tie(points, N) & (N <= _LARGEST_N))
        exact: list[Results] = [{} for _ in rules]
        if len(tied):
            exact = self.solve_traced(rules, points[tied], sizes_at(N, tied), batch.OUTPUTS)
        solved = batch.solve_automata(rules, points, N)
        for found, at_ties, more in zip(solved, exact, timed, strict=True):
            for name, values in at_ties.items():
                found[name] = np.array(np.broadcast_to(found[name], len(points)))
                found[name][tied] = values
            if "mean_payoff" in outputs:
                found["mean_payoff"] = earnings.from_moments(
                    points, N, found["abundance"], found["spread"]
                )
            yield found | more

    def has_kernels(self, rule: Rule) -> bool:
        sides = enumerate(trace(rule.source).written or ())
        return all(
            side_program(side, bool(c), False).length <= _LONGEST_PROGRAM for c, side in sides
        )

    def run_kernels(
        self, rules: Sequence[Rule], points: Points, N: Any, outputs: Collection[str]
    ) -> tuple[dict[str, Array], Array]:
        points, pace = as_ordinary_rule(rules[0], points, N)
        N = np.broadcast_to(N, len(points))
        found = {name: np.empty((len(rules), len(points))) for name in outputs}
        doubt = np.zeros((len(rules), len(points)), dtype=bool)
        for solve, rows, names in _calls(rules[0], points, N, outputs):
            some = slice(None) if len(rows) == len(points) else rows
            results, doubted = solve(rules, points[some], N[some], names)
            if "mean_payoff" in names and points.players == 2:
                moments = results["abundance"], results["spread"]
                results["mean_payoff"] = earnings.from_moments(points[some], N[some], *moments)
            doubt[:, some] |= doubted
            for name in names:
                found[name][:, some] = results[name]
        if pace is not None:
            found |= {name: found[name] / pace for name in _TIMES if name in outputs}
        return found, doubt

    def run_numpy(self, rule: Rule, points: Points, N: int, outputs: Collection[str]) -> Results:
        if N > (limit := _limit(points.players)):
            raise InputError(
                f"The rule {rule.name!r} needs every state at {describe(points.values, 0)}, which "
                f"limits N to {limit:,}. Its weight is spread over too many states, or floats "
                "cannot give its chances there. Lower N, or use `equilibrium`."
            )
        up, down = log_transitions(rule, points, N)
        x0 = points.values["x0"]
        psi, unique = long_run(up, down, x0)
        found = {**summarise(psi), "unique": unique}
        if "mean_payoff" in outputs:
            found["mean_payoff"] = np.einsum("pi,pi->p", psi, earnings.by_state(points, N))
        if "settling_time" in outputs:
            found["settling_time"] = settling.settling_time(up, down, x0, found["mode"], unique)
        if "fixation_time" in outputs:
            found["fixation_time"] = settling.fixation_time(up, down, x0)
        if "fixation_probability" in outputs:
            found["fixation_probability"] = np.minimum(psi[:, -1], 1.0) * (down[:, -1] == -np.inf)
        return found

    def recompute(
        self, model: Model, point: Mapping[str, float], stored: Mapping[str, Array]
    ) -> dict[str, Recomputed]:
        from rulespace.engines.reference import recompute  # loads mpmath

        return recompute.finite_chain(model, point)

    def steps(self, model: Model, values: Values, N: int) -> tuple[Array, Array]:
        if N > _LARGEST_N:
            raise InputError(f"Listing every state needs N of at most {_LARGEST_N:,}. Lower N.")
        up, down = np.empty((2, len(values["N"]), N))
        for rows, points in well_mixed_points(model, values):
            up[rows], down[rows] = log_transitions(model.rules[0], points, N)
        return up, down

    def payoff_range(self, model: Model, values: Values) -> tuple[Array, Array]:
        least, most = np.empty((2, len(values["N"])))
        for rows, points in well_mixed_points(model, values):
            least[rows], most[rows] = points.table.min(axis=(0, 2)), points.table.max(axis=(0, 2))
        return least, most

    def distribution(self, model: Model, point: Values) -> Distribution:
        up, down = self.steps(model, point, int(point["N"][0]))
        psi, _ = long_run(up, down, point["x0"])
        return Distribution(psi[0], np.append(np.exp(up[0]), 0.0), np.append(0.0, np.exp(down[0])))

    def trajectories(
        self, model: Model, point: Mapping[str, float], generations: int, every: int
    ) -> Callable[[int], Trajectory]:
        from rulespace.engines.chain.trajectory import Process  # loads the compiler

        N = int(point["N"])
        ((_, points),) = well_mixed_points(model, {k: np.array([v]) for k, v in point.items()})
        process = Process(model.rules[0], points, N)

        def run(replicate: int) -> Trajectory:
            stream = np.random.SeedSequence(self.simulation.seed, spawn_key=[replicate])
            counts = np.empty(generations * N // every + 1)
            process.run(np.random.default_rng(stream), every, counts)
            return Trajectory(counts / N)

        return run


def _limit(players: int) -> int:
    return min(_LARGEST_N, _LARGEST_TABLE // players)


def _window_from(rule: Rule) -> int:
    return _WINDOW_FROM if rule.source is rule else _WINDOW_OF_A_SPACE_FROM


def _of_the_whole_chain(players: int, outputs: Collection[str]) -> list[str]:
    """The outputs that no window gives."""
    return [name for name in outputs if name in _TIMES or (name == "mean_payoff" and players > 2)]


def _may_lose_digits(rule: Rule) -> bool:
    """Whether a rule has error bounds, which may send a point to the plain path."""
    sides = [(side, bool(c), False) for c, side in enumerate(trace(rule.source).written or ())]
    return any(side_program(*side) != unguarded_program(*side) for side in sides)


def _calls(
    rule: Rule, points: Points, N: Array, outputs: Collection[str]
) -> Iterator[tuple[Callable[..., Any], Array, Collection[str]]]:
    """Each call of the generated kernels: its function, its rows and its outputs.

    Which kernel gives an output depends on the rule and on N, and not on the other outputs.
    """
    from rulespace.engines.chain.compiled.batch import solve_finite  # loads the compiler

    is_large, is_one_group = N >= _window_from(rule), N <= points.players
    of_the_chain = _of_the_whole_chain(points.players, outputs)
    parts = [
        (is_one_group, outputs),
        (~is_one_group & ~is_large, outputs),
        (is_large, of_the_chain),
    ]
    for chosen, names in parts:
        rows = np.flatnonzero(chosen)
        if len(rows) and "mean_payoff" in of_the_chain:
            # The kernel needs what every state earns, so it gets few points at once.
            for size, alike in by_size(N[rows], len(rows)):
                step = max(1, _MOST_EARNINGS // size)
                for first in range(0, len(alike), step):
                    yield solve_finite, rows[alike[first : first + step]], names
        elif len(rows) and names:
            yield solve_finite, rows, names
    if is_large.any() and (names := [name for name in outputs if name not in of_the_chain]):
        from rulespace.engines.chain.window.batch import solve_windows

        yield solve_windows, np.flatnonzero(is_large), names


ENGINE = Chain
