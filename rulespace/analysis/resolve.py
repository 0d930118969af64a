"""Go back from a dataset to the solvers, for points that are not on its grid."""

import json
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.model.game import Game
from rulespace.model.parameter import Array, Values
from rulespace.model.rule import Rule
from rulespace.solve.points import by_group_size, solve_points
from rulespace.solve.population import Points
from rulespace.solve.variables import VARIABLES
from rulespace.sweep.parse import parse_study
from rulespace.sweep.probes import changed, probe
from rulespace.sweep.study import Study


class Solver:
    """The study that made a dataset, provided that its rules and games are still the same."""

    def __init__(self, data: xr.Dataset) -> None:
        if "study" not in data.attrs:
            raise InputError("This needs the study in the dataset's attributes, which has lost it.")
        try:
            self.study: Study = parse_study(json.loads(data.attrs["study"]))
        except InputError as error:
            raise InputError(
                f"This needs the study's own rules and games. {error} Install their plugin, or "
                "pass them to rulespace.register first."
            ) from None
        for difference in changed(json.loads(data.attrs.get("probes", "{}")), probe(self.study)):
            raise InputError(f"Since this data was made, {difference}. Run the study again.")

    def rule(self, name: str) -> Rule:
        return next(rule for rule in self.study.rules if rule.name == name)

    def points(
        self, rule: str, game: str | None, axes: Mapping[str, Array]
    ) -> Iterator[tuple[slice | Array, Points]]:
        """The solvers' input at a list of points. ``axes`` gives every swept axis there."""
        return by_group_size(*self._inputs(rule, game, axes))

    def __call__(self, rule: str, game: str | None, of: str, axes: Mapping[str, Array]) -> Array:
        """One variable at a list of points."""
        size = len(next(iter(axes.values())))
        N = axes.get("N", self.study.fixed.get("N", 0)) if VARIABLES[of].finite else np.inf
        known = {**axes, "N": np.broadcast_to(N, size)}
        result = np.empty(size)
        for count in np.unique(known["N"]):
            rows = known["N"] == count
            played, values = self._inputs(rule, game, {k: v[rows] for k, v in known.items()})
            finite = int(count) if np.isfinite(count) else None
            result[rows] = solve_points([self.rule(rule)], played, values, finite, [of])[of][0]
        return result

    def _inputs(self, rule: str, game: str | None, axes: Values) -> tuple[Game, Values]:
        study = self.study
        lost = study.axes.keys() - axes.keys()
        if study.game_is_dimension and game not in study.games:
            lost.add("game")
        if lost:
            raise InputError(f"The data has lost its coordinate {min(lost)}. Select without drop.")
        played = study.games.get(game or "") or next(iter(study.games.values()))
        return played, study.values(study.inputs([self.rule(rule), played]), axes)
