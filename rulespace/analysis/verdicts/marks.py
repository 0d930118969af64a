"""The marks of `classify`: whether a rule is trivial, and whether its result depends on the start.

A mark is true of the selected points, and not of a rule's name.

The data is asked first. Where it cannot tell, the rule's expression graph may prove the answer
for the whole selection. What is left is solved again, until one point settles the question.
A mark that still cannot be known is None.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import over_groups
from rulespace.analysis.dataset.labels import along_rule, group_labels, is_general, places_of
from rulespace.analysis.dataset.scope import Group, Range, Scope
from rulespace.analysis.dataset.solver import Solver, solver_of
from rulespace.analysis.selection.select import MEASURES, measure
from rulespace.analysis.verdicts import general_marks
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.analysis.verdicts.switching_proofs import ANY_PAYOFFS, Proven, Prover
from rulespace.analysis.verdicts.tally import Tally
from rulespace.analysis.verdicts.variation import is_flat, varies
from rulespace.engines.abilities import CountsCooperators, HasDistribution
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.model import inputs_of
from rulespace.model.parameter import Array
from rulespace.model.populations.population import WELL_MIXED
from rulespace.model.populations.schedule import SYNCHRONY, Schedule
from rulespace.store.plan import Region

_MOST_STATES = 10**7  # of one chain
_OF_FIXATION = ("fixation_time", "fixation_probability")
_NEARLY_ALL = 1 - 1e-14  # a synchrony above this may be 1 as typed
_SAMPLE = 64  # a population that stands in where there is no chain to check, only ever to refute


def is_finite(data: xr.Dataset, values: xr.DataArray) -> bool:
    """Whether a variable describes a finite population."""
    if values.name in VARIABLES:
        return VARIABLES[str(values.name)].finite
    return "N" in values.dims or ("N" not in data.dims and bool({"N", "nodes"} & set(data.coords)))


class Marks:
    """Each mark is an array over the groups, of True, False and None.

    ``effort`` is how many states may be solved again. ``hurried`` says that it ran out.
    """

    def __init__(
        self, data: xr.Dataset, values: xr.DataArray, tally: Tally, effort: float = math.inf
    ) -> None:
        self._data, self._values, self._tally, self._effort = data, values, tally, effort
        self._finite = is_finite(data, values)
        self._general = is_general(data)
        #: Whether one rule and one game decide the values, so that what is proven of them holds.
        self._one_rule = not self._general and "mutant" not in group_labels(values)
        self._scope = Scope(data, values)
        self._prover = Prover()
        self.hurried = False

    @cached_property
    def _solver(self) -> Solver | None:
        return solver_of(self._data)

    def _each(self, decide: Callable[[Group], bool | None]) -> Array:
        """A mark, from a function that decides it for one group."""
        found = np.full(self._tally.groups.shape, None)
        for group in np.ndindex(found.shape):
            try:
                found[group] = decide(group) if self._tally.counts["cells"][group] else False
            except InputError:  # the data was joined from several studies
                found[group] = None
        return found

    @cached_property
    def trivial(self) -> Array:
        """One strategy takes over for good from any mixed population.

        Either nobody ever leaves it at the selected points, or, whatever the payoffs, nobody
        leaves it once all play it and the other strategy can always be left. The second takes a
        finite population: an infinite one may rest for ever on the way.
        """
        if self._general:
            return general_marks.trivial(self._data, self._values, self._finite, self._solver)
        # A strategy that takes over leaves a share of 0 or 1 everywhere, which rules most out.
        shares = [k for k in MEASURES if k in self._data and VARIABLES[k].finite == self._finite]
        tally = self._tally if self._values.name in MEASURES else None
        if tally is None and shares:
            tally = Tally(self._data, measure(self._data, shares[0]))
        ends = np.ones((2, *self._tally.groups.shape), bool)
        if tally is not None and tally.groups.dims == self._tally.groups.dims:
            ends[:] = tally.best.value <= TOLERANCE, tally.lowest >= 1 - TOLERANCE

        def decide(group: Group) -> bool | None:
            found = [self._absorbs(group, end) for end in (0, 1) if ends[end][group]]
            return True if any(found) else None if None in found else False

        return self._each(decide)

    @cached_property
    def trivial_at_best(self) -> Array:
        """The rule is trivial at its best point, if not at all of them."""

        def decide(group: Group) -> bool | None:
            if self.trivial[group] or self._values.name not in MEASURES:
                return bool(self.trivial[group])
            full = self._tally.best.value[group] >= 1 - TOLERANCE
            if self._general:
                return None if full and not general_marks.all_explore(self._data) else False
            if full and self._tally.margins.error is not None and self._absorbs(group, 1):
                return False  # it is alike everywhere, and some windows were too short to show it
            return bool(full) and self._absorbs(group, 1, self._tally.best.region(group))

        return self._each(decide)

    def _absorbs(self, group: Group, end: int, region: Region | None = None) -> bool | None:
        """Whether the strategy ``end`` (1 is C) takes over, as ``trivial`` defines it."""
        scope, solver = self._scope, self._solver
        if solver is None:  # only the rule's declared dynamics can tell
            mu, sharp = scope.range("mu", 0), np.isinf(scope.range("beta", 0)[1])
            if mu[0] > 0:
                return False
            declared = along_rule(self._data, "dynamics")[group[0]] == "absorbing"
            return True if declared and not (sharp or mu[1] > 0) else None
        rule = solver.rule(scope.labels(group)["rule"])
        if (ranges := scope.ranges(solver, group, self._finite)) is not None:
            proven = self._prover.prove(rule, ranges)
            if proven.leaves[end] or proven.stays[1 - end] or ranges["mu"][0] > 0:
                return False
            if self._is_sure(proven, end, self._may_cycle) and ranges["mu"][1] == 0:
                return True
        return self._absorbs_pointwise(solver, group, end, region)

    def _absorbs_pointwise(
        self, solver: Solver, group: Group, end: int, region: Region | None
    ) -> bool | None:
        """`_absorbs` by a proof at each point, and where that fails by the steps of its chain."""
        model = own_model = solver.model(self._scope.labels(group))
        rule = model.rules[0]
        has_chain = solver.offering(CountsCooperators, model) is not None
        if not has_chain:  # another population stands in, and can only refute
            model = replace(model, population=WELL_MIXED)
        chain = solver.offering(CountsCooperators, model)
        if chain is None:
            return None
        exact, known = self._finite and has_chain, True
        for N, axes in self._batches(solver, group, region):
            values = solver.values(own_model, axes)
            if values["mu"].any():
                return False
            each = {k: (v, v) for k, v in values.items()}
            always = self._prover.prove(rule, each, ANY_PAYOFFS, False)
            done = self._is_sure(always, end, own_model.synchrony(values) > _NEARLY_ALL)
            # All-`end` is never left at these points, so it takes over if nothing else is closed.
            if (cycling := self._is_sure(always, end, False) & ~done).any():
                some = {name: column[cycling] for name, column in axes.items()}
                if (unique := self._unique(solver, group, some)) is None:
                    known = False
                elif not unique.all():
                    return False
                done = done | cycling
            if has_chain:
                proven = self._prover.prove(rule, each, chain.payoff_range(model, values), False)
                done = done | (proven.stays[end] & proven.follows[1 - end])
            # The steps show only who can switch at all, and that is the same at any synchrony.
            unproven = np.flatnonzero(~np.broadcast_to(done, len(values["mu"])))
            whole = exact and N <= _MOST_STATES
            size = int(N) if whole else max(_SAMPLE, int(model.game.sizes(values).max()))
            if model.game.per_group:  # the one group is the population that stands in
                values = {**values, "N": np.full(len(values["mu"]), float(size))}
            step = max(1, 100_000 // size)
            for first in range(0, len(unproven), step):
                rows = unproven[first : first + step]
                if not self._afford(size * len(rows)):
                    return None
                up, down = chain.steps(model, {k: v[rows] for k, v in values.items()}, size)
                away, towards = (down, up[:, 1:]) if end else (up, down[:, :-1])
                if not np.isneginf(away).all() or np.isneginf(towards).any():
                    return False
                known &= whole
            if not known and not exact:
                break  # a sample can only refute, and this one did not
        return True if known else None

    def _is_sure(self, proven: Proven, end: int, all_at_once: Array | bool) -> Array:
        """Whether what is ``proven`` for any payoffs makes the strategy ``end`` take over."""
        drained = proven.stays_among_like[end] & proven.leaves[1 - end] & self._finite
        drained = drained & np.logical_not(all_at_once)
        return np.asarray((proven.stays[end] & proven.follows[1 - end]) | drained)

    @cached_property
    def _may_cycle(self) -> bool:
        """Whether everybody may update at once. That somebody can switch then proves little, since
        others may have to switch in the same step. Below synchrony = 1 one can switch alone."""
        has_schedule = self._solver is not None and self._solver.study.schedule.given
        return has_schedule and self._scope.range(SYNCHRONY.name, 1)[1] > _NEARLY_ALL

    def _unique(self, solver: Solver, group: Group, axes: dict[str, Array]) -> Array | None:
        """Whether each of these points has one closed class, or None if that is too dear."""
        labels = self._scope.labels(group)
        model = solver.model(labels)
        values = solver.values(model, axes)
        N, jumps = values["N"], model.synchrony(values) > 0
        sizes = {name: column[jumps] for name, column in values.items()}
        if jumps.any() and solver.offering(HasDistribution, model, sizes) is None:
            return None
        if not self._afford(np.where(jumps, N**2 + N**3 / 50, N).sum()):
            return None
        return solver.solve(labels, "unique", axes) != 0

    @cached_property
    def start_dependent(self) -> Array:
        """At some point, the long run is not the same from every x0."""
        counts, witness = self._tally.counts, "unique" if self._finite else "n_stable"
        moves = cache(lambda: varies(self._data, self._values, "x0", 2 * TOLERANCE))
        exact = self._values.name in MEASURES and self._tally.margins.error is None

        def decide(group: Group) -> bool | None:
            if not self._one_rule:
                if self._general and self._finite and witness in counts:
                    return bool(counts[witness][group])
                return False if self._finite and general_marks.all_explore(self._data) else None
            if witness in counts and (counts[witness][group] or self._finite):
                return bool(counts[witness][group])
            if self._finite and self._scope.range("mu", 0)[0] > 0:
                return False
            found = self._depends(group, one_attractor=witness in counts)
            return True if found is None and exact and moves()[group] else found

        return self._each(decide)

    def _depends(self, group: Group, one_attractor: bool) -> bool | None:
        """Whether the start matters at some point, for a group whose stored flags do not say."""
        scope, solver, labels = self._scope, self._solver, self._scope.labels(group)
        if solver is None:
            frozen = along_rule(self._data, "dynamics")[group[0]] == "frozen"
            return True if frozen and scope.range("mu", 0)[0] == 0 else None
        rule = solver.rule(labels["rule"])

        def forgets_start(ranges: dict[str, Range]) -> bool:
            proven = self._prover.prove(rule, ranges)
            (d_leaves, c_leaves), (d_stays, c_stays) = proven.leaves, proven.stays
            if self._finite and not self._may_cycle:  # one end can be reached from everywhere
                return bool(d_leaves or c_leaves)
            drains = ranges["mu"][1] == 0 and ((d_leaves and c_stays) or (c_leaves and d_stays))
            if self._finite:
                return bool(drains)
            mixes = (d_leaves and c_leaves) or ranges["mu"][0] > 0
            return bool(drains or (one_attractor and mixes))

        # Chances vanish at special values, such as beta = inf. Prove the rest, and solve those.
        cleared: dict[str, Range] | None = None
        for special in ((), (np.inf,), (np.inf, 0.0), (np.inf, 0.0, 1.0)):
            ranges = scope.ranges(solver, group, self._finite, special)
            if ranges is not None and forgets_start(ranges):
                if not special:
                    return False
                cleared = {k: v for k, v in ranges.items() if k != "mu" or not self._finite}
                break
        model = solver.model(labels)  # `_unique` sees to what the schedule costs
        if not solver.is_cheap(
            replace(model, population=replace(model.population, schedule=Schedule()))
        ):
            return None
        for _, axes in self._batches(solver, group):
            values = solver.study.values([*(cleared or ()), "mu"], axes)
            unproven = np.full(len(values["mu"]), cleared is None)
            for key, (low, high) in (cleared or {}).items():
                unproven |= (values[key] < low) | (values[key] > high)
            unproven &= (values["mu"] == 0) | (not self._finite)
            if not unproven.any():
                continue
            axes = {key: column[unproven] for key, column in axes.items()}
            if self._finite:
                if (unique := self._unique(solver, group, axes)) is None:
                    return None
                differs = ~unique
            elif not self._afford(unproven.sum() * 1000):
                return None
            else:  # flows in one dimension never cross, so the two ends bound all starts
                starts = ({**axes, "x0": np.full(unproven.sum(), x0)} for x0 in (0.0, 1.0))
                least, most = (solver.solve(labels, "equilibrium", start) for start in starts)
                differs = most - least > 2 * TOLERANCE
            if differs.any():
                return True
        return False

    def _batches(
        self, solver: Solver, group: Group, region: Region | None = None
    ) -> Iterator[tuple[float, dict[str, Array]]]:
        """The selected points, as small batches first, each at one N."""
        size = 64
        for axes in self._scope.points(solver, group, region):
            count = len(next(iter(axes.values())))
            N = axes.get("N", np.inf) if self._finite else np.inf
            axes["N"] = np.broadcast_to(N, count).astype(float)
            for N in np.unique(axes["N"]):
                rows = np.flatnonzero(axes["N"] == N)
                while len(rows):
                    yield float(N), {name: column[rows[:size]] for name, column in axes.items()}
                    rows, size = rows[size:], min(4 * size, 2**16)

    def _afford(self, states: float) -> bool:
        """Take this many states off the effort that is left, if it suffices."""
        if states > self._effort:
            self.hurried = True
            return False
        self._effort -= states
        return True

    def ignores(self, name: str) -> Array:
        """For each group, whether a parameter makes no difference to the selected values."""
        tally, shape = self._tally, self._tally.groups.shape
        with np.errstate(invalid="ignore"):
            same = tally.best.value - tally.lowest <= 1e-13 * np.abs(tally.lowest)
        dim = places_of(self._values).get(name, name)
        found = same & (tally.counts["points"] > 1) & (self._values.sizes.get(dim, 1) > 1)
        if name == "case":
            return found
        suspect = np.ones(shape, bool)
        if self._one_rule and self._solver is not None and self._values.name in VARIABLES:
            for group in np.ndindex(shape):
                found[group] |= name not in self._relevant.get(group, [name])
                if group in self._relevant:
                    rule = self._solver.rule(self._scope.labels(group)["rule"])
                    suspect[group] = any(p.name == name for p in rule.parameters)
            if name == "x0" and self._values.name in (*MEASURES, "mean_payoff"):
                found |= np.equal(self.start_dependent, False) & (tally.margins.error is None)
        # A rule may read a parameter and still ignore it, as when two moods have one letter.
        if self._values.sizes.get(name, 1) > 1:
            found |= is_flat(self._data, self._values, name, suspect & ~found)
        return found

    @cached_property
    def _relevant(self) -> dict[Group, set[str]]:
        """The parameters on which a group's values can depend, where that is known."""
        solver, found = self._solver, {}
        assert solver is not None
        for group in np.ndindex(self._tally.groups.shape):
            with suppress(InputError):  # the data was joined from several studies
                model = solver.model(self._scope.labels(group))
                own, uses_payoffs = self._prover.uses(model.rules[0])
                names = [*own, *inputs_of([model.network, model.population.schedule]), "N"]
                # Any output but a share or a time may be in units of payoff.
                if uses_payoffs or self._values.name not in (*MEASURES, *_OF_FIXATION):
                    names += [p.name for p in model.game.parameters]
                found[group] = solver.with_dependencies(names)
                if model.network.given:
                    found[group].discard("N")
        return found


def trivial(data: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Which groups are known to be trivial at the selected points."""
    return over_groups(values, Marks(data, values, Tally(data, values)).trivial.astype(bool))
