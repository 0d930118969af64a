"""Compute some outputs on a piece of the grid, going round the points where a plugin fails."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError
from rulespace.model.parameter import Array
from rulespace.running.block import compute
from rulespace.store.dataset.layout import coordinates
from rulespace.study.study import Study

#: ``index`` and ``point`` (positions and labels, by dimension), ``variables`` and ``message``.
Failure: TypeAlias = dict[str, Any]
Solved: TypeAlias = tuple[dict[str, Array], list[Failure]]

_FAULTS = (PluginError, InputError)  # a rule may refuse a point with either


class Piece(NamedTuple):
    outputs: tuple[str, ...]
    #: For each dimension, a slice of the whole grid or ascending positions in it.
    region: Mapping[str, Any]


def whole(study: Study, region: Mapping[str, slice]) -> Piece:
    """All that a block holds. The mean field has no N, and belongs to the blocks of the first."""
    first = "N" not in region or region["N"].start == 0
    return Piece(tuple(v for v in study.outputs if first or VARIABLES[v].finite), region)


def positions(index: slice | Array) -> Array:
    return np.arange(index.start, index.stop) if isinstance(index, slice) else index


def by_kind(study: Study, piece: Piece) -> Iterator[Piece]:
    """The finite population and the mean field apart, each with only its own dimensions."""
    for finite in (True, False):
        if outputs := tuple(v for v in piece.outputs if VARIABLES[v].finite == finite):
            yield Piece(outputs, {d: positions(piece.region[d]) for d in study.dims(outputs[0])})


def blank(piece: Piece) -> dict[str, Array]:
    """Unfilled arrays for a piece from :func:`by_kind`."""
    shape = [len(index) for index in piece.region.values()]
    return {v: np.full(shape, VARIABLES[v].fill, VARIABLES[v].dtype) for v in piece.outputs}


def place(arrays: Mapping[str, Array], outer: Piece, found: Mapping[str, Array], at: Piece) -> None:
    """Put the values of a piece into the arrays of a larger one of the same kind."""
    where = np.ix_(*(np.searchsorted(index, at.region[d]) for d, index in outer.region.items()))
    for name, values in found.items():
        arrays[name][where] = values


def solve(study: Study, piece: Piece, keep_going: bool) -> Solved:
    try:
        return _compute(study, piece), []
    except _FAULTS:
        if not keep_going:
            raise
    arrays: dict[str, Array] = {}
    failed = []
    labels = coordinates(study)
    for kind in by_kind(study, piece):
        arrays |= blank(kind)
        for some, found in _halve(study, kind):
            if isinstance(found, dict):
                place(arrays, kind, found, some)
                continue
            index = {dim: int(at[0]) for dim, at in some.region.items()}
            point = {dim: _plain(labels[dim][1].item(k)) for dim, k in index.items()}
            failed.append(
                {"index": index, "point": point, "variables": list(kind.outputs), "message": found}
            )
    return arrays, failed


def _compute(study: Study, piece: Piece) -> dict[str, Array]:
    if piece.outputs != study.outputs:
        study = replace(study, outputs=piece.outputs)
    return compute(study, dict(piece.region))


def _halve(study: Study, piece: Piece) -> Iterator[tuple[Piece, dict[str, Array] | str]]:
    """Pieces with their values, and single points with their errors."""
    try:
        with portion(0):
            found = _compute(study, piece)
    except _FAULTS as error:
        message = str(error)
    else:
        yield piece, found
        return
    if (dim := next((d for d, index in piece.region.items() if len(index) > 1), None)) is None:
        yield piece, message
        return
    for half in np.array_split(piece.region[dim], 2):
        yield from _halve(study, Piece(piece.outputs, {**piece.region, dim: half}))


def _plain(label: Any) -> Any:
    return "inf" if isinstance(label, float) and math.isinf(label) else label


def count_points(failed: Iterable[Failure]) -> int:
    """A point whose mean field fails too is still one point."""
    indices = [failure["index"] for failure in failed]
    seen = {frozenset(index.items()) for index in indices}
    return len(seen - {frozenset(p for p in i.items() if p[0] != "N") for i in indices if "N" in i})


def describe_failures(failed: Sequence[Failure], most: int) -> str:
    """How many points failed, and the first few with their errors."""
    errors = {}
    for failure in sorted(failed, key=lambda failure: -len(failure["index"])):
        point = ", ".join(f"{dim} = {label}" for dim, label in failure["point"].items())
        mean_field = not any(VARIABLES[name].finite for name in failure["variables"])
        errors[point + " (infinite population)" * mean_field] = failure["message"]
        if len(errors) == most:
            break
    count = count_points(failed)
    lines = [f"{count:,} point{'s' * (count != 1)} failed:"]
    lines += [f"  {point}: {message}" for point, message in errors.items()]
    lines += ["  and more"] * (len(failed) > 2 * most or count > most)
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
