"""Lists with one entry for each individual: their order, their entries, and their form in JSON."""

import base64
import logging
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, unknown
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Network
from rulespace.study.parameters.axes import plain_number

#: A longer list is kept in the study's JSON as its bytes, under the name of their type.
_MOST_WRITTEN_OUT = 1000
_PACKED = {"float64": "<f8", "uint8": "u1"}


def is_list(value: Any) -> bool:
    if isinstance(value, Mapping):
        return len(value) == 1 and next(iter(value)) in _PACKED
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def as_spec(column: Array, names: Sequence[str] | None = None) -> Any:
    """A list as JSON. With ``names``, it holds positions among those."""
    if len(column) > _MOST_WRITTEN_OUT:
        kind = "uint8" if names or np.isin(column, (0, 1)).all() else "float64"
        return {kind: base64.b64encode(column.astype(_PACKED[kind]).tobytes()).decode()}
    if names:
        return [names[position] for position in column.tolist()]
    return ["inf" if value == np.inf else value for value in column.tolist()]


class _Positions(np.ndarray):
    """A packed list, whose entries are numbers even if it is one of types."""


def _entries(name: str, value: Any) -> Array:
    if isinstance(value, Mapping):
        ((kind, text),) = value.items()
        try:
            return np.frombuffer(base64.b64decode(text), _PACKED[kind]).view(_Positions)
        except (ValueError, TypeError):
            raise InputError(f"the packed list {name} is damaged.") from None
    if hasattr(value, "ndim"):
        return np.asarray(value).ravel()  # a lattice's values may come as a square
    return np.fromiter(value, object)


def _keys(value: Any) -> list[str] | None:
    """The keys of a dict or the index of a Series, as text. None for a plain list."""
    is_keyed = hasattr(value, "keys") and not (isinstance(value, Mapping) and is_list(value))
    return list(map(str, value.keys())) if is_keyed else None


def _with_nodes(
    lists: Mapping[str, Any], source: str, networks: Collection[Network]
) -> tuple[Mapping[str, Any], str]:
    """The lists, with a list `node` if the keys of a dict or the index of a Series name the nodes.

    pandas' own index 0, 1, 2 names none, and neither does an index beside a list `node`.
    """
    keyed = {}
    for name, value in lists.items():
        if (keys := _keys(value)) is None:
            continue
        if isinstance(value, Mapping):
            keyed[name] = dict(zip(keys, value.values(), strict=True))
        elif "node" in lists:
            continue
        elif keys != list(map(str, range(len(keys)))):
            keyed[name] = dict(zip(keys, value.tolist(), strict=True))
            if len(keyed[name]) < len(keys):
                raise InputError(f"the index of {name} has a node twice. Keep one row for each.")
        elif any(n.given and set(n.given.names or ()) == set(keys) for n in networks):
            raise InputError(
                f"the index of {name} counts 0, 1, 2, and the graph has those nodes in another "
                "order. Add a column `node`, or give a plain list in the graph's order."
            )
    if not keyed:
        return lists, source
    first, nodes = next(iter(keyed.items()))
    for name in lists:
        if name not in keyed or keyed[name].keys() != nodes.keys():
            raise InputError(
                f"{first} is given by node, but {name} is not given for the same nodes. Put them "
                "into one table with a column `node`."
            )
    columns = {name: [values[node] for node in nodes] for name, values in keyed.items()}
    return {"node": list(nodes), **columns}, f"{first}, whose keys or index name the nodes,"


def in_order(
    lists: Mapping[str, Any], source: str, networks: Collection[Network]
) -> tuple[dict[str, Array], Sequence[Any]]:
    """The lists in the order of the nodes, and the nodes' names.

    If one is called `node`, it names the node of each row. ``source`` says where those rows are.
    """
    lists, source = _with_nodes(lists, source, networks)
    columns = {name: _entries(name, value) for name, value in lists.items()}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1 or 0 in lengths:
        counts = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(f"its lists must have one entry for each individual, but {counts}.")
    graphs = [network.given for network in networks if network.given]
    names = {graph.names or graph.nodes for graph in graphs}
    if "node" not in columns:
        known = graphs[0].names if len(names) == 1 else None
        return columns, known if known and {len(known)} == lengths else range(
            max(lengths, default=0)
        )
    if len(columns) == 1:
        raise InputError("it names the nodes, but lists nothing for them.")
    if len(names) > 1:
        raise InputError(f"{source} names nodes, but the study's graphs have different ones.")
    row_of: dict[str, int] = {}
    for row, node in enumerate(map(str, columns.pop("node").tolist())):
        if row_of.setdefault(node, row) != row:
            raise InputError(f"{source} has the node {brief(node)} twice. Keep one.")
    nodes: Sequence[str] = list(row_of)
    if graphs:
        nodes = graphs[0].names or [str(node) for node in range(graphs[0].nodes)]
    elif any(n.needs_N for n in networks) or ("0" in row_of and all(map(str.isdigit, row_of))):
        nodes = [str(node) for node in range(len(row_of))]
    if missing := [node for node in nodes if node not in row_of]:
        more = f", and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        numbered = "" if graphs else " Without a given graph, the nodes are numbered from 0."
        present = set(nodes)
        stray = next((node for node in row_of if node not in present), None)
        instead = f" It has {brief(stray)}, which is no node." if graphs and stray else ""
        raise InputError(
            f"{source} lacks the node {brief(missing[0])}{more}. Give everybody a row."
            f"{numbered}{instead}"
        )
    if spare := sorted(row_of.keys() - set(nodes), key=row_of.__getitem__):
        logging.getLogger("rulespace").warning(
            "Warning: %s has %s rows for nodes that the graph lacks, such as %s. They are unused.",
            *(source, f"{len(spare):,}", brief(spare[0])),
        )
    rows = [row_of[node] for node in nodes]
    return {name: column[rows] for name, column in columns.items()}, nodes


def numbers(name: str, column: Array, nodes: Sequence[Any]) -> Array:
    found = np.full(len(column), np.nan)
    if column.dtype.kind in "biuf":
        found[:] = column
    for row, value in enumerate(column.tolist() if column.dtype.kind not in "biuf" else ()):
        try:
            found[row] = (
                value if isinstance(value, float | bool | np.bool_) else plain_number(value, "")
            )
        except InputError:
            break
    for row in np.flatnonzero(np.isnan(found))[:1]:
        (value,) = column[row : row + 1].tolist()
        raise InputError(f"{name} of the node {brief(nodes[row])} is {brief(value)}, not a number.")
    return found + 0.0


def positions(column: Array, types: Sequence[str], nodes: Sequence[Any]) -> Array:
    """The position of each node's type."""
    if isinstance(column, _Positions) and column.max() < len(types):
        return np.array(column, np.int64)
    place_of = {name: position for position, name in enumerate(types)}
    found = np.array([place_of.get(str(name), -1) for name in column.tolist()])
    for row in np.flatnonzero(found < 0)[:1]:
        name = str(column[row])
        if not types:
            raise InputError(
                f"the node {brief(nodes[row])} has the type {brief(name)}, but the study has no "
                "types. Add a table [types.NAME] for each."
            )
        raise unknown(f"type of the node {brief(nodes[row])}:", name, types)
    return found
