"""Find the best rule at each point of a view, in bounded memory however many rules there are.

The rules are read in batches, and at each point only three go on to the next: the two whose values
may be highest, and the one whose value is surely highest. They decide the outcome as all would.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.comparison.winners import NOBODY, gaps_hide_the_winner, winners
from rulespace.analysis.verdicts.noise import Margins
from rulespace.figures.data.view import View
from rulespace.model.parameter import Array

_CELLS_A_BATCH = 2_000_000


class Winners(NamedTuple):
    #: At each point, the winner's index along `rule`, or TIE or NOBODY.
    winner: xr.DataArray
    simulated: bool

    def ranking(self) -> Array:
        """The rules that win somewhere, those that win most often first."""
        rules, wins = np.unique(self.winner.values[self.winner.values >= 0], return_counts=True)
        return rules[np.argsort(-wins, kind="stable")]


def find_winners(view: View, absent: xr.DataArray | None = None) -> Winners:
    """``absent`` marks the games and networks in which a rule does not compete."""
    rules = view.picks["rule"]  # as in compare, only the rules that compete share the risk
    margins = Margins(view.data, view.source, view.source.size // len(view.source) * len(rules))
    step = max(1, _CELLS_A_BATCH * len(rules) // view.count(*view.picks))
    finalists: list[Array] = []
    gaps, simulated = np.False_, False
    for start in range(0, len(rules), step):
        batch = replace(view, picks={**view.picks, "rule": rules[start : start + step]})
        values, uncertainty = batch.values(), batch.uncertainty(margins)
        x, simulated = values.values, simulated or uncertainty is not None
        gaps = gaps | np.isnan(x).any(axis=0)
        if absent is not None:
            here = absent.sel({dim: values[dim].values for dim in absent.dims})
            x = np.where(here.variable.set_dims(values.sizes).values, np.nan, x)
        index = batch.picks["rule"].reshape(-1, *[1] * (x.ndim - 1))
        entrants = np.broadcast_arrays(
            x, uncertainty.margin.values if uncertainty else margins.inaccuracy, index
        )
        finalists = [_keep_three(np.concatenate([*finalists, np.array(entrants)], axis=1))]
    x, margin, index = finalists[0]
    first = winners(x, margin if simulated or margins.inaccuracy else None)[0]
    winner = np.where(first < 0, first, np.take_along_axis(index, first.clip(0)[None], 0)[0])
    if gaps_hide_the_winner(view.source.name, view.data):
        winner = np.where(gaps, NOBODY, winner)  # a missing value might have won
    return Winners(values.isel(rule=0, drop=True).copy(data=winner.astype(int)), simulated)


def _keep_three(entrants: Array) -> Array:
    """``entrants`` stacks the values, margins and indices of rules, each as (rule, *points)."""
    value, margin, _ = entrants
    if len(value) <= 3:
        return entrants
    with np.errstate(invalid="ignore"):
        ceiling, floor = value + margin, value - margin
    two = np.argpartition(-ceiling, 1, axis=0)[:2]  # NaN sorts last
    surest = np.where(np.isnan(floor), -np.inf, floor).argmax(axis=0)[None]
    kept = np.take_along_axis(entrants, np.concatenate([two, surest])[None], axis=1)
    kept[0, 2:][(two == surest).any(axis=0, keepdims=True)] = np.nan  # or it would tie with itself
    return kept
