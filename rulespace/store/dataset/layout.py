"""The coordinates and attributes of a study's dataset."""

import json
import math
import platform
import re
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

import rulespace
from rulespace.engines.variables import MEAN_PAYOFF_ERROR, RUN_COUNTS
from rulespace.errors import InputError, PluginError
from rulespace.model.expressions.expression import Expression
from rulespace.model.games.formula_game import FormulaGame
from rulespace.model.games.kept_game import KeptGame
from rulespace.model.parameter import distinct_points
from rulespace.model.populations.graph import Graph
from rulespace.model.populations.network import Network
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.formula import Formula
from rulespace.model.rules.inferred import inferred_columns
from rulespace.model.rules.wide_space import WideSpace
from rulespace.store import engine_versions
from rulespace.store.dataset.graphs import of_replicate, pack, unpack
from rulespace.study.fingerprints.compare import fingerprints
from rulespace.study.parameters.cases import Cases
from rulespace.study.restore import restore, with_numpy_powers
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

#: Each coordinate as (dimensions, values, attributes).
Coordinates: TypeAlias = dict[str, tuple[tuple[str, ...], Any, dict[str, str]]]

#: The newest format. `format_of` gives the one that a study needs.
FORMAT = 3
_FORMAT_1_OUTPUTS = {"abundance", "spread", "mode", "p_majority", "unique", "settling_time"}
_FORMAT_1_OUTPUTS |= {"equilibrium", "n_stable"}
_FORMAT_2_OUTPUTS = _FORMAT_1_OUTPUTS | {"abundance_error", "settled", "mean_payoff"}
_FORMAT_2_OUTPUTS |= {"fixation_time"}
_LARGEST_COORDINATE = 1_000_000
_RECENT: deque[tuple[Any, Study]] = deque(maxlen=32)


def format_of(study: Study) -> int:
    """The oldest format whose readers would read the store, and resume it, rightly."""
    adds_runs = study.may_simulate and study.simulation.replicates is None
    directed = any(network.given and network.given.directed for network in study.structures)
    new_population = directed or study.schedule.given or study.payoffs not in ("average", "sum")
    new_population |= study.is_general or any(isinstance(g, KeptGame) for g in study.games.values())
    if (
        adds_runs
        or study.simulation.skip_idle
        or new_population
        or _has_new_formulas(study)
        or set(study.outputs) - _FORMAT_2_OUTPUTS
    ):
        return 3
    new = study.cases or study.networks or study.written_rules
    return 2 if new or set(study.outputs) - _FORMAT_1_OUTPUTS or has_subtle_limit(study) else 1


def _has_new_formulas(study: Study) -> bool:
    """Whether a game is given by formulas, or a rule's formula has a dot or an average."""
    texts = list(study.written_rules.get("formulas", {}).values())
    for space in study.written_rules.get("spaces", {}).values():
        texts += space.values()
    in_games = any(isinstance(game, FormulaGame) for game in study.games.values())
    return in_games or any(Formula(text, "A formula").is_extended for text in texts)


def in_format_2(study: Study) -> Study:
    """The study as release 2.0.0 read the same file: no run is added, and no output on the runs."""
    simulation = study.simulation
    if simulation.precision is None and simulation.most_replicates is None:
        simulation = simulation.without_added_runs()
    on_the_runs = {variable.name for variable in (MEAN_PAYOFF_ERROR, *RUN_COUNTS)}
    outputs = tuple(name for name in study.outputs if name not in on_the_runs)
    return replace(study, simulation=simulation, outputs=outputs)


def has_subtle_limit(study: Study) -> bool:
    """Whether the mean field needs a limit that putting in N = inf may miss."""
    payoffs = [e for game in study.games.values() for e in getattr(game, "entries", {}).values()]
    return bool(study.outputs_of(finite=False)) and any(
        "**" in e.text or len(re.findall(r"\bN\b", e.text)) > 1 or study.uses_N({*e.names} - {"N"})
        for e in (*study.derived.values(), *payoffs)
        if isinstance(e, Expression) and study.uses_N(e.names)
    )


