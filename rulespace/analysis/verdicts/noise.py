"""How far a value may be from the truth, so that noise never becomes a verdict.

(simulated - true) / error has tails no heavier than Student's t with replicates - 1 degrees of
freedom. A query shares its 1% chance of a false finding among all the points that it looks at
(Bonferroni), which holds however they are correlated. So margins widen as the grid grows.
"""

import json
import logging

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import has_network
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.tiles import beside, lazily, load, tiles
from rulespace.engines.settings import Simulation
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.parameter import Array

#: Exact values this close count as equal: it is the solvers' stated accuracy.
TOLERANCE = 1e-9
RISK = 0.01


def slack(x: Array) -> Array:
    """The solvers' accuracy at these values. It is relative above 1, as for times and payoffs."""
    return TOLERANCE * np.clip(np.abs(x), 1, 1e300)


def critical(data: xr.Dataset, tests: int) -> float:
    """How many standard errors noise exceeds, either way, in any of ``tests``, with chance 1%."""
    from scipy.special import stdtrit

    settings = json.loads(data.attrs.get("study", "{}")).get("simulation", {})
    freedom = settings.get("replicates", Simulation().replicates) - 1
    return float(-stdtrit(freedom, RISK / 2 / tests)) if freedom > 0 else 1e300


def error_of(data: xr.Dataset, values: xr.DataArray) -> xr.DataArray | None:
    """The standard error of each value, or None if all are exact.

    It is the variable ``NAME_error``. Without one, it is inf wherever the point was simulated.
    """
    if values.name in VARIABLES and VARIABLES[str(values.name)].always_exact:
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
    if not any((read(source.variable, region) > 0).any() for region in tiles(source)):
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


def _all_well_mixed(data: xr.Dataset) -> bool:
    spec = json.loads(data.attrs.get("study", "{}"))
    labels = map(str, data["network"].values.flat)
    return all(spec.get("networks", {}).get(label, label) == "well-mixed" for label in labels)


class Margins:
    """How far each value may be off: its standard error times ``factor``.

    The risk is shared among one rule's points, or ``jointly`` among those of all rules.
    """

    def __init__(self, data: xr.Dataset, values: xr.DataArray, jointly: bool = False) -> None:
        self._data, self._values = data, values
        self.error = error_of(data, values)
        #: Whether the simulated points have no error at all.
        self.unknown = self.error is not None and f"{values.name}_error" != self.error.name
        tests = values.size // (1 if jointly else values.sizes["rule"])
        self.factor = 0.0 if self.error is None else critical(data, tests)

    def warn(self) -> None:
        if self.unknown:
            logging.getLogger("rulespace").warning("Warning: %s", no_error(str(self._values.name)))

    def __call__(self, region: dict[str, slice]) -> Array | None:
        """The margins in a tile; None if all values are exact."""
        if self.error is None:
            return None
        error = read(self.error.variable, region)
        with np.errstate(over="ignore"):
            return np.where(np.isnan(error), np.inf, self.factor * error)

    def with_values(self, region: dict[str, slice]) -> Array:
        """A tile's selected values and their margins, stacked."""
        x, margin = load(self._values, region, self._data), self(region)
        return np.stack(
            [x.astype(float, copy=False), np.zeros(x.shape) if margin is None else margin]
        )
