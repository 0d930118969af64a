"""`contest`: which rules resist invasion, and where evolution among rules spends its time.

Stability is read from `advantage`. When mutants are rare and uniform, the population moves from
rule to rule with the chances in `takeover`, and `prevalence` is that chain's stationary
distribution. Every tile spans all residents and all mutants.
"""

import logging

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.regions import comparisons_of
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import beside, each, load, tiles
from rulespace.analysis.selection.select import Data, Where, answer_attrs, make_room, select
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.store.plan import Region

_MOST_CELLS = 5 * 10**7
_MEANINGS = {
    "stable": "whether no other mutant has an advantage",
    "invader": "the mutant with the largest advantage, if any has one",
    "prevalence": "share of time that the population follows the rule",
    "abundance": "mean share of cooperators while rules evolve",
}


@warning_once()
@on_workers
def contest(
    data: Data, *, where: Where = (), partial: bool = False, scheduler: str | None = None
) -> xr.Dataset:
    """Which rules are stable against the ``mutants`` of a study, and which evolution favours.

    ``data``, ``where``, ``partial`` and ``scheduler`` are as in :func:`classify`.

    Over ``rule`` and the axes, a rule is ``stable`` if no other mutant has an `advantage` above
    1e-9. ``invader`` names the one with the largest, and is "" if there is none. Where missing
    values leave them open, ``stable`` is None and ``invader`` is "".

    Given `takeover` and the same rules on both sides, ``prevalence`` is the share of time that the
    population follows each rule, when mutants are rare and uniform. ``abundance``, over the axes
    alone, weights the rules' own abundances by it. Both are NaN where a value is missing, and,
    with a warning, where takeovers too rare for a float would decide them.

    >>> rules = ["SDUC", "DDDD"]
    >>> data = rs.sweep(rules, "donation", mutants=rules, A=0.8, rho=0.1, beta=10, N=20)
    >>> rs.contest(data)["invader"].values.tolist()
    ['DDDD', '']
    """
    data = select(data, where, partial)
    advantage = make_room(pairwise(data, "advantage"), "stable invader prevalence")
    frame = advantage.isel(mutant=0, drop=True)
    if frame.size > _MOST_CELLS:
        raise InputError(f"That is {frame.size:,} rows; the limit is {_MOST_CELLS:,}. Use --where.")
    attrs = answer_attrs(data, "contest", mutants=advantage.sizes["mutant"])
    attrs |= {name: data.attrs[name] for name in ("region", "spaces") if name in data.attrs}
    if data.attrs.get("partial"):
        attrs["partial"] = data.attrs["partial"]
    _check_region(data, frame)
    found = {name: (frame.dims, v) for name, v in _stability(data, advantage).items()}
    if lacking := _why_no_prevalence(data):
        attrs["no_prevalence"] = lacking
    else:
        prevalence, attrs["undetermined"] = _prevalence(data, pairwise(data, "takeover"))
        found["prevalence"] = frame.dims, prevalence
        if (own := beside(data, "abundance", frame)) is not None:
            found["abundance"] = frame.dims[1:], _weighted(data, own, prevalence)
    variables = {name: (*found[name], {"long_name": _MEANINGS[name]}) for name in found}
    return xr.Dataset(variables, frame.coords, attrs)


def pairwise(data: xr.Dataset, name: str) -> xr.DataArray:
    """A contest's variable, as (rule, mutant, ...)."""
    if name not in data.data_vars or "mutant" not in data.coords:
        raise InputError(
            f"The data has no {name}. A contest needs a study that lists `mutants`, such as "
            f'mutants = "automata", and has {name} among its outputs.'
        )
    values = data[name] if "mutant" in data[name].dims else data[name].expand_dims("mutant")
    return values.transpose("rule", "mutant", ...)


def _check_region(data: xr.Dataset, frame: xr.DataArray) -> None:
    """A condition may leave out points, but not some pairs of rules at a point."""
    for comparison in comparisons_of(data):
        for name in comparison.names(data):
            if name not in frame.coords or "rule" in frame[name].dims:
                raise InputError(
                    f"A contest needs every pair of rules at a point, so it takes no condition on "
                    f"{name}. Put conditions on the parameters, on rule or on mutant."
                )