def attributes(study: Study) -> dict[str, Any]:
    """A study's dataset attributes. Nested ones are JSON text, which any file format can hold."""
    packages = ("numpy", "llvmlite", "xarray", "dask", "zarr")
    REGISTRY.load()
    versions = {"python": platform.python_version(), **{name: version(name) for name in packages}}
    versions |= {**REGISTRY.versions, "rulespace": rulespace.__version__}
    attrs = {
        "title": study.title,
        "rulespace_format": format_of(study),
        "study": json.dumps(study.as_spec(), allow_nan=False),
        "versions": json.dumps(versions, sort_keys=True),
        "engines": engine_versions.record(study),
        **fingerprints(study),
    }
    spaces: dict[str, Any] = {}
    for rule in study.rules:
        if space := rule.space:
            entry = spaces.setdefault(space.name, {"situations": space.situations, "rules": {}})
            entry["rules"][rule.name] = rule.code
            if isinstance(space, WideSpace):
                entry["letters"] = space.letters
    if study.is_general:
        attrs["strategies"] = json.dumps(study.strategies)
    if spaces:
        attrs["spaces"] = json.dumps(spaces)
    # Only the rules, games and networks are worth keeping: the dataset has the bulk.
    named = {label: network for label, network in study.networks.items() if not network.given}
    _RECENT.append((_identity(attrs), replace(study, cases=None, networks=named)))
    return attrs


def _identity(attrs: Mapping[Any, Any]) -> tuple[str | None, ...]:
    return attrs["study"], attrs.get("probes"), attrs.get("fingerprints")


def has_numpy_powers(attrs: Mapping[Any, Any]) -> bool:
    """Whether a version before 3.0.0, which took its powers from NumPy, wrote these attributes."""
    return "versions" in attrs and "engines" not in attrs


def recent_study(attrs: Mapping[Any, Any]) -> Study | None:
    """The rules, games and axes of a dataset that this process made. `study_of` gives it all."""
    return dict(_RECENT.copy()).get(_identity(attrs))


def study_of(data: "xr.Dataset | xr.DataArray", current: Study | None = None) -> Study:
    """The study that made a dataset. It reads no file and loads no code.

    Its rules need not be registered if this process made the dataset. A large table of cases has
    the rows that the dataset still has. See `restore` for ``current``.
    """

    def held_cases(spec: Mapping[str, Any]) -> Cases:
        for name in ("case", *spec["columns"]):
            if name not in data.coords:
                raise InputError(f"The data has lost its coordinate {name}. Select without drop.")
        columns = {k: np.atleast_1d(data[k].values).astype(float) for k in spec["columns"]}
        labels = np.atleast_1d(data["case"].values)
        names = None if labels.dtype.kind in "iu" else labels.astype(object)
        return Cases(columns, names, spec.get("sample"))

    def held_graph(digest: str) -> Network:
        if found := _held_graph(data, digest):
            return Network.of(*found)
        raise InputError(
            "The data has lost the coordinate `network` and its graph. Select without drop."
        )

    spec = json.loads(data.attrs["study"])
    study = restore(spec, held_cases, held_graph, current or recent_study(data.attrs))
    return with_numpy_powers(study) if has_numpy_powers(data.attrs) else study


def graph_of(data: "xr.Dataset | xr.DataArray", label: str | None = None) -> Graph | None:
    """The graph of the network ``label``, or of the one that is selected; else None.

    A sweep holds its given graphs. A simulation holds any graph: of a random network it gives the
    one that the first of the selected replicates drew.
    """
    if label is None and "network" in data.coords and data["network"].size == 1:
        label = str(data["network"].values.item())
    if label is None:
        return None
    first = int(data["replicate"].values.flat[0]) if "replicate" in data.coords else 0
    found = _held_graph(data, of_replicate(label, first)) or _held_graph(data, label)
    return found[1] if found else None


def _held_graph(data: "xr.Dataset | xr.DataArray", key: str) -> tuple[str, Graph] | None:
    text = data["network"].attrs.get("graphs") if "network" in data.coords else None
    return unpack(text, key) if text else None


