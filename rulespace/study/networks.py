"""From what a user wrote for `network` or `networks` to Network objects."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rulespace.errors import InputError, brief, unknown
from rulespace.model.populations.network import Network
from rulespace.model.registry import REGISTRY
from rulespace.readers.graphs.options import GraphOptions
from rulespace.study.files import is_file, located
from rulespace.study.option_places import GRAPH_OPTIONS, misplaced, with_place

_FILE_OPTIONS = ("columns", "relation", "format")
_KEYS = ("file", "graph", *GRAPH_OPTIONS)


def definition(network: Network) -> Any:
    """The network as JSON. A given graph is there by its hash."""
    if graph := network.given:
        known = {"nodes": graph.nodes, "edges": graph.edges, "digest": graph.digest}
        return known | {"directed": True} if graph.directed else known
    return network.name


def parse_networks(spec: Mapping[str, Any], folder: Path) -> tuple[dict[str, Network], bool]:
    """The networks by label, and whether they make a dimension."""
    if "network" in spec and "networks" in spec:
        raise InputError("Give either `network` or a [networks] table, not both.")
    if "network" not in spec and "networks" not in spec:
        return {}, False
    given = spec.get("networks", spec.get("network"))
    if isinstance(given, list | tuple) and given and not any(map(_is_row, given)):
        found = [_parse(one, None, folder) for one in given]
        pairs = [(network.name, network) for network in found]
    elif "networks" in spec or (isinstance(given, Mapping) and not _is_one(given)):
        if not isinstance(given, Mapping) or not given:
            raise InputError('[networks] needs at least one line such as: grid = "lattice".')
        pairs = [(str(label), _parse(one, str(label), folder)) for label, one in given.items()]
    else:
        network = _parse(given, None, folder)
        return {network.name: network}, False
    labels = [label for label, _ in pairs]
    for label in labels:
        if not label.strip() or labels.count(label) > 1:
            raise InputError(
                f"The networks need different labels, and {brief(label)} will not do. Label them "
                "in a [networks] table, or a dict."
            )
    return dict(pairs), True


def only_file(spec: Mapping[str, Any], folder: Path) -> dict[str, Any] | None:
    """The file and its options, if the study's network is one graph file."""
    given = spec.get("network")
    if isinstance(given, os.PathLike) or (
        isinstance(given, str) and is_file("network", given, folder)
    ):
        return {"file": given}
    if not isinstance(given, Mapping) or hasattr(given, "tocoo"):  # SciPy's DOK matrix is a dict
        return None
    if isinstance(given.get("file"), str | os.PathLike):
        options = {key: given[key] for key in GRAPH_OPTIONS if key in given}
        with suppress(InputError):  # reading the network reports it
            GraphOptions(**options)
            return {"file": given["file"], **options}
    return None


def refuse_stray_options(
    table: Mapping[str, Any], parameters: Collection[str], file: Mapping[str, Any] | None
) -> None:
    """Refuse a graph file's options among the keys of ``table``, unless they are ``parameters``."""
    if stray := {k: v for k, v in table.items() if k in GRAPH_OPTIONS and k not in parameters}:
        raise misplaced(stray, file)


def _is_row(entry: Any) -> bool:
    """Whether this is part of an adjacency matrix, and not a network in a list."""
    if isinstance(entry, list | tuple):
        return not any(isinstance(inner, list | tuple) for inner in entry)
    return isinstance(entry, int | float) or getattr(entry, "ndim", 2) < 2


def _is_one(table: Mapping[Any, Any]) -> bool:
    """Whether a mapping is one graph with its options, and not networks by label."""
    has_option = any(isinstance(value, bool) for value in table.values())
    if "graph" in table and isinstance(weights := table.get("weights"), str):
        has_option |= weights == "count"
    has_option |= "graph" in table and any(key in table for key in _FILE_OPTIONS)
    return hasattr(table, "tocoo") or "file" in table or has_option or set(table) == {"graph"}


def _parse(given: Any, label: str | None, folder: Path) -> Network:
    where = "network" if label is None else f"networks.{label}"
    if isinstance(given, str) and not is_file("network", given, folder):
        return REGISTRY.find("network", given)
    if isinstance(given, Network):
        return given
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    if not isinstance(given, Mapping) or hasattr(given, "tocoo"):  # SciPy's DOK matrix is a dict
        given = {"graph": given}
    for key in given:
        if key not in _KEYS:
            raise unknown(f"key in {where}:", key, ("file", *GRAPH_OPTIONS))
    options = {key: given[key] for key in GRAPH_OPTIONS if key in given}
    try:
        GraphOptions(**options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if "graph" in given and "file" not in given:
        if for_files := [key for key in _FILE_OPTIONS if key in options]:
            raise InputError(f"{where}: {for_files[0]} applies to a file, and not to a graph.")
        return Network.of(label or "custom", given["graph"], **options)
    if "graph" in given or not isinstance(given.get("file"), str | os.PathLike):
        raise InputError(f'{where} needs one file, as in {{ file = "friends.csv" }}.')
    from rulespace.readers.graphs.graph_file import read_graph

    path = located(given["file"], folder)
    try:
        graph = read_graph(path, **options)
    except InputError as error:
        raise InputError(with_place(str(error), {"file": given["file"], **options})) from None
    return Network.of(label or path.stem, graph)
