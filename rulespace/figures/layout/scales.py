"""Which scale fits an axis or a variable. A variable's values decide, and not its name alone."""

from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, Colormap, LogNorm, Normalize

from rulespace.analysis.selection.select import MEASURES
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.model.parameter import Array

#: The colour of a cell with no value.
NO_VALUE = "#a6a6a6"
TIMES = ("settling_time", "fixation_time")
_AMOUNTS = (*TIMES, "mean_payoff")  # no counts, even where they happen to be whole
_WIDEST_RATIO = 1e12


class Scale(NamedTuple):
    #: A share runs from 0 to 1, and a signed scale is symmetric about 0.
    kind: Literal["share", "signed", "log", "count", "linear"]
    low: float
    high: float
    #: Which ends have values beyond them, as matplotlib's colour bar takes it.
    beyond: str = "neither"

    @property
    def colours(self) -> Colormap:
        """All are safe for colour-blind readers. On a share, blue is cooperation."""
        name = {"share": "RdBu", "signed": "PuOr"}.get(self.kind, "viridis")
        return colormaps[name].with_extremes(bad=NO_VALUE)

    @property
    def norm(self) -> Normalize:
        if self.kind == "count":
            return BoundaryNorm(np.arange(self.low - 0.5, self.high + 1), 256)
        return (LogNorm if self.kind == "log" else Normalize)(self.low, self.high)

    def held(self, values: Array) -> Array:
        """Values that a colour map would take for missing, moved to the scale's ends."""
        return np.clip(values, self.low, self.high)


def scale_of(name: object, values: Array, signed: bool = False) -> Scale:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if signed or (low < -TOLERANCE and (name != "mean_payoff" or high > TOLERANCE)):
        # Rounding is no signal, and must not be stretched over the whole scale.
        reach = max(-low, high) if max(-low, high) > TOLERANCE else 1.0
        found = Scale("signed", -reach, reach)
    elif name in MEASURES and high <= 1 + TOLERANCE:
        return Scale("share", 0, 1)
    elif name in TIMES and (high >= 10 * low or np.isinf(values).any()):
        positive = known[known > 0]
        low, high = (positive.min(), positive.max()) if positive.size else (1, 10)
        bottom = 10 ** np.floor(np.log10(low)) if high < 10 * low else low
        top = min(max(high, 10 * bottom), _WIDEST_RATIO * min(bottom, 1e290))
        found = Scale("log", float(bottom), float(top))
    elif (known == known.round()).all() and high - low <= 10 and name not in _AMOUNTS:
        low = 0 if high <= 10 and low >= 0 else low
        found = Scale("count", low, max(high, low + 1))
    else:
        low = 0 if name in ("spread", "abundance_error") else low
        found = Scale("linear", *((low, high) if high - low > TOLERANCE else (low, low + 1)))
    under, over = (values < found.low - TOLERANCE).any(), (values > found.high + TOLERANCE).any()
    return found._replace(beyond=("neither", "min", "max", "both")[int(under) + 2 * int(over)])


def is_logarithmic(coordinate: Array) -> bool:
    """Whether the values are more evenly spaced on a log scale than on a linear one."""
    if coordinate.dtype.kind not in "fiu":
        return False
    values = np.unique(coordinate[np.isfinite(coordinate)]).astype(float)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())
