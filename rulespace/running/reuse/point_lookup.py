"""Find points in a study's grid by the values of their parameters.

A lookup proposes a position, and the values there are then compared with the wanted ones. So a
point is found only if every parameter is equal to the last bit, whether it is fixed, swept, a
column of cases or an expression.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rulespace.model.parameter import Array
from rulespace.study.study import Study

_LARGEST_TABLE = 4_000_000


def roots(study: Study, names: Iterable[str]) -> set[str]:
    """The parameters that these come from, none of them an expression."""
    return {
        root
        for name in names
        for root in (roots(study, study.derived[name].names) if name in study.derived else [name])
    }


def dims_behind(study: Study, names: Iterable[str], N: float | None) -> tuple[str, ...]:
    """The dimensions on which these parameters depend.

    In this module, an ``N`` that is not None replaces the study's own: it is inf, or the size of a
    given graph.
    """
    return study.axes_behind(roots(study, names) - ({"N"} if N else set()))


def values_at(study: Study, name: str, index: Mapping[str, Array], N: float | None) -> Array:
    """A parameter at broadcastable positions. It spans only the dimensions behind it."""
    sources, dims = roots(study, [name]), dims_behind(study, [name], N)
    swept: dict[str, Any] = {
        key: column[index[dim]]
        for dim in dims
        for key, column in study.sweeps[dim].items()
        if key in sources
    }
    shape = np.broadcast_shapes(*(index[dim].shape for dim in dims))
    return study.values([name], swept | ({"N": N} if N else {}))[name].reshape(shape)


class _Table:
    """Finds a row by the values in its columns. Where there is none, it gives some other row.

    Column by column, each row gets the rank of its values so far, which a binary search finds.
    """

    def __init__(self, columns: Sequence[Array], rows: int) -> None:
        self._steps = []
        code, self._first = np.zeros(rows, dtype=int), np.zeros(1, dtype=int)
        for column in columns:
            if len(self._first) == rows:
                break  # the rows are told apart already
            values, rank = np.unique(column, return_inverse=True)
            codes, self._first, code = np.unique(
                code * len(values) + rank, return_index=True, return_inverse=True
            )
            self._steps.append((values, codes))

    def rows(self, columns: Iterable[Array]) -> Array:
        code = np.zeros((), dtype=int)
        for (values, codes), column in zip(self._steps, columns, strict=False):
            code = _place(codes, code * len(values) + _place(values, column))
        return self._first[code]


def _place(ascending: Array, wanted: Array) -> Array:
    """Where the values stand in a sorted array, or else some valid position."""
    return np.minimum(np.searchsorted(ascending, wanted), len(ascending) - 1)


class Found(NamedTuple):
    #: Positions along the dimensions that matter. Along the others, any position will do.
    positions: dict[str, Array]
    #: For each parameter, where it has the wanted value.
    equal: dict[str, Array]


class Finder:
    """Finds points in ``study`` by the parameters ``names``. ``known`` may serve as hints."""

    def __init__(
        self, study: Study, names: Sequence[str], N: float | None, known: Iterable[str]
    ) -> None:
        self._study, self._names, self._N = study, names, N
        self._tables = []
        for dims, keys in self._lookups(set(known)):
            shape = [study.sizes[dim] for dim in dims]
            index = dict(zip(dims, np.indices(shape, sparse=True), strict=True))
            columns = [values_at(study, key, index, N) for key in keys]
            flat = [np.broadcast_to(column, shape).ravel() for column in columns]
            self._tables.append((dims, shape, keys, _Table(flat, math.prod(shape))))

    def find(self, wanted: Callable[[str], Array]) -> Found:
        """Look up points, given a function from a parameter's name to its wanted values."""
        index: dict[str, Array] = {}
        for dims, shape, keys, table in self._tables:
            rows = table.rows(map(wanted, keys))
            index |= zip(dims, map(np.asarray, np.unravel_index(rows, shape)), strict=True)
        there = {name: values_at(self._study, name, index, self._N) for name in self._names}
        return Found(index, {name: there[name] == wanted(name) for name in self._names})

    def _lookups(self, known: set[str]) -> Iterable[tuple[list[str], list[str]]]:
        """Groups of dimensions, each with the parameters by which to search it.

        An axis that only feeds an expression, like b in rho = "c/b", is searched together with
        the expression's other axes, by the expression's value.
        """
        study, names = self._study, self._names
        sources = sorted(roots(study, names))
        behind = {n: set(dims_behind(study, [n], self._N)) for n in (*names, *sources)}
        hidden = {dim for source in sources if source not in names for dim in behind[source]}
        groups = [{dim} for dim in dims_behind(study, names, self._N)]
        for name in names:
            if behind[name] & hidden:
                joined = set().union(*(group for group in groups if group & behind[name]))
                groups = [joined, *(group for group in groups if not group & joined)]
        for group in groups:
            if len(group) == 1 or math.prod(study.sizes[dim] for dim in group) <= _LARGEST_TABLE:
                yield sorted(group), [n for n in names if behind[n] and behind[n] <= group]
            else:
                for dim in group:
                    yield [dim], [n for n in sources if n in known and behind[n] == {dim}]


def cover(mask: Array) -> list[list[Array]]:
    """Few boxes that make up the true cells. A box is a list of positions for each dimension."""
    if not mask.any():
        return []
    if mask.all():
        return [[np.arange(size) for size in mask.shape]]
    if mask.ndim == 1:
        return [[np.flatnonzero(mask)]]
    packed = np.ascontiguousarray(np.packbits(mask.reshape(len(mask), -1), axis=1))
    _, first, kind = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    alike = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    return [[rows, *box] for k, rows in zip(first, alike, strict=True) for box in cover(mask[k])]
