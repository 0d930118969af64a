"""Go back from a dataset to the solvers, for points that are not on its grid."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.solve.points import solve_points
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

    def __call__(self, rule: str, game: str | None, of: str, axes: Mapping[str, Array]) -> Array:
        """One variable at a list of points. ``axes`` gives every swept axis there."""
        study = self.study
        solved = next(r for r in study.rules if r.name == rule)
        played = study.games[game] if game in study.games else next(iter(study.games.values()))
        size = len(next(iter(axes.values())))
        N = np.inf if not VARIABLES[of].finite else axes.get("N", study.fixed.get("N", 0))
        known = {**axes, "N": np.broadcast_to(N, size)}
        result = np.empty(size)
        for count in np.unique(known["N"]):
            rows = known["N"] == count
            values = study.values(
                study.inputs([solved, played]), {k: v[rows] for k, v in known.items()}
            )
            finite = int(count) if np.isfinite(count) else None
            result[rows] = solve_points([solved], played, values, finite, [of])[of][0]
        return result
