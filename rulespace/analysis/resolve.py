"""Go back from a dataset to the solvers, for points that are not on its grid."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import xarray as xr

from rulespace.errors import InputError, RulespaceError
from rulespace.model.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.rule import Rule
from rulespace.solvers.mixed.dispatch import by_group_size, solve_points
from rulespace.solvers.mixed.population import Points
from rulespace.solvers.variables import VARIABLES
from rulespace.store.layout import recent_study
from rulespace.study.parse import parse_study
from rulespace.study.probes import changed, probe
from rulespace.study.study import Study

EDITED = (
    "The data is not what its study gives: it was edited, or joined from different studies. "
    "This query solves new points, so run it on each original dataset."
)

_PAYOFFS = {"R": (0, 1), "S": (0, 0), "T": (1, 1), "P": (1, 0)}


class Solver:
    """The study that made a dataset, provided that its rules and games are still the same."""

    def __init__(self, data: xr.Dataset) -> None:
        if "study" not in data.attrs:
            raise InputError(
                "This query solves new points, so it needs the attribute `study`. Give it a "
                "dataset from rulespace.sweep, run or open."
            )
        try:
            self.study = recent_study(data.attrs) or parse_study(json.loads(data.attrs["study"]))
        except InputError as error:
            raise InputError(
                "This query needs the study's own rules and games: install their plugin, or pass "
                f"them to rulespace.register. {error}"
            ) from None
        for difference in changed(json.loads(data.attrs.get("probes", "{}")), probe(self.study)):
            raise InputError(f"Since this data was made, {difference}. Run the study again.")
        self._rules = {rule.name: rule for rule in self.study.rules}
        #: The parameters that vary in the study, and are not expressions of others.
        self.swept = set(self.study.axes)
        #: The parameters to read from the data. Joined sweeps may vary one that the study fixed.
        self.given = [name for name in (*self.study.axes, *self.study.fixed) if name in data.coords]

    def rule(self, name: str) -> Rule:
        if name not in self._rules:
            raise InputError(EDITED)
        return self._rules[name]

    def points(
        self, rule: str, game: str | None, axes: Mapping[str, Array]
    ) -> Iterator[tuple[slice | Array, Points]]:
        """The solvers' input at a list of points. ``axes`` gives every swept axis there."""
        return by_group_size(*self._inputs(rule, game, axes))

    def is_well_mixed(self, network: str | None) -> bool:
        return network is None

    def population(self, network: str | None) -> list[str]:
        """The parameters of a population."""
        return ["N", "x0", "mu"]

    def game(self, label: str | None) -> Game:
        study = self.study
        if study.game_is_dimension and label is None:
            raise InputError("The data has lost its coordinate game. Select without drop.")
        if study.game_is_dimension and label not in study.games:
            raise InputError(EDITED)
        return study.games.get(label or "") or next(iter(study.games.values()))

    def __call__(
        self,
        rule: str,
        game: str | None,
        of: str,
        axes: Mapping[str, Array],
        network: str | None = None,
    ) -> Array:
        """One variable at a list of points."""
        N = axes.get("N", self.study.fixed.get("N", 0)) if VARIABLES[of].finite else np.inf
        given = {**axes, "N": np.atleast_1d(N)}
        known = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
        result = np.empty(len(known["N"]))
        for count in np.unique(known["N"]):
            rows = known["N"] == count
            played, values = self._inputs(rule, game, {k: v[rows] for k, v in known.items()})
            finite = int(count) if np.isfinite(count) else None
            result[rows] = solve_points([self.rule(rule)], played, values, finite, [of])[of][0]
        return result

    def place(self, line: xr.DataArray) -> tuple[str, str | None, dict[str, Array]]:
        """The rule, game and parameters of a point or a line, checked against its values."""
        axes = {name: line[name].values.reshape(-1) for name in self.given if name in line.coords}
        rule, game = str(line["rule"].item()), None
        if "game" in line.coords:
            game = str(line["game"].item())
        if line.name not in VARIABLES:
            raise InputError(EDITED)
        stored, solved = line.values.ravel(), self(rule, game, str(line.name), axes)
        if not (np.isclose(stored, solved, rtol=1e-6, atol=1e-6) | np.isnan(stored)).all():
            raise InputError(EDITED)
        return rule, game, axes

    def _inputs(self, rule: str, game: str | None, axes: Values) -> tuple[Game, Values]:
        study = self.study
        if lost := study.axes.keys() - axes.keys():
            raise InputError(f"The data has lost its coordinate {min(lost)}. Select without drop.")
        played = self.game(game)
        return played, study.values(study.inputs([self.rule(rule), played]), axes)


def solver_of(data: xr.Dataset) -> Solver | None:
    """The solver, for a query that can do without."""
    try:
        return Solver(data)
    except RulespaceError:
        return None


def implied(data: xr.Dataset, name: str) -> xr.Variable | None:
    """A number that the study implies and the data lacks: R, S, T, P, or a derived parameter."""
    solver = solver_of(data)
    if solver is None or not (name in _PAYOFFS or name in solver.study.derived):
        return None
    study = solver.study
    games = [solver.game(str(label)) for label in data["game"].values.flat]
    is_payoff = name not in study.derived
    needed = [p.name for game in games for p in game.parameters] if is_payoff else [name]
    behind = {n: data.variables[n] for n in solver.given if n in depends_on(study, needed)}
    sizes = {dim: size for variable in behind.values() for dim, size in variable.sizes.items()}
    swept = {n: variable.set_dims(sizes).values for n, variable in behind.items()}
    values, shape = study.values(needed, swept), tuple(sizes.values())
    if not is_payoff:
        text = study.derived[name].text
        return xr.Variable(list(sizes), values[name].reshape(shape), {"expression": text})
    if any(game.players is not None for game in games):
        raise InputError(f"{name} is a payoff of a two-player game. Select such games only.")
    strategy, k = _PAYOFFS[name]
    found = [
        game.table(values, math.prod(shape), 2)[strategy, :, k].reshape(shape) for game in games
    ]
    dims = [*data["game"].dims, *sizes]
    return xr.Variable(
        dims, found if data["game"].ndim else found[0], {"expression": "the game's payoff"}
    )


def depends_on(study: Study, names: Iterable[str]) -> set[str]:
    """These parameters, and those that their expressions use."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += study.derived[name].names if name in study.derived else ()
    return found