def _labels(data: xr.Dataset | xr.DataArray, name: str) -> list[str]:
    return list(map(str, data[name].values.flat))


def _beyond_pairs(region: Region) -> tuple[slice, ...]:
    """Where a tile lies in an array over (rule, ...)."""
    return tuple(cut for dim, cut in region.items() if dim != "mutant")


def _stability(data: xr.Dataset, advantage: xr.DataArray) -> dict[str, Array]:
    """`stable` and `invader`, as (rule, ...)."""
    mutants = np.array([*_labels(advantage, "mutant"), ""], dtype=object)
    is_own = np.array(_labels(advantage, "rule"), dtype=object)[:, None] == mutants[:-1]
    if is_own.all():
        raise InputError("A contest needs a mutant besides the rule itself. Widen the selection.")
    is_own = is_own.reshape(is_own.shape + (1,) * (advantage.ndim - 2))

    def survey(region: Region) -> tuple[Array, Array]:
        gains = np.where(is_own[region["rule"]], -np.inf, load(advantage, region, data))
        invaded, unknown = (gains > TOLERANCE).any(axis=1), np.isnan(gains).any(axis=1)
        stable = np.where(unknown & ~invaded, np.array(None), ~invaded)
        return stable, mutants[np.where(invaded & ~unknown, gains.argmax(axis=1), -1)]

    stable, invader = np.empty((2, len(is_own), *advantage.shape[2:]), dtype=object)
    for region, found in each(survey, tiles(advantage, whole=["mutant"])):
        stable[_beyond_pairs(region)], invader[_beyond_pairs(region)] = found
    is_known = not np.equal(stable, None).any()  # type: ignore[call-overload]
    return {"stable": stable.astype(bool) if is_known else stable, "invader": invader}


def _why_no_prevalence(data: xr.Dataset) -> str:
    if "takeover" not in data.data_vars:
        return "add takeover to the study's outputs"
    if set(_labels(data, "rule")) != set(_labels(data, "mutant")):
        return "select the same rules as `rule` and as `mutant`"
    return ""


def _prevalence(data: xr.Dataset, takeover: xr.DataArray) -> tuple[Array, int]:
    """The prevalence as (rule, ...), and the number of points where underflow leaves it open."""
    from rulespace.engines.stationary import stationary  # loads the compiler

    mutants = _labels(takeover, "mutant")
    order = [mutants.index(rule) for rule in _labels(takeover, "rule")]
    others = ~np.eye(len(order), dtype=bool)

    def survey(region: Region) -> tuple[Array, int]:
        chances = load(takeover, region, data)[:, order]
        known = ~np.isnan(chances[others]).any(axis=0)
        shares = np.full(chances.shape[1:], np.nan)
        for point in np.argwhere(known):
            shares[:, *point] = stationary(chances[:, :, *point])
        return shares, int((known & np.isnan(shares[0])).sum())

    prevalence, undetermined = np.empty((len(order), *takeover.shape[2:])), 0
    for region, (shares, count) in each(survey, tiles(takeover, whole=["rule", "mutant"])):
        prevalence[_beyond_pairs(region)] = shares
        undetermined += count
    if undetermined:
        logging.getLogger("rulespace").warning(
            "Warning: at %s of the points, prevalence depends on takeovers with a chance below "
            "1e-308, which were stored as 0. It is NaN there. Lower `selection`.",
            f"{undetermined:,}",
        )
    return prevalence, undetermined


def _weighted(data: xr.Dataset, abundance: xr.DataArray, prevalence: Array) -> Array:
    """The rules' own abundances, weighted by their prevalence."""
    found = np.empty(prevalence.shape[1:])
    for region in tiles(abundance, whole=["rule"]):
        at = tuple(region.values())
        found[at[1:]] = (prevalence[at] * load(abundance, region, data)).sum(axis=0)
    return found
