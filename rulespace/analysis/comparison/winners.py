"""Which rule has the highest value at each point, where noise and rounding allow one to say."""

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.tiles import why_no_long_run
from rulespace.analysis.verdicts.noise import slack
from rulespace.model.parameter import Array

#: In place of a rule's index: several rules may be first, or none has a value.
TIE, NOBODY = -2, -1


def gaps_hide_the_winner(name: object, data: xr.Dataset) -> bool:
    """Whether a rule with no value might have won: it is missing, or has no long run."""
    return bool(why_no_long_run(name, data)) or (
        "partial" in data.attrs and name != "fixation_time"
    )


def contenders(x: Array, margin: Array | None = None, partial: bool = False) -> tuple[Array, Array]:
    """Who may be first, for rules along axis 0, and the highest value's lead over the next.

    A rule is out once another is above it by more than both their margins and the solvers'
    accuracy. A rule with NaN does not compete. With ``partial`` it might have won, so nobody does.
    """
    x = np.asarray(x, dtype=float)
    absent = np.isnan(x)
    if absent.any():
        absent = absent | (absent.any(axis=0) & partial)
        x = np.where(absent, -np.inf, x)
    top = x.max(axis=0)
    level = x == top
    rest = np.where(level, -np.inf, x).max(axis=0)
    with np.errstate(invalid="ignore"):
        lead = np.where(level.sum(axis=0) > 1, 0.0, top - rest)
        if margin is None:
            first = x >= top - slack(top)
        else:
            floor = np.fmax.reduce(x - margin, axis=0)
            first = ~(x + margin < floor - slack(floor))
    return first & ~absent, np.where((~absent).sum(axis=0) > 1, lead, np.nan)


def winners(x: Array, margin: Array | None = None, partial: bool = False) -> tuple[Array, Array]:
    """The index of the rule that alone is first, else TIE or NOBODY; and the lead."""
    first, lead = contenders(x, margin, partial)
    count = first.sum(axis=0)
    return np.select([count == 1, count > 1], [first.argmax(axis=0), TIE], NOBODY), lead
