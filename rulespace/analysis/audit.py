"""Check stored results against the reference, at a random sample of their points.

Points are drawn without replacement until enough have been checked. At each one, every engine that
gave one of its variables is asked to recompute it (``HasReference``). Whatever cannot be recomputed
is counted, with the reason.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import each, selected_cells, stored, tiles
from rulespace.analysis.selection.select import Data, Where, select
from rulespace.engines.abilities import HasReference, Recomputed
from rulespace.engines.engine import Engine
from rulespace.engines.variables import VARIABLES
from rulespace.errors import CannotCheck, InputError, PluginError, RulespaceError, unknown
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.store.plan import Region
from rulespace.study.parameters.axes import whole_number

#: The search for points that can be checked ends after this many draws for each one wanted.
_DRAWS_A_POINT, _FEWEST_DRAWS = 20, 1000
_CELLS_A_STREAM = 2**26

#: A position along each dimension of the sweep.
Position = Mapping[str, int]
#: The variables that were left out at a point, and the reason.
_Omission = tuple[str, str]


class _Comparison(NamedTuple):
    variable: str
    stored: float
    recomputed: float
    agrees: bool


@warning_once()
@on_workers
def audit(
    data: Data,
    *,
    points: int = 50,
    seed: int = 0,
    of: str | None = None,
    where: Where = (),
    partial: bool = False,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Recompute a sample of exact results, with each rule exactly as it is written.

    ``data`` is a store or a dataset. So many ``points`` are drawn at random from ``seed``, among
    those that ``where`` selects. All of a point's variables are recomputed, or only ``of``, in
    fractions and arbitrary precision. ``partial`` accepts an unfinished store, and ``scheduler``
    is as in :func:`classify`.

    The table has one row a point, and ``agrees`` is true if all its variables do. ``stored`` and
    ``recomputed`` are the values of ``variable``: the first that differs, or else the first.

    A warning says what could not be checked and why, and so does ``attrs["unchecked"]``. If
    nothing could be, that is an error.

    >>> ds = rs.sweep("SDUC", "donation", A=[0.2, 0.9], rho=0.4, beta=[1, "inf"], N=10)
    >>> rs.audit(ds, points=3, seed=1)["agrees"].tolist()
    [True, True, True]
    """
    table = audit_table(data, points, seed, of, where, partial)
    for line in table.attrs["warnings"]:
        logging.getLogger("rulespace").warning("%s", line)
    return table


def audit_table(
    data: Data, points: int, seed: int, of: str | None, where: Where, partial: bool
) -> pd.DataFrame:
    """The table of :func:`audit`. Its attributes ``summary`` and ``warnings`` are for people."""
    points, seed = whole_number("points", points, 1), whole_number("seed", seed, 0)
    auditor = _Auditor(select(data, where, partial), of)
    rows, draws = {}, 0
    compared: set[str] = set()
    unchecked: Counter[_Omission] = Counter()
    sample = auditor.sample(max(_DRAWS_A_POINT * points, _FEWEST_DRAWS), seed)
    for position, (comparisons, omissions) in each(auditor.compare, sample, may_stop=True):
        draws += 1
        unchecked.update(omissions)
        compared.update(one.variable for one in comparisons)
        if comparisons:
            shown = next((one for one in comparisons if not one.agrees), comparisons[0])
            rows[tuple(position.values())] = auditor.labels(position) | shown._asdict()
            if len(rows) == points:
                break
    warnings = [
        f"Not checked at {count:,} of the {draws:,} points drawn: {names}. {reason}"
        for (names, reason), count in unchecked.most_common()
    ]
    if not rows:
        raise InputError(" ".join(["Nothing here could be checked.", *warnings]))
    table = pd.DataFrame([rows[key] for key in sorted(rows)])
    differing = int((~table["agrees"]).sum())
    verdict = f"{differing:,} of {len(table):,}" if differing else f"All {len(table):,}"
    table.attrs = {
        "summary": f"{verdict} checked points {'DIFFER' if differing else 'agree'}. "
        f"Compared: {', '.join(name for name in auditor.names if name in compared)}.",
        "warnings": warnings + (auditor.changed_plugins() if differing else []),
        "unchecked": [
            {"variables": names.split(", "), "points": count, "reason": reason}
            for (names, reason), count in unchecked.most_common()
        ],
    }
    return table


