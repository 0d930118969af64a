"""`trend`: whether cooperation rises or falls along an axis.

Each line is walked from its lowest coordinate to its highest. A value is held against the extremes
so far, not only against its neighbour, so that many tiny changes add up.
"""

import numpy as np
import pandas as pd

from rulespace.analysis.dataset.groups import Groups
from rulespace.analysis.dataset.labels import along_rule, axis
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import each, slices_along, tiles
from rulespace.analysis.selection.select import Data, Where, measure, refuse_idle_labels, select
from rulespace.analysis.verdicts.noise import Margins, slack
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.store.plan import Region

_KINDS = ("rising", "falling", "flat", "turning", "undecided")


@warning_once()
@on_workers
def trend(
    data: Data,
    along: str,
    *,
    of: str | None = None,
    where: Where = (),
    partial: bool = False,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """For each rule (and game, and network): the ``trend`` is rises, falls, flat or neither.

    Each setting of the other axes gives one line along the axis ``along``. A rule rises if some
    line rises and none ever falls. Changes of 1e-9 or less do not count. The other columns are the
    shares of lines that are ``rising``, ``falling``, ``flat`` and ``turning`` (both).

    Simulated values must differ by more than their errors allow. A line where none do is
    ``undecided``, and so is the trend of a rule that has such lines and no change.

    ``data``, ``of``, ``where``, ``partial`` and ``scheduler`` are as in :func:`classify`.

    >>> data = rs.sweep(["SDUC", "CDCD"], "donation", A=[0, 0.5, 1], rho=0.1, beta=5, N=20)
    >>> rs.trend(data, "A")["trend"].to_dict()
    {'DCDC': 'rises', 'CDCD': 'falls'}
    """
    data = select(data, where, partial)
    values = measure(data, of)
    refuse_idle_labels(data, values, where)
    along = axis(values, along)
    groups, margins = Groups(values), Margins(data, values)
    margins.warn()

    def survey(region: Region) -> Array:
        """How many of a tile's lines are of each of the _KINDS."""
        ceiling = floor = np.array(np.nan)
        rises = falls = noisy = np.array(False)
        seen = np.array(0)
        for x, margin in slices_along(values, along, region, margins.with_values):
            known = ~np.isnan(x)
            with np.errstate(invalid="ignore"):
                low, high = x - margin - margins.inaccuracy, x + margin + margins.inaccuracy
            rises = rises | (low > ceiling + slack(ceiling))
            falls = falls | (high < floor - slack(floor))
            ceiling, floor = np.fmin(ceiling, high), np.fmax(floor, low)
            seen, noisy = seen + known, noisy | (known & (margin > 0))
        still = ~rises & ~falls & (seen > 1)
        kinds = rises & ~falls, falls & ~rises, still & ~noisy, rises & falls, still & noisy
        return np.array([groups.rows(kind).sum(axis=-1) for kind in kinds])

    counts = np.zeros((len(_KINDS), *groups.shape))
    for region, found in each(survey, tiles(values, whole=[along])):
        counts[:, *groups.at(region)] += found
    rising, falling, _, turning, undecided = counts > 0
    lines, up, down = counts.sum(axis=0), rising | turning, falling | turning
    verdict = np.select(
        [lines == 0, up & down, up, down, undecided],
        ["unknown", "neither", "rises", "falls", "undecided"],
        "flat",
    )
    columns = dict(zip(_KINDS, counts / np.where(lines > 0, lines, np.nan), strict=True))
    if margins.error is None:
        del columns["undecided"]
    alias = groups.per_rule(along_rule(data, "alias").astype(object))
    return groups.table({"alias": alias, "trend": verdict, **columns})
