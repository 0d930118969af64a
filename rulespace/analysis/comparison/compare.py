"""`compare`: which rule gives the highest value at each point, and how often each is ahead.

Every tile spans all the rules. The results at each point stay lazy, and those for each rule are
added up in one pass.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rulespace.analysis.comparison.networks import verdict_changes
from rulespace.analysis.comparison.winners import contenders, gaps_hide_the_winner, winners
from rulespace.analysis.dataset.groups import Groups, Largest
from rulespace.analysis.dataset.labels import axes_of, groups_of, is_text, places_of, rule_labels
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import each, lazily, load, tiles
from rulespace.analysis.selection.select import (
    NO_LEVELS,
    Data,
    Where,
    answer_attrs,
    make_room,
    measure,
    refuse_idle_labels,
    select,
)
from rulespace.analysis.verdicts.levels import NEAR_FULL, USUAL, levels_of
from rulespace.analysis.verdicts.marks import trivial as trivial_rules
from rulespace.analysis.verdicts.noise import Margins
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.store.plan import Region

#: The results that have a value at each point.
POINTWISE = ("winner", "lead", "gap", "gap_error")


@warning_once()
@on_workers
def compare(
    data: Data,
    *rules: str | Sequence[str],
    of: str | None = None,
    where: Where = (),
    trivial: bool = True,
    partial: bool = False,
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Which of the ``rules`` (default: all) gives the highest value at each point.

    ``data``, ``of``, ``where``, ``partial`` and ``scheduler`` are as in :func:`classify`, and
    ``trivial=False`` leaves out the rules that it marks as trivial.

    Over the axes, and lazy for a store, the result has the ``winner``, its ``lead`` over the next
    rule and, for two rules, the ``gap``: the first minus the second. The winner is "tie" within
    1e-9, or within what the errors of simulated values allow, and "" where there is no value.

    For each rule it has the share of points where it is ``ahead`` or ``tied`` for first, its
    ``mean_lead`` there, its ``largest_lead`` with the place ``largest_at``, and the bounds
    ``ahead_from`` and ``ahead_to`` of the points where it is ahead.

    With several networks it also has each rule's verdicts at the levels ``abundant`` and
    ``near_full``, under those names. ``changes`` says whether they differ between networks, or
    may do so at undecided or missing points. ``beyond_error`` says that they are shown to
    differ. One rule is enough for these.

    >>> data = rs.sweep(["SDUC", "CDCD"], "donation", A=[0.1, 0.45, 0.8], rho=0.1, beta=5, N=20)
    >>> rs.compare(data)["winner"].values.tolist()
    ['CDCD', 'tie', 'DCDC']
    """
    data = select(data, where, partial)
    if rules:
        names = np.concatenate([np.ravel(rule) for rule in rules]).tolist()
        data = data.sel(rule=rule_labels(data, names))
    values, left_out = measure(data, of), None
    refuse_idle_labels(data, values, where)
    if not trivial:
        left_out = trivial_rules(data, values)
        kept = np.flatnonzero(~left_out.all(left_out.dims[1:]).values)
        data, left_out = data.isel(rule=kept), left_out.isel(rule=kept)
        values = measure(data, of)
    has_verdicts = values.name not in NO_LEVELS
    networks = has_verdicts and "network" in groups_of(values) and values.sizes["network"] > 1
    if values.sizes["rule"] < (1 if networks else 2):
        message = "A comparison needs at least two different rules, or one rule on two networks."
        raise InputError(message if trivial else f"{message} The trivial rules are left out.")
    values = make_room(values, "winner lead gap ahead tied axis")
    if networks:
        values = make_room(values, "changes")
    contest = _Contest(data, values, left_out)
    result = contest.results() if values.sizes["rule"] > 1 else xr.Dataset(coords=values.coords)
    attrs = answer_attrs(data, "comparison", of=values.name, errors=contest.margins.factor)
    if networks:
        levels = levels_of(data, values, abundant, near_full)
        result = result.assign(verdict_changes(data, values, levels))
        attrs |= levels.attrs
    return result.assign_attrs(attrs)