class _Auditor:
    """Compares single points of a dataset."""

    def __init__(self, data: xr.Dataset, of: str | None) -> None:
        # An error or a flag of convergence says nothing at an exact point.
        self.names = [
            n for n, v in VARIABLES.items() if n in data.data_vars and v.when_exact is None
        ]
        if not self.names:
            raise InputError("The data has no results to check. Give it a sweep's own variables.")
        if of is not None and of not in self.names:
            raise unknown("variable to check:", of, self.names)
        own = {dim for name in self.names for dim in VARIABLES[name].own_dims}
        self._sizes = {
            d: n for name in self.names for d, n in data[name].sizes.items() if d not in own
        }
        self.names = [of] if of else self.names
        # A rule that has changed since is a finding here, and no reason to refuse.
        self._data, self._solver = data, Solver(data, verify=False)

    def sample(self, count: int, seed: int) -> Iterator[Position]:
        """Up to so many different selected points, in random order."""
        random, shape = np.random.default_rng(seed), tuple(self._sizes.values())
        if "region" in self._data.attrs:
            drawn = self._sample_region(count, seed)
        else:
            drawn = random.choice(math.prod(shape), min(count, math.prod(shape)), replace=False)
        for number in drawn:
            indices = np.unravel_index(number, shape)
            yield {str(dim): int(k) for dim, k in zip(self._sizes, indices, strict=True)}

    def _sample_region(self, count: int, seed: int) -> Array:
        """Each selected point gets a random key, and those with the lowest keys are kept."""
        shape = tuple(self._sizes.values())
        frame = xr.DataArray(np.broadcast_to(False, shape), dims=list(self._sizes))

        def lowest(found: Iterator[tuple[Array, Array]]) -> tuple[Array, Array]:
            numbers, keys = np.empty(0, int), np.empty(0)
            for more, their_keys in found:
                low = their_keys < (keys[-1] if len(keys) == count else 1)
                numbers, keys = np.append(numbers, more[low]), np.append(keys, their_keys[low])
                order = np.argsort(keys, kind="stable")[:count]
                numbers, keys = numbers[order], keys[order]
            return numbers, keys

        def keyed(part: Region) -> Iterator[tuple[Array, Array]]:
            """The selected points of a part of the grid, which has a random stream of its own."""
            random = np.random.default_rng([seed, *(at.start for at in part.values())])
            for inner in tiles(frame[part]):
                tile = {
                    dim: slice(at.start + part[dim].start, at.stop + part[dim].start)
                    for dim, at in inner.items()
                }
                found = np.argwhere(selected_cells(self._data, tile, frame))
                found += [tile[str(dim)].start for dim in frame.dims]
                numbers = np.asarray(np.ravel_multi_index(tuple(found.T), shape))
                yield numbers, random.random(len(found))

        parts = each(lambda part: lowest(keyed(part)), tiles(frame, cells=_CELLS_A_STREAM))
        return lowest(found for _, found in parts)[0]

    def _coordinate(self, name: str, position: Position) -> Any:
        return read(self._data.variables[name], position).item()

    def labels(self, position: Position) -> dict[str, Any]:
        """The columns that say which point it is."""
        return {
            f"{dim}_" if dim in _Comparison._fields else dim: (
                self._coordinate(dim, position) if dim in self._data.coords else index
            )
            for dim, index in position.items()
        }

    def compare(self, position: Position) -> tuple[list[_Comparison], list[_Omission]]:
        """A comparison for each variable that can be recomputed at this point, and the others."""
        data, solver = self._data, self._solver
        groups = [name for name in ("rule", "game", "network") if name in data.coords]
        model = solver.model({name: str(self._coordinate(name, position)) for name in groups})
        axes = {name: np.array([self._coordinate(name, position)]) for name in solver.given}
        found, omissions = [], []
        for finite, more in ((True, {}), (False, {"N": np.array([np.inf])})):
            if names := [name for name in self.names if VARIABLES[name].finite == finite]:
                values = solver.values(model, axes | more)
                point = {name: float(column.item()) for name, column in values.items()}
                for engine, given, _ in solver.study.engines.assign(model, names, values):
                    try:
                        found += self._compare_with(engine, model, point, given, position)
                    except (CannotCheck, PluginError) as error:
                        reason = str(error).partition(" It happened at")[0]
                        omissions.append((", ".join(given), reason))
        return found, omissions

    def _compare_with(
        self,
        engine: Engine,
        model: Model,
        point: Mapping[str, float],
        names: list[str],
        position: Position,
    ) -> list[_Comparison]:
        if not engine.exact:
            raise CannotCheck("They are simulated, so they have no exact value.")
        if not isinstance(engine, HasReference):
            raise CannotCheck("There is no reference for their way of solving.")
        lenient = self._data.assign_attrs(partial="")  # an unexpected NaN is a difference here
        held = {name: stored(self._data[name], position, lenient) for name in names}
        if "partial" in self._data.attrs and all(_is_missing(*item) for item in held.items()):
            raise CannotCheck("The store does not have them yet.")
        recomputed = engine.recompute(model, point, held)
        return [self._comparison(name, held[name], recomputed[name]) for name in names]

    def _comparison(self, name: str, held: Any, right: Recomputed) -> _Comparison:
        """Of a variable with dimensions of its own, the first entry that differs, or the first."""
        own, labels = VARIABLES[name].own_dims, self._solver.study.own_labels

        def as_held(entries: Any) -> Any:
            entries = np.broadcast_to(entries, np.shape(right.value))
            whole = xr.DataArray(entries, {dim: labels[dim] for dim in own}, own)
            if own:
                whole = whole.sel({dim: self._data[dim].values for dim in own})
                whole = whole.transpose(*(dim for dim in self._data[name].dims if dim in own))
            return np.ravel(whole.values).astype(float)

        ours, theirs = np.ravel(held).astype(float), as_held(right.value)
        close = np.isclose(ours, theirs, rtol=0, atol=as_held(right.tolerance), equal_nan=True)
        shown = close.argmin()
        return _Comparison(name, ours[shown], theirs[shown], bool(close.all()))

    def changed_plugins(self) -> list[str]:
        """What may explain a difference: a rule, game or network that is not what it was."""
        with suppress(RulespaceError):
            return list(self._solver.changes().values())
        return []


def _is_missing(name: str, value: Any) -> bool:
    return bool(np.all(np.isnan(value) | (value == VARIABLES[name].fill)))
