"""Go back from a dataset to the solvers, for points that are not on its grid."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.model.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.rule import Rule
from rulespace.solvers.mixed.dispatch import by_group_size, solve_points
from rulespace.solvers.mixed.population import Points
from rulespace.solvers.variables import VARIABLES
from rulespace.store.layout import recent_study
from rulespace.study.parse import parse_study
from rulespace.study.probes import changed, probe

EDITED = (
    "The data is not what its study gives: it was edited, or joined from different studies. "
    "This query solves new points, so run it on each original dataset."
)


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
        #: The parameters to read from the data. Joined sweeps may vary one that the study fixed.
        self.given = [name for name in (*self.study.axes, *self.study.fixed) if name in data.coords]

    def rule(self, name: str) -> Rule:
        for rule in self.study.rules:
            if rule.name == name:
                return rule
        raise InputError(EDITED)

    def points(
        self, rule: str, game: str | None, axes: Mapping[str, Array]
    ) -> Iterator[tuple[slice | Array, Points]]:
        """The solvers' input at a list of points. ``axes`` gives every swept axis there."""
        return by_group_size(*self._inputs(rule, game, axes))

    def __call__(self, rule: str, game: str | None, of: str, axes: Mapping[str, Array]) -> Array:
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
        lost = study.axes.keys() - axes.keys()
        if study.game_is_dimension and game is None:
            lost.add("game")
        if lost:
            raise InputError(f"The data has lost its coordinate {min(lost)}. Select without drop.")
        if study.game_is_dimension and game not in study.games:
            raise InputError(EDITED)
        played = study.games.get(game or "") or next(iter(study.games.values()))
        return played, study.values(study.inputs([self.rule(rule), played]), axes)
