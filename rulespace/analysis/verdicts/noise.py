"""How far a value may be from the truth, so that noise never becomes a verdict.

A query shares its 1% chance of a false finding among all the points that it looks at (Bonferroni),
which holds however they are correlated. So margins widen as the selection grows.
`engines.confidence` turns one point's share of the risk, and its number of runs, into a margin.
"""

import json
import logging
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import has_network, is_general
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.tiles import anywhere_positive, beside, lazily, load, spread_like
from rulespace.engines.confidence import FEWEST_TIMES, RISK, margin_factor
from rulespace.engines.settings import FIRST_REPLICATES, Simulation
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.store.plan import Region

#: Exact values this close count as equal: it is the solvers' stated accuracy.
TOLERANCE = 1e-9
#: That of the mean field of several types or strategies.
_OF_A_FLOW = 1e-6
_OF_FIXATION = ("fixation_probability", "fixation_time")


def slack(x: Array) -> Array:
    """The solvers' accuracy at these values. It is relative above 1, as for times and payoffs."""
    return TOLERANCE * np.clip(np.abs(x), 1, 1e300)


def inaccuracy(name: object, data: xr.Dataset) -> float:
    """How far a variable that is not simulated may be off, if that is beyond TOLERANCE; else 0."""
    is_flow = name in VARIABLES and not VARIABLES[str(name)].finite
    return _OF_A_FLOW if is_flow and is_general(data) else 0.0


def settings_of(data: xr.Dataset) -> Simulation:
    """How the data was simulated. Errors of unknown origin count as those of eight runs."""
    spec = json.loads(data.attrs.get("study", "{}"))
    if "simulation" in spec and "answer" not in data.attrs:
        return Simulation.from_spec(spec["simulation"])
    return Simulation(None if "replicates" in data.data_vars else FIRST_REPLICATES)


def _error_of(data: xr.Dataset, values: xr.DataArray) -> xr.DataArray | None:
    """The standard error of each value, or None if all are exact.

    It is the variable ``NAME_error``. Without one, it is inf wherever the point was simulated.
    """
    variable = VARIABLES.get(str(values.name))
    if variable and (variable.always_exact or not variable.finite):
        return None
    own = beside(data, f"{values.name}_error", values)
    if own is not None:
        return own
    if "abundance_error" not in data:
        if has_network(data) and not _all_well_mixed(data):
            raise InputError(
                "This data comes from networks, but has lost abundance_error, without which noise "
                "cannot be told from a result. Keep that variable beside the others."
            )
        return None
    witness = beside(data, "abundance_error", values)
    source = data["abundance_error"] if witness is None else witness
    if not anywhere_positive(source):
        return None
    if witness is None:
        return values.copy(data=np.broadcast_to(np.inf, values.shape)).rename("error")
    found = lazily(lambda at: np.where(read(witness.variable, at) > 0, np.inf, 0), witness, float)
    return xr.DataArray(found, values.coords, name="error")


def no_error(name: str) -> str:
    return (
        f"{name} has no standard error, so its simulated points decide nothing. If you know the "
        f"error, add it to the dataset as {name}_error."
    )


def _is_random(data: xr.Dataset, label: str) -> bool:
    """Whether a network draws its graphs. One that is not known may."""
    spec = json.loads(data.attrs.get("study", "{}"))
    definition = spec.get("networks", {}).get(label, spec.get("network", label))
    try:
        return isinstance(definition, str) and REGISTRY.find("network", definition).random
    except InputError:
        return True


def _all_well_mixed(data: xr.Dataset) -> bool:
    spec = json.loads(data.attrs.get("study", "{}"))
    labels = map(str, data["network"].values.flat)
    return all(spec.get("networks", {}).get(label, label) == "well-mixed" for label in labels)