class _Contest:
    """The rules of a variable against each other, less those ``left_out`` in each group."""

    def __init__(self, data: xr.Dataset, values: xr.DataArray, left_out: xr.DataArray | None):
        self._data, self._values, self._left_out = data, values, left_out
        self._groups, self._largest = Groups(values), Largest(values)
        self._places = {k: d for k, d in places_of(values).items() if not is_text(values[k])}
        self.margins = Margins(data, values)
        self.margins.warn()

    def _entries(self, region: Region) -> Array:
        """A tile's values, with NaN for a rule that does not compete."""
        x = load(self._values, region, self._data).astype(float, copy=False)
        if gaps_hide_the_winner(self._values.name, self._data):
            x = np.where(np.isnan(x).any(axis=0), np.nan, x)  # the missing rule might have won
        if self._left_out is not None:
            out = read(self._left_out.variable, region)
            x = np.where(out.reshape(out.shape + (1,) * (x.ndim - out.ndim)), np.nan, x)
        return x

    def results(self) -> xr.Dataset:
        values, error = self._values, self.margins.error
        labels = np.array([*map(str, values["rule"].values), "tie", ""], dtype=object)

        def winner(region: Region) -> Array:
            return labels[winners(self._entries(region), self.margins.between_rules(region))[0]]

        def gap(region: Region) -> Array:
            first, second = self._entries(region)
            with np.errstate(invalid="ignore"):
                return np.where(first == second, 0.0, first - second)

        found = {
            "winner": lazily(winner, values, object, "rule"),
            "lead": lazily(lambda at: contenders(self._entries(at))[1], values, float, "rule"),
        }
        if values.sizes["rule"] == 2:
            found["gap"] = lazily(gap, values, float, "rule")
            if error is not None:  # the runs may share random numbers, so this is a bound
                found["gap_error"] = lazily(
                    lambda at: read(error.variable, at).sum(axis=0), values, float, "rule"
                )
        return self._summary().assign(found)

    def _of_tile(self, region: Region) -> tuple[Array, Array, tuple[Array, Array]]:
        """A tile's totals for `_summary`, where each rule is ahead, and its largest lead."""
        values, rows, x = self._values, self._groups.rows, self._entries(region)
        first, lead = contenders(x, self.margins.between_rules(region))
        count = first.sum(axis=0)
        ahead = first & (count == 1)
        leads = ahead & ~np.isnan(lead)  # it is ahead of a rival, not alone
        contested = np.broadcast_to(count > 0, x.shape)
        terms = contested, ahead, first & ~ahead, leads, np.where(leads, lead, 0.0)
        totals = np.array([rows(term).sum(axis=-1) for term in terms])
        bounds = np.empty((2, *totals[0].shape, len(self._places)))
        for k, (name, dim) in enumerate(self._places.items()):
            others = tuple(values.dims.index(other) for other in axes_of(values) if other != dim)
            at = np.where(rows(ahead.any(axis=others)), values[name].values[region[dim]], np.nan)
            bounds[..., k] = np.fmin.reduce(at, -1), np.fmax.reduce(at, -1)
        return totals, bounds, self._largest.find(region, rows(np.where(leads, lead, -np.inf)))

    def _summary(self) -> xr.Dataset:
        """The results that have a value for each group."""
        values, groups, largest, names = self._values, self._groups, self._largest, [*self._places]
        totals = np.zeros((5, *groups.shape))
        start, stop = np.full((2, *groups.shape, len(names)), np.nan)
        for region, (sums, (low, high), best) in each(self._of_tile, tiles(values, whole=["rule"])):
            at = groups.at(region)
            totals[:, *at] += sums
            start[at], stop[at] = np.fmin(start[at], low), np.fmax(stop[at], high)
            largest.add(region, *best)
        points, ahead, tied, leads, total_lead = totals
        points, leads = (np.where(count > 0, count, np.nan) for count in (points, leads))
        places = np.reshape([largest.places()[name] for name in names], (len(names), *groups.shape))
        by_axis = [*groups.dims, "axis"]
        variables = {
            "ahead": (groups.dims, ahead / points),
            "tied": (groups.dims, tied / points),
            "mean_lead": (groups.dims, total_lead / leads),
            "largest_lead": (groups.dims, np.where(leads > 0, largest.value, np.nan)),
            "largest_at": (by_axis, np.moveaxis(places, 0, -1)),
            "ahead_from": (by_axis, start),
            "ahead_to": (by_axis, stop),
        }
        return xr.Dataset(variables, {**values.coords.variables, "axis": names})