def coordinates(study: Study) -> Coordinates:
    """A study's coordinates: the rules and their properties, the labels, and every parameter."""
    rules, labels = study.rules, np.array(list(study.games), dtype=object)
    along_rule: dict[str, list[Any]] = {
        "rule": [rule.name for rule in rules],
        "alias": [" ".join(rule.aliases) for rule in rules],
    }
    for key in dict.fromkeys(key for rule in rules for key in rule.declared_properties):
        given = [rule.declared_properties.get(key) for rule in rules]
        flags = all(value is None or isinstance(value, bool) for value in given)
        along_rule[key] = [bool(v) if flags else "" if v is None else str(v) for v in given]
    coords: Coordinates = {
        key: (("rule",), np.array(values, dtype=bool if values[0] in (True, False) else object), {})
        for key, values in along_rule.items()
    }
    if any(rule.space for rule in rules):
        for name, column in inferred_columns(rules, len(study.strategies)).items():
            if name not in study.parameters:
                coords[name] = (("rule",), column, {})
    coords["game"] = (
        (("game",), labels, {}) if study.game_is_dimension else ((), labels.reshape(()), {})
    )
    if study.networks:
        coords |= _of_networks(study)
    if study.cases:
        coords["case"] = (("case",), study.cases.labels, {})

    for dim, own in study.own_labels.items():
        coords[dim] = ((dim,), np.array(own, dtype=object), {})
    if study.makeup.types:
        coords |= _type_sizes(study)
    for name, described in study.parameters.items():
        if name in study.makeup.written:
            continue  # the study in the attributes has it
        dims = study.axes_behind([name])
        if len(dims) > 1 and math.prod(study.sizes[dim] for dim in dims) > _LARGEST_COORDINATE:
            continue  # an expression of long axes; the study in the attributes has it
        dims, values = study.at(name)
        attrs = {
            "long_name": next((p.description for p in described if p.description), ""),
            "symbol": next((p.symbol for p in described if p.symbol), ""),
            "expression": study.derived[name].text if name in study.derived else "",
        }
        dtype = np.int64 if any(p.integer for p in described) else float
        coords[name] = (dims, np.array(values, dtype=dtype), {k: v for k, v in attrs.items() if v})
    for one in study.makeup.types:
        axis = study.makeup.written.get(one.key(one.measure)) if one.measure else None
        if isinstance(axis, str) and axis in study.parameters and axis in coords:
            meaning = "share" if one.measure == "share" else "number"
            coords[axis][2].setdefault("long_name", f"{meaning} of {one.name}")
            if len(axis) == 1:
                coords[axis][2].setdefault("symbol", axis)
    if study.makeup.rare:
        coords["mu"][2]["long_name"] = "exploration rate, in its rare limit"
    return coords


def _type_sizes(study: Study) -> Coordinates:
    """The coordinate `type_size`, unless the population is infinite or it would be very large."""
    models = [study.model(next(iter(study.games.values())), n) for n in study.structures]
    names = ["N", *(name for one in study.makeup.types for name in one.size_inputs)]
    if "N" not in study.parameters and not all(network.given for network in study.structures):
        return {}
    dims = study.axes_behind(names)
    shape = [study.sizes[dim] for dim in dims]
    if math.prod(shape) > _LARGEST_COORDINATE:
        return {}
    found = [m.type_sizes(study.values(names, study.swept(dims), m.network)) for m in models]
    sizes, attrs = (
        np.reshape(found, (len(found), *shape, -1)),
        {"long_name": "individuals of the type"},
    )
    if study.network_is_dimension and any(network.given for network in study.structures):
        return {"type_size": (("network", *dims, "type"), sizes, attrs)}
    return {"type_size": ((*dims, "type"), sizes[0], attrs)}


def _of_networks(study: Study) -> Coordinates:
    """The coordinates `network`, which also holds any given graphs, `nodes` and `edges`."""
    given = {label: n.given for label, n in study.networks.items() if n.given}
    labels = np.array(list(study.networks), dtype=object)
    found: Coordinates = {"network": ((), labels, {"graphs": pack(given)} if given else {})}
    if "N" in study.parameters or len(given) == len(labels):  # else the population is infinite
        found["nodes"] = (*_sizes(study, edges=False), {"long_name": "number of nodes"})
        meaning = "number of edges; the mean, if random"
        found["edges"] = (*_sizes(study, edges=True), {"long_name": meaning})
    if study.network_is_dimension:
        return {name: (("network", *dims), v, attrs) for name, (dims, v, attrs) in found.items()}
    return {name: (dims, v[0, ...], attrs) for name, (dims, v, attrs) in found.items()}


def _sizes(study: Study, edges: bool) -> tuple[tuple[str, ...], Any]:
    """The dimensions on which the nodes or edges depend, and their numbers as (network, ...)."""
    networks = study.structures
    needs = {n: ["N", *(p.name for p in n.parameters if edges)] for n in networks if not n.given}
    dims = study.axes_behind(name for names in needs.values() for name in names)
    shape = [study.sizes[dim] for dim in dims]
    sizes = np.empty((len(networks), math.prod(shape)), float if edges else np.int64)
    for row, network in zip(sizes, networks, strict=True):
        if network.given:
            row[:] = network.given.edges if edges else network.given.nodes
        else:
            values = study.values(needs[network], study.swept(dims))
            row[:] = _edges(network, values) if edges else values["N"]
    return dims, sizes.reshape(-1, *shape)


def _edges(network: Network, values: Mapping[str, Any]) -> Any:
    """A network's number of edges at each point, or NaN where its plugin fails."""
    points, positions = distinct_points(values)
    edges = np.full(len(points), np.nan)
    for k, point in enumerate(points):
        with suppress(PluginError):  # the run reports it, at the points where it matters
            edges[k] = network.size(point)[1]
    return edges[positions]