class Margins:
    """How far each value may be off. The risk is shared among ``points``; by default all."""

    def __init__(self, data: xr.Dataset, values: xr.DataArray, points: int | None = None) -> None:
        self._data, self._values = data, values
        self.error = _error_of(data, values)
        self.inaccuracy = inaccuracy(values.name, data)
        #: Whether the simulated points have no error at all.
        self.unknown = self.error is not None and f"{values.name}_error" != self.error.name
        #: The number of runs at each point, if the data has it.
        self.replicates = beside(data, "replicates", values)
        #: How many errors make the margin, for each number of runs that a point may have.
        self._factors: dict[int, float] = {}
        self._unfinished: xr.DataArray | None = None
        if self.error is not None:
            settings, risk = settings_of(data), RISK / (points or values.size)
            if values.name in _OF_FIXATION:
                self._prepare_for_fixation(settings, risk)
            else:
                self._factors = {n: margin_factor(settings, n, risk) for n in settings.stages}
        #: That of a point whose number of runs is not known. It is 0 if all values are exact.
        self.factor = max(self._factors.values(), default=0.0)

    def _prepare_for_fixation(self, settings: Simulation, risk: float) -> None:
        """Here ``replicates`` is the least number of independent terms behind an error.

        That is the runs on a fixed graph, and the drawn graphs on a random network. A time has an
        error only if enough runs fixed.
        """
        values = self._values
        runs = settings.runs if values.name == "fixation_probability" else FEWEST_TIMES
        terms = xr.DataArray(runs)
        if "network" in values.coords:
            is_random = np.vectorize(lambda label: _is_random(self._data, str(label)))
            drawn = min(settings.stages[0], settings.runs, runs)
            terms = values["network"].copy(data=np.where(is_random(values["network"]), drawn, runs))
        self.replicates = spread_like(terms, values).transpose(*values.dims)
        of_runs = margin_factor(Simulation(runs), runs, risk)
        for count in np.unique(terms).tolist():
            self._factors[count] = max(margin_factor(Simulation(count), count, risk), of_runs)
        if values.name == "fixation_probability":
            self._unfinished, self._runs = beside(self._data, "unfinished", values), settings.runs

    def warn(self) -> None:
        if self.unknown:
            logging.getLogger("rulespace").warning("Warning: %s", no_error(str(self._values.name)))

    def of(self, error: Array, replicates: Array | None) -> Array:
        """The margins of points with these errors and numbers of runs."""
        factor = np.array(self.factor)
        if replicates is not None:
            stages = [replicates == runs for runs in self._factors]
            factor = np.select(stages, list(self._factors.values()), factor)
        with np.errstate(over="ignore"):
            return np.where(np.isnan(error), np.inf, factor * error)

    def __call__(self, region: Region) -> Array | None:
        """The margins in a tile; None if all values are exact."""
        if self.error is None:
            return None
        runs = None if self.replicates is None else read(self.replicates.variable, region)
        return self.of(read(self.error.variable, region), runs)

    def between_rules(self, region: Region) -> Array | None:
        """The margins by which a tile's values must differ, of a solver's inaccuracy too."""
        return np.array(self.inaccuracy) if self.inaccuracy else self(region)

    def toward(self, level: Any, x: Array, region: Region) -> Array | None:
        """The margins of a tile's values ``x`` on the side of a level.

        Unfinished runs can only raise a chance of fixation, so they add nothing to its lower side.
        """
        if self.error is None or self._unfinished is None or self.replicates is None:
            return self(region)
        error, unfinished = (
            read(self.error.variable, region),
            read(self._unfinished.variable, region),
        )
        error = error - np.where(x > level, unfinished / self._runs, 0.0)
        return self.of(error, read(self.replicates.variable, region))

    def with_values(self, region: Region) -> Array:
        """A tile's selected values and their margins, stacked."""
        x, margin = load(self._values, region, self._data), self(region)
        margin = np.zeros(x.shape) if margin is None else margin
        return np.stack([x.astype(float, copy=False), margin])
