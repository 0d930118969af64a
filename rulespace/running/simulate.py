"""Seeded simulations of one parameter point, as a labelled dataset."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines.chain.solve import LARGEST_GENERAL_N
from rulespace.engines.graph_simulation.settings import Simulation
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Graph
from rulespace.running.executors.threads import run_on_threads
from rulespace.running.point import point_of, point_study
from rulespace.running.run import worker_count
from rulespace.store.dataset.graphs import of_replicate, pack
from rulespace.store.dataset.layout import attributes, coordinates
from rulespace.study.parameters.axes import whole_number
from rulespace.study.parse import take_options
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_MOST_RECORDS = 10**8
_MOST_EDGES = 5 * 10**7  # in all the replicates' random graphs


class _Default(int):
    """The value of an argument that the caller left out."""


_GENERATIONS, _REPLICATES, _SEED = _Default(100), _Default(1), _Default(0)


def simulate(
    rule: Any,
    game: Any,
    *,
    generations: int = _GENERATIONS,
    replicates: int = _REPLICATES,
    seed: int = _SEED,
    every: int | None = None,
    workers: int | None = None,
    **parameters: Any,
) -> "xr.Dataset":
    """Simulate one ``rule`` in one ``game``, from x0, for some ``generations`` of N updates each.

    ``parameters`` gives each parameter one value. The result has ``x`` (the share of cooperators)
    by ``replicate`` and ``time`` in generations, and ``mean_field``, the trajectory of an infinite
    population with the same values. The state is recorded after each ``every`` updates; by default
    once a generation.

    Each of the ``replicates`` has its own random stream, made from ``seed`` and its number. So it
    is the same whatever the number of ``workers`` or replicates, and a longer run extends a
    shorter one.

    ``network`` and ``payoffs`` are as in :func:`sweep`. On a graph there is no ``mean_field``, and
    ``final`` says which nodes cooperate at the end. ``simulation`` may give the generations,
    replicates and seed, and a ``burn_in``: generations that come first, and are not recorded.

    >>> run = rs.simulate("SDUC", "donation", A=0.8, rho=0.1, beta=10, N=100, replicates=3)
    >>> dict(run["x"].sizes), round(float(run["mean_field"][-1]), 3)
    ({'replicate': 3, 'time': 101}, 0.757)
    """
    settings = {"generations": generations, "replicates": replicates, "seed": seed}
    return simulate_point(rule, game, parameters, settings, every, workers)


def simulate_point(
    rule: Any,
    game: Any,
    parameters: Mapping[str, Any],
    settings: Mapping[str, Any],
    every: int | None,
    workers: int | None,
    **keys: Any,
) -> "xr.Dataset":
    """:func:`simulate`, with further ``keys`` of a study file."""
    import xarray as xr

    options, parameters = take_options(rule, game, parameters, ["simulation"])
    runs = _runs(settings, options.get("simulation"))
    if "N" not in parameters and parameters.get("network", keys.get("network")) is None:
        raise InputError(f"A simulation needs N, from 2 to {LARGEST_GENERAL_N:,}.")
    study = replace(point_study(rule, game, parameters, ["abundance"], **keys), simulation=runs)
    (network,) = study.structures
    N = network.given.nodes if network.given else study.populations[0]
    if N > LARGEST_GENERAL_N:
        raise InputError(f"A simulation needs N, from 2 to {LARGEST_GENERAL_N:,}.")
    every = whole_number("every", N if every is None else every, 1)
    records = (runs.burn_in + runs.generations) * N // every + 1
    if records * runs.replicates > _MOST_RECORDS:
        raise InputError(
            f"That is {records * runs.replicates:,} recorded states; the limit is "
            f"{_MOST_RECORDS:,}. Raise `every`, or use fewer generations or replicates."
        )
    x, time = np.empty((runs.replicates, records)), np.arange(records) * (every / N)
    variables: dict[str, Any] = {
        "x": (("replicate", "time"), x, {"long_name": "share of cooperators"})
    }
    coords: dict[str, Any] = coordinates(study)
    if network.is_well_mixed:
        label = {"long_name": "share of cooperators in an infinite population"}
        variables["mean_field"] = ("time", _well_mixed(study, N, every, workers, x, time), label)
    else:
        final, graphs = _on_a_graph(study, N, every, workers, x)
        label = {"long_name": "whether the node cooperates at the end"}
        variables["final"] = (("replicate", "node"), final, label)
        names = network.given and network.given.names
        coords["node"] = np.array(names, dtype=object) if names else np.arange(N)
        coords["network"] = ((), coords["network"][1], {"graphs": pack(graphs)})
    coords = {name: value for name, value in coords.items() if name not in variables}
    coords["replicate"] = np.arange(runs.replicates)
    coords["time"] = ("time", time, {"long_name": "generations"})
    attrs = {k: v for k, v in attributes(study).items() if k in ("study", "versions")}
    result = xr.Dataset(
        variables, coords, {**attrs, "seed": str(runs.seed), "answer": "simulation"}
    )
    return result.isel(rule=0, time=slice(-(-runs.burn_in * N // every), None))


def _runs(arguments: Mapping[str, Any], simulation: Any) -> Simulation:
    """The settings, from the arguments and from ``simulation``."""
    table = asdict(simulation) if isinstance(simulation, Simulation) else simulation
    if isinstance(table, Mapping):
        Simulation.from_spec({k: v for k, v in table.items() if k != "replicates"})
    else:
        Simulation.from_spec(table)
    settings = {"burn_in": 0, **arguments, **(table or {}), "exact_up_to": 0}
    for name, value in arguments.items():
        if not isinstance(value, _Default) and value != settings[name]:
            raise InputError(f"{name} is given twice, once in `simulation`. Keep one.")
    low = {"generations": 1, "replicates": 1}
    return Simulation(
        **{
            name: whole_number(name, value, low.get(name, 0), 1e40 if name == "seed" else 1e15)
            for name, value in settings.items()
        }
    )


def _well_mixed(
    study: Study, N: int, every: int, workers: int | None, x: Array, time: Array
) -> Array:
    """Fills ``x``, and gives the flow at the same values of the parameters."""
    from rulespace.engines.chain.trajectory import Process, flow  # loads numba

    point = point_of(study, N)
    process = Process(study.rules[0], point, N)

    def replicate(k: int) -> None:
        stream = np.random.SeedSequence(study.simulation.seed, spawn_key=[k])
        process.run(np.random.default_rng(stream), every, x[k])

    run_on_threads(replicate, lambda *_: None, range(len(x)), worker_count(workers))
    x /= N
    return flow(study.rules[0], point, time)


def _on_a_graph(
    study: Study, N: int, every: int, workers: int | None, x: Array
) -> tuple[Array, dict[str, Graph]]:
    """Fills ``x``, and gives the final configurations and the graphs."""
    from rulespace.engines.graph_simulation.solve import simulate_network  # loads the compiler

    (rule,), (game,), runs = study.rules, study.games.values(), study.simulation
    ((label, network),) = study.networks.items()
    if clash := {"node", "final"} & {*study.parameters, *rule.properties}:
        raise InputError(f"A simulation on a network needs the name {min(clash)!r}. Rename yours.")
    names = study.inputs([rule, game, network]) + ["N"] * (not network.given)
    values = {name: float(v[0]) for name, v in study.values(names, {}, network).items()}
    edges = network.size(values)[1] if network.random and len(x) > 1 else 0
    if len(x) * N > _MOST_RECORDS or len(x) * edges > _MOST_EDGES:
        raise InputError(
            f"The replicates may keep {_MOST_RECORDS:,} nodes and {_MOST_EDGES:,} random edges "
            "in all. Use fewer, or a sweep."
        )
    final, graphs = np.empty((len(x), N), dtype=np.int8), {}

    def replicate(k: int) -> None:
        length = runs.burn_in + runs.generations
        x[k], final[k], graph = simulate_network(
            rule, game, network, values, study.payoffs, runs.seed, k, length, every
        )
        if network.random or not k:
            graphs[k] = graph

    run_on_threads(replicate, lambda *_: None, range(len(x)), worker_count(workers))
    return final, {of_replicate(label, k): graphs[k] for k in sorted(graphs)}
