"""The engine for a finite, well-mixed population: a birth-death chain on the number of cooperators.

``long_run`` has the method in plain NumPy. ``automata`` and ``compiled`` are its two fast paths.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from types import MappingProxyType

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
    check_one_group,
    is_automaton,
    well_mixed_points,
)
from rulespace.engines.shared.well_mixed.program import side_program
from rulespace.engines.shared.well_mixed.switching import as_ordinary_rule, log_transitions
from rulespace.engines.variables import Variable
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.model.rules.rule import Rule

#: Except for the automata, the whole chain is in memory: in a group game, N times the group size.
_LARGEST_N, _LARGEST_TABLE = 10**7, 10**8
_TIMES = ("settling_time", "fixation_time")
#: Only the general kernels and the plain path give these.
_PASSAGES = (*_TIMES, "fixation_probability")
#: The outputs that have no closed form for the automata, or are limited like those.
_NEED_THE_CHAIN = (*_PASSAGES, "mean_payoff")
_BYTES_A_STATE, _BYTES_A_STATE_AND_PLAYER = 300, 16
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
        limit = min(_LARGEST_N, _LARGEST_TABLE // players)
        if N > limit and (cause := _needs_whole_chain(model, players, outputs)):
            raise InputError(
                f"N = {N:,} is past the limit of {limit:,} for {cause}. Only the 16 automata on "
                "2x2 games go higher. Lower N, or use `equilibrium`."
            )

    def seconds(self, model: Model, sizes: Values, players: int, outputs: Collection[str]) -> Array:
        N = sizes["N"]
        kind = self.path(model.rules[0], players).kind
        passes = len(set(_PASSAGES) & set(outputs))
        if kind == "automaton":
            seconds = 6e-8 + 4e-9 * np.sqrt(N)
            passes += "mean_payoff" in outputs
        elif kind == "traced":  # the rules of a space share their chances
            seconds = 1e-7 + (1e-9 + (5e-9 + 5e-10 * (players - 2)) / len(model.rules)) * N
        else:
            seconds = 2e-7 + (2e-8 + 1e-9 * players) * N
        return seconds + passes * (2e-7 + 3e-8 * N)

    def memory(self, model: Model, sizes: Values, outputs: Collection[str]) -> float:
        players = int(model.game.sizes(sizes).max())
        if not _needs_whole_chain(model, players, outputs):
            return 0.0
        return sizes["N"].max() * (_BYTES_A_STATE + _BYTES_A_STATE_AND_PLAYER * players)

    def solve_automata(
        self, rules: Sequence[Rule], points: Points, N: int, outputs: Collection[str]
    ) -> Iterator[Results]:
        passages = [name for name in outputs if name in _PASSAGES]
        timed = self.solve_traced(rules, points, N, passages) if passages else [{} for _ in rules]
        if len(passages) == len(outputs):
            yield from timed
            return
        from rulespace.engines.chain.automata.batch import solve_automata  # loads the compiler

        for found, more in zip(solve_automata(rules, points, N), timed, strict=True):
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
        self, rules: Sequence[Rule], points: Points, N: int, outputs: Collection[str]
    ) -> tuple[dict[str, Array], Array]:
        points, pace = as_ordinary_rule(rules[0], points, N)
        found, doubt = self._run_ordinary(rules, points, N, outputs)
        if pace is not None:
            found |= {name: found[name] / pace for name in _TIMES if name in outputs}
        return found, doubt

    def _run_ordinary(
        self, rules: Sequence[Rule], points: Points, N: int, outputs: Collection[str]
    ) -> tuple[dict[str, Array], Array]:
        from rulespace.engines.chain.compiled.batch import solve_finite  # loads the compiler

        written, switches = trace(rules[0].source).written, [rule.switching for rule in rules]
        assert written
        passages = [name for name in _PASSAGES if name in outputs]
        if "mean_payoff" not in outputs or points.players == 2:
            found, doubt = solve_finite(written, switches, points, N, None, passages)
            if "mean_payoff" in outputs:
                found["mean_payoff"] = earnings.from_moments(
                    points, N, found["abundance"], found["spread"]
                )
            return found, doubt
        # In a group game the kernels need what every state earns, so they get few points at once.
        step = max(1, _MOST_EARNINGS // N)
        pieces = [
            solve_finite(written, switches, some, N, earnings.by_state(some, N), passages)
            for some in (points[first : first + step] for first in range(0, len(points), step))
        ]
        joined = {name: np.hstack([found[name] for found, _ in pieces]) for name in outputs}
        return joined, np.hstack([doubt for _, doubt in pieces])

    def run_numpy(self, rule: Rule, points: Points, N: int, outputs: Collection[str]) -> Results:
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


def _needs_whole_chain(model: Model, players: int, outputs: Collection[str]) -> str | None:
    """What keeps a model off the automata's own kernels, if anything does."""
    causes = [f"the rule {rule.name!r}" for rule in model.rules if not is_automaton(rule, 2)]
    if players > 2:
        causes.append(f"groups of {players}")
    causes += [name for name in outputs if name in _NEED_THE_CHAIN]
    return causes[0] if causes else None


ENGINE = Chain
