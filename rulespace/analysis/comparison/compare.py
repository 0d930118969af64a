"""Rules against each other, and one network against another."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.comparison.winners import contenders, winners
from rulespace.analysis.dataset.groups import Largest, by_group, group_of
from rulespace.analysis.dataset.labels import axes_of, groups_of, is_text, places_of, rule_labels
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.tiles import each, lazily, load, may_be_undefined, tiles
from rulespace.analysis.selection.select import (
    LEVELLED,
    Data,
    Where,
    answer_attrs,
    make_room,
    measure,
    select,
)
from rulespace.analysis.verdicts.levels import ABUNDANT, NEAR_FULL, check_levels
from rulespace.analysis.verdicts.marks import trivial as trivial_rules
from rulespace.analysis.verdicts.noise import Margins
from rulespace.analysis.verdicts.tally import Tally, possible_verdicts, verdicts
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

#: The results that have a value at each point.
POINTWISE = ("winner", "lead", "gap", "gap_error")


def compare(
    data: Data,
    *rules: str | Sequence[str],
    of: str | None = None,
    where: Where = (),
    trivial: bool = True,
    partial: bool = False,
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
) -> xr.Dataset:
    """Which of the ``rules`` (default: all) gives the highest value at each point.

    ``data``, ``of``, ``where`` and ``partial`` are as in :func:`classify`, and ``trivial=False``
    leaves out the rules that it marks as trivial. Over the axes, and lazy for a store, the result
    has the ``winner``, its ``lead`` over the next rule and, for two rules, the ``gap``: the first
    minus the second. The winner is "tie" within 1e-9, or within what the errors of simulated
    values allow, and "" where there is no value.

    For each rule it has the share of points where it is ``ahead`` or ``tied`` for first, its
    ``mean_lead`` there, its ``largest_lead`` with the place ``largest_at``, and the bounds
    ``ahead_from`` and ``ahead_to`` of the points where it is ahead.

    With several networks it also has each rule's verdicts at the levels ``abundant`` and
    ``near_full``, under those names. ``changes`` says whether they differ between networks, or
    may do so at missing points. ``beyond_error`` says that undecided or missing points cannot
    explain that. One rule is enough for these.

    >>> data = rs.sweep(["SDUC", "CDCD"], "donation", A=[0.1, 0.45, 0.8], rho=0.1, beta=5, N=20)
    >>> rs.compare(data)["winner"].values.tolist()
    ['CDCD', 'tie', 'DCDC']
    """
    data = select(data, where, partial)
    if rules:
        data = data.sel(
            rule=rule_labels(data, np.concatenate([np.ravel(r) for r in rules]).tolist())
        )
    values, out = measure(data, of), None
    if not trivial:
        out = trivial_rules(data, values)
        kept = np.flatnonzero(~out.all(out.dims[1:]).values)
        data, out = data.isel(rule=kept), out.isel(rule=kept)
        values = measure(data, of)
    networks = "network" in groups_of(values) and values.sizes["network"] > 1
    networks = networks and (values.name in LEVELLED or values.name not in VARIABLES)
    if values.sizes["rule"] < 2 - networks:
        raise InputError(
            "A comparison needs at least two different rules, or one rule on two networks."
            + " The trivial rules are left out." * (not trivial)
        )
    values = make_room(values, "winner lead gap ahead tied axis" + " changes" * networks)
    contest = _Contest(data, values, out)
    result = contest.results() if values.sizes["rule"] > 1 else xr.Dataset(coords=values.coords)
    levels = {}
    if networks:
        check_levels(abundant, near_full, values.name)
        result = result.assign(_changes(data, values, abundant, near_full))
        levels = {"abundant": abundant, "near_full": near_full}
    errors = contest.margins.factor
    return result.assign_attrs(
        answer_attrs(data, "comparison", of=values.name, errors=errors, **levels)
    )


def _changes(
    data: xr.Dataset, values: xr.DataArray, abundant: float, near_full: float
) -> dict[str, Any]:
    counts, groups = Tally(data, values, abundant, near_full, {}).counts, groups_of(values)
    shape = [values.sizes[dim] for dim in groups]
    found = verdicts(counts)
    seen = (
        np.array([(verdict == word).any(axis=-1) for word in ("never", "sometimes", "always")])
        for verdict in found.values()
    )
    changes = np.any([words.sum(axis=0) > 1 for words in seen], axis=0)
    missing = np.zeros_like(counts["points"])
    if data.attrs.get("partial") or not may_be_undefined(values.name):
        missing = counts["cells"] - counts["points"]
    # A missing point could be in any class.
    widened = {k: counts.get(k, 0) + missing for k in ("points", "undecided", "maybe_full")}
    possible, known = possible_verdicts(counts | widened).values(), widened["points"] > 0
    for could in possible:
        changes |= ((could.sum(axis=0) > 1) & (missing > 0)).any(axis=-1)
    # The change is beyond the errors if no one verdict could be true on every network.
    shared = [(could | ~known).all(axis=-1).any(axis=0) for could in possible]
    return {
        name: (groups, verdict.astype(object).reshape(shape)) for name, verdict in found.items()
    } | {
        "changes": (groups[:-1], changes.reshape(shape[:-1])),
        "beyond_error": (groups[:-1], (changes & ~np.all(shared, axis=0)).reshape(shape[:-1])),
    }


class _Contest:
    """``out`` marks the rules that do not compete in some game or network."""

    def __init__(self, data: xr.Dataset, values: xr.DataArray, out: xr.DataArray | None) -> None:
        self.data, self.values, self.out = data, values, out
        self.margins = Margins(data, values, jointly=True)
        self.margins.warn()
        self.largest = Largest(values)
        self.places = {k: d for k, d in places_of(values).items() if not is_text(values[k])}

    def field(self, region: Region) -> tuple[Array, Array | None]:
        x = load(self.values, region, self.data).astype(float, copy=False)
        if "partial" in self.data.attrs and self.values.name != "fixation_time":
            x = np.where(np.isnan(x).any(axis=0), np.nan, x)  # the missing rule might have won
        if self.out is not None:
            out = read(self.out.variable, region)
            x = np.where(out.reshape(out.shape + (1,) * (x.ndim - out.ndim)), np.nan, x)
        return x, self.margins(region)

    def results(self) -> xr.Dataset:
        values, error = self.values, self.margins.error
        labels = np.array([*map(str, values["rule"].values), "tie", ""], dtype=object)

        def gap(region: Region) -> Array:
            first, second = self.field(region)[0]
            with np.errstate(invalid="ignore"):
                return np.where(first == second, 0.0, first - second)

        found = {
            "winner": lazily(
                lambda at: labels[winners(*self.field(at))[0]], values, object, "rule"
            ),
            "lead": lazily(lambda at: contenders(self.field(at)[0])[1], values, float, "rule"),
        }
        if values.sizes["rule"] == 2:
            found["gap"] = lazily(gap, values, float, "rule")
            if error is not None:  # the runs may share random numbers, so this is a bound
                found["gap_error"] = lazily(
                    lambda at: read(error.variable, at).sum(axis=0), values, float, "rule"
                )
        return self._summary().assign(found)

    def _survey(self, region: Region) -> tuple[Any, ...]:
        values = self.values
        x, margin = self.field(region)
        first, lead = contenders(x, margin)
        count = first.sum(axis=0)
        ahead = first & (count == 1)
        rivalled = ahead & ~np.isnan(lead)
        sums = [np.broadcast_to(count > 0, x.shape), ahead, first & ~ahead, rivalled]
        totals = [by_group(values, s).sum(axis=-1) for s in sums]
        totals.append(by_group(values, np.where(rivalled, lead, 0.0)).sum(axis=-1))
        bounds = np.empty((*totals[0].shape, len(self.places), 2))
        for k, (name, dim) in enumerate(self.places.items()):
            others = tuple(values.dims.index(other) for other in axes_of(values) if other != dim)
            seen = by_group(values, ahead.any(axis=others))
            at = np.where(seen, values[name].values[region[dim]], np.nan)
            bounds[..., k, :] = np.stack([np.fmin.reduce(at, -1), np.fmax.reduce(at, -1)], -1)
        best = self.largest.find(region, by_group(values, np.where(rivalled, lead, -np.inf)))
        return np.array(totals), bounds, best

    def _summary(self) -> xr.Dataset:
        values, largest, names = self.values, self.largest, list(self.places)
        shape = largest.value.shape
        totals, reach = np.zeros((5, *shape)), np.full((*shape, len(names), 2), np.nan)
        for region, (sums, bounds, best) in each(self._survey, tiles(values, whole=["rule"])):
            at = group_of(values, region)
            totals[(slice(None), *at)] += sums
            reach[at][..., 0] = np.fmin(reach[at][..., 0], bounds[..., 0])
            reach[at][..., 1] = np.fmax(reach[at][..., 1], bounds[..., 1])
            largest.add(region, *best)
        points, led = (np.where(count > 0, count, np.nan) for count in totals[[0, 3]])
        places = np.reshape([largest.places()[name] for name in names], (len(names), *shape))
        columns = {
            "ahead": totals[1] / points,
            "tied": totals[2] / points,
            "mean_lead": totals[4] / led,
            "largest_lead": np.where(totals[3] > 0, largest.value, np.nan),
            "largest_at": np.moveaxis(places, 0, -1),
            "ahead_from": reach[..., 0],
            "ahead_to": reach[..., 1],
        }
        groups = groups_of(values)
        sizes = tuple(values.sizes[dim] for dim in groups)
        variables = {
            name: ([*groups, *["axis"] * (array.ndim - 3)], array.reshape(sizes + array.shape[3:]))
            for name, array in columns.items()
        }
        return xr.Dataset(variables, {**values.coords.variables, "axis": names})
