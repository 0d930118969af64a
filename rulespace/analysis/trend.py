"""Whether cooperation rises or falls along an axis."""

import numpy as np
import pandas as pd

from rulespace.analysis.classify import TOLERANCE
from rulespace.analysis.select import Data, Where, along_rule, axis, measure, select
from rulespace.analysis.stream import by_group, each, group_of, slices_along, tiles
from rulespace.analysis.table import by_rule
from rulespace.model.parameter import Array
from rulespace.store.plan import Region


def trend(
    data: Data, along: str, *, of: str | None = None, where: Where = (), partial: bool = False
) -> pd.DataFrame:
    """For each rule (and game): the ``trend`` is rises, falls, flat or neither.

    Each setting of the other axes gives one line along the axis. A rule rises if some line rises
    and none ever falls. Changes of 1e-9 or less do not count. The other columns are the shares of
    lines that are ``rising``, ``falling``, ``flat`` and ``turning`` (both).
    """
    data = select(data, where, partial)
    values = measure(data, of)
    along = axis(values, along)

    def survey(region: Region) -> Array:
        lines = (by_group(values, x * 1.0) for x in slices_along(values, along, region, data))
        lowest = highest = next(lines)
        rises, falls = np.zeros((2, *lowest.shape), dtype=bool)
        seen = 1 - np.isnan(lowest)
        for x in lines:
            # Against the extremes so far, so that many tiny steps add up.
            rises |= x > lowest + TOLERANCE
            falls |= x < highest - TOLERANCE
            lowest, highest, seen = np.fmin(lowest, x), np.fmax(highest, x), seen + ~np.isnan(x)
        kinds = rises & ~falls, falls & ~rises, ~rises & ~falls & (seen > 1), rises & falls
        return np.array([kind.sum(axis=2) for kind in kinds])

    counts = np.zeros((4, values.sizes["rule"], values.sizes.get("game", 1)))
    for region, found in each(survey, tiles(values, whole=[along])):
        counts[(slice(None), *group_of(region))] += found
    lines = counts.sum(axis=0)
    up, down = counts[0] + counts[3] > 0, counts[1] + counts[3] > 0
    verdict = np.select(
        [lines == 0, up & down, up, down], ["unknown", "neither", "rises", "falls"], "flat"
    )
    shares = counts / np.where(lines > 0, lines, np.nan)
    columns = dict(zip(("rising", "falling", "flat", "turning"), shares, strict=True))
    alias = along_rule(data, "alias").astype(object)[:, None]
    return by_rule(values, {"alias": alias, "trend": verdict, **columns})
