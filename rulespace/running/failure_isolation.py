"""Go round the points at which a plugin fails, for `--keep-going`, and report them.

A batch that fails is split, first by rule and then by point. The points that its error names
(`engines.culprits`) are taken out at once. The others keep their values.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from rulespace.engines.culprits import FAULTS, culprits, listing_culprits, parts
from rulespace.engines.progress import portion
from rulespace.engines.variables import VARIABLES
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.running.block import engine_inputs, solve_at
from rulespace.running.pieces import Piece, by_dimensions, compute_piece
from rulespace.store.dataset.layout import coordinates
from rulespace.study.study import Study

#: ``index`` and ``point`` (positions and labels, by dimension), ``variables`` and ``message``.
Failure: TypeAlias = dict[str, Any]
#: A piece's arrays, and the points that were left out of them.
Solved: TypeAlias = tuple[dict[str, Array], list[Failure]]

#: Beside the outputs: each point's error message, or None.
_MESSAGE = "error message"


def solve(study: Study, piece: Piece, keep_going: bool) -> Solved:
    try:
        return compute_piece(study, piece), []
    except FAULTS:
        if not keep_going:
            raise
    arrays: dict[str, Array] = {}
    failed = []
    labels = coordinates(study)
    for outer in by_dimensions(study, piece):
        with portion(0):
            arrays |= compute_piece(study, outer, _solve_the_rest)
        messages, outputs = arrays.pop(_MESSAGE), list(outer.outputs)
        for cell in np.argwhere(np.not_equal(messages, None)).tolist():  # type: ignore[call-overload]
            index = {d: int(at[k]) for (d, at), k in zip(outer.region.items(), cell, strict=True)}
            point = {dim: _as_json(labels[dim][1].item(k)) for dim, k in index.items()}
            text = messages[tuple(cell)]
            failed.append({"index": index, "point": point, "variables": outputs, "message": text})
    return arrays, failed


def _solve_the_rest(
    study: Study, model: Model, swept: Mapping[str, Any], outputs: list[str]
) -> dict[str, Array]:
    """What `solve_at` gives, with fill values and a message where a rule fails at a point."""
    shape = np.broadcast_shapes(*map(np.shape, swept.values()))
    columns = {name: np.broadcast_to(values, shape).ravel() for name, values in swept.items()}
    cells = len(model.rules), math.prod(shape)
    found = {
        name: np.full([*cells, *study.own_shape(name)], VARIABLES[name].fill, VARIABLES[name].dtype)
        for name in outputs
    }
    messages = np.full(cells, None)
    waiting = [(np.arange(cells[0]), np.arange(cells[1]))]
    while waiting:
        rules, rows = waiting.pop()
        some = replace(model, rules=[model.rules[k] for k in rules.tolist()])
        batch = study, some, {name: column[rows] for name, column in columns.items()}, outputs
        try:
            with listing_culprits(len(rules) == 1 and len(rows) > 1):
                solved = solve_at(*batch)
        except FAULTS as error:
            if len(rules) > 1:
                waiting += [(part, rows) for part in np.array_split(rules, 2)]
                continue
            named = (
                culprits(error, partial(engine_inputs, *batch))
                if rows.size > 1
                else {0: str(error)}
            )
            messages[rules[0], rows[list(named)]] = list(named.values())
            rest = np.delete(rows, list(named))
            # Halves, even after culprits: an engine may name only those in its first few points.
            if len(rest):
                split = np.array_split(rest, min(2, len(rest))) if named else parts(rest)
                waiting += [(rules, part) for part in split]
        else:
            for name in outputs:
                found[name][np.ix_(rules, rows)] = solved[name]
    return found | {_MESSAGE: messages}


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
