"""Go round the points at which a plugin fails, for `--keep-going`, and report them.

A piece that fails is halved until the failing points stand alone. The others keep their values.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, PluginError
from rulespace.model.parameter import Array
from rulespace.running.pieces import Piece, by_dimensions, compute_piece, insert, unfilled
from rulespace.store.dataset.layout import coordinates
from rulespace.study.study import Study

#: ``index`` and ``point`` (positions and labels, by dimension), ``variables`` and ``message``.
Failure: TypeAlias = dict[str, Any]
#: A piece's arrays, and the points that were left out of them.
Solved: TypeAlias = tuple[dict[str, Array], list[Failure]]

_FAULTS = (PluginError, InputError)  # a rule may refuse a point with either


def solve(study: Study, piece: Piece, keep_going: bool) -> Solved:
    try:
        return compute_piece(study, piece), []
    except _FAULTS:
        if not keep_going:
            raise
    arrays: dict[str, Array] = {}
    failed = []
    labels = coordinates(study)
    for outer in by_dimensions(study, piece):
        arrays |= unfilled(study, outer)
        for inner, found in _halve(study, outer):
            if isinstance(found, dict):
                insert(arrays, outer, found, inner)
                continue
            index = {dim: int(at[0]) for dim, at in inner.region.items()}
            point = {dim: _as_json(labels[dim][1].item(k)) for dim, k in index.items()}
            outputs = list(outer.outputs)
            failed.append({"index": index, "point": point, "variables": outputs, "message": found})
    return arrays, failed


def _halve(study: Study, piece: Piece) -> Iterator[tuple[Piece, dict[str, Array] | str]]:
    """Parts of a piece with their values, and single points with their error messages."""
    try:
        with portion(0):
            found = compute_piece(study, piece)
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


def _as_json(label: Any) -> Any:
    return "inf" if isinstance(label, float) and math.isinf(label) else label


def count_points(failed: Iterable[Failure]) -> int:
    """How many points failed. One that fails in the infinite population too counts once."""
    indices = [failure["index"] for failure in failed]
    distinct = {frozenset(index.items()) for index in indices}
    counted_already = {frozenset(i.items() - {("N", i["N"])}) for i in indices if "N" in i}
    return len(distinct - counted_already)


def describe_failures(failed: Sequence[Failure], most: int) -> str:
    """How many points failed, and the first few with their errors."""
    errors = {}
    for failure in sorted(failed, key=lambda failure: -len(failure["index"])):
        point = ", ".join(f"{dim} = {label}" for dim, label in failure["point"].items())
        if not any(VARIABLES[name].finite for name in failure["variables"]):
            point += " (infinite population)"
        errors[point] = failure["message"]
        if len(errors) == most:
            break
    count = count_points(failed)
    lines = ["1 point failed:" if count == 1 else f"{count:,} points failed:"]
    lines += [f"  {point}: {message}" for point, message in errors.items()]
    if len(failed) > 2 * most or count > most:
        lines.append("  and more")
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
