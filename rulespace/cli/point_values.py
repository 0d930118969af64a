"""How `solve` prints one point: its variables, a table for each own dimension, and rest points."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

from rulespace.cli.output import print_rows


def print_point(
    values: Mapping[str, Any],
    labels: Mapping[str, Sequence[str]],
    rests: Mapping[str, Any],
    as_json: bool,
) -> None:
    """``values`` has an array of each output, ``labels`` those of each output's own dimension, and
    ``rests`` the columns of `equilibria`."""
    from rulespace.engines.variables import VARIABLES

    own_dims = {name: VARIABLES[name].own_dims for name in values}
    rows = list(zip(*(column.tolist() for column in rests.values()), strict=True))
    if as_json:
        found = {k: _nested(v, [labels[dim] for dim in own_dims[k]]) for k, v in values.items()}
        found["equilibria"] = [dict(zip(rests, row, strict=True)) for row in rows]
        click.echo(json.dumps(found, indent=2))
        return
    tables: list[tuple[list[str], Any]] = []
    for dims in sorted(dict.fromkeys(own_dims.values()), key=len):
        names = [name for name in values if own_dims[name] == dims]
        columns = [list(map(_shown, values[name].ravel().tolist())) for name in names]
        if dims:
            places = itertools.product(*(labels[dim] for dim in dims))
            cells = [(*place, *row) for place, *row in zip(places, *columns, strict=True)]
            tables.append(([*dims, *names], cells))
        else:
            cells = [(k, *v, VARIABLES[k].long_name) for k, v in zip(names, columns, strict=True)]
            tables.append((["variable", "value", "meaning"], cells))
    if list(rests) == ["x", "x_end", "stability"]:
        bands = [(f"{a:.10g} to {b:.10g}" if b > a else f"{a:.10g}", kind) for a, b, kind in rows]
        tables.append((["rest point", "stability"], bands))
    elif rests:
        first, *others = rests
        tables.append(([f"rest point: {first}", *others], [[*map(_rounded, row)] for row in rows]))
    for count, (header, cells) in enumerate(tables):
        if count:
            click.echo()
        print_rows(header, cells)


def _shown(value: float) -> Any:
    return "none" if math.isnan(value) else value


def _rounded(cell: Any) -> Any:
    """A rest point among several shares is good to about six digits."""
    return round(cell, 6) + 0.0 if isinstance(cell, float) else cell


def _nested(array: Any, labels: list[Sequence[str]]) -> Any:
    """An array as objects by label. JSON has no NaN or inf, so those become null and "inf"."""
    if not labels:
        value = array.item()
        return "inf" if value == math.inf else None if math.isnan(value) else value
    parts = array.reshape(len(labels[0]), -1)
    return {label: _nested(part, labels[1:]) for label, part in zip(labels[0], parts, strict=True)}
