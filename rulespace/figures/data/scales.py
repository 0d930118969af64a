"""The scales of axes and colours. A variable's values decide its scale, and not its name alone.

Every colour here is safe for colour-blind readers.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, LogNorm, Normalize

from rulespace.analysis.dataset.labels import strategies_of
from rulespace.analysis.selection.select import SHARES, STRATEGY_SHARES
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.model.parameter import Array

#: The palette of Okabe and Ito, for lines.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
#: For a map of winners: Okabe and Ito's colours, then four of Paul Tol's. Grey means no winner.
WINNERS = (*DISTINCT[:6], "#F0E442", "#332288", "#882255", "#999933", "#117733")
OTHER_WINNERS, TIED, NO_VALUE = "#000000", "#ececec", "#a6a6a6"
_TIMES = ("settling_time", "fixation_time")
_AMOUNTS = (*_TIMES, "mean_payoff", "type_payoff")  # no counts, even where they happen to be whole
_CHANCES = ("takeover", "invasion")
_WIDEST_RATIO, _WIDEST_CHANCES = 1e12, 1e6


class Scale(NamedTuple):
    #: A share runs from 0 to 1, and a signed scale is symmetric about 0.
    kind: Literal["share", "signed", "log", "count", "linear"]
    low: float
    high: float
    #: Which ends have values beyond them, as matplotlib's colour bar takes it.
    beyond: str = "neither"
    #: Whether a share is of cooperators, so that its two ends are opposites.
    of_cooperation: bool = True

    @property
    def colours(self) -> Colormap:
        """On a share, blue is cooperation."""
        name = {"share": "RdBu", "signed": "PuOr"}.get(self.kind, "viridis")
        name = name if self.of_cooperation else "GnBu"
        return colormaps[name].with_extremes(bad=NO_VALUE)

    @property
    def norm(self) -> Normalize:
        if self.kind == "count":
            return BoundaryNorm(np.arange(self.low - 0.5, self.high + 1), 256)
        return (LogNorm if self.kind == "log" else Normalize)(self.low, self.high)

    def clip(self, values: Array) -> Array:
        """Move infinite values to the ends: a colour map would take them for missing."""
        return np.clip(values, self.low, self.high)


def scale_of(name: object, values: Array, signed: bool = False) -> Scale:
    """The scale for these values of the variable ``name``. ``signed`` centres it on 0."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if signed or (low < -TOLERANCE and (name not in _AMOUNTS or high > TOLERANCE)):
        # Rounding is no signal, and must not be stretched over the whole scale.
        reach = max(-low, high) if max(-low, high) > TOLERANCE else 1.0
        found = Scale("signed", -reach, reach)
    elif name in (*SHARES, "prevalence") and high <= 1 + TOLERANCE:
        return Scale("share", 0, 1, of_cooperation=name not in (*STRATEGY_SHARES, "prevalence"))
    elif name in _CHANCES and high > 0:
        found = Scale("log", max(min(low, high / 10), high / _WIDEST_CHANCES), high)
    elif name in _TIMES and (high >= 10 * low or np.isinf(values).any()):
        positive = known[known > 0]
        low, high = (positive.min(), positive.max()) if positive.size else (1, 10)
        bottom = 10 ** np.floor(np.log10(low)) if high < 10 * low else low
        top = min(max(high, 10 * bottom), _WIDEST_RATIO * min(bottom, 1e290))
        found = Scale("log", float(bottom), float(top))
    elif (known == known.round()).all() and high - low <= 10 and name not in _AMOUNTS:
        low = 0 if high <= 10 and low >= 0 else low
        found = Scale("count", low, max(high, low + 1))
    else:
        low = 0 if name in ("spread", "abundance_error", "mean_payoff_error") else low
        found = Scale("linear", low, high if high - low > TOLERANCE else low + 1)
    under, over = (values < found.low - TOLERANCE).any(), (values > found.high + TOLERANCE).any()
    beyond = ("both" if over else "min") if under else ("max" if over else "neither")
    return found._replace(beyond=beyond)


def strategy_colours(data: xr.Dataset, names: Sequence[str]) -> list[str]:
    """A colour for each of these strategies. Among a few, each has the same in every figure."""
    known = strategies_of(data) if len(strategies_of(data)) <= len(DISTINCT) else list(names)
    return [DISTINCT[known.index(name) % len(DISTINCT)] for name in names]


def is_logarithmic(coordinate: Array) -> bool:
    """Whether the values are more evenly spaced on a log scale than on a linear one."""
    if coordinate.dtype.kind not in "fiu":
        return False
    values = np.unique(coordinate[np.isfinite(coordinate)]).astype(float)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())
