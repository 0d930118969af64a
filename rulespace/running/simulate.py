"""Seeded simulations of one parameter point, as a labelled dataset."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines.abilities import HasFlow, HasShareFlow, Simulates, Trajectory
from rulespace.engines.settings import Simulation
from rulespace.errors import InputError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.repeats import warning_once
from rulespace.running import general_runs
from rulespace.running.executors.threads import run_on_threads
from rulespace.running.options import worker_count
from rulespace.running.point import point_study
from rulespace.store.dataset.graphs import of_replicate, pack
from rulespace.store.dataset.layout import attributes, coordinates
from rulespace.study.parameters.axes import whole_number
from rulespace.study.parse import take_options
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_LARGEST_N = 10**7
_MOST_RECORDS = 10**8
_MOST_EDGES = 5 * 10**7  # in all the replicates' random graphs
_MAY_GIVE_N = ("N", "network", "types", "individuals")


class _Default(int):
    """The value of an argument that the caller left out."""


_GENERATIONS, _REPLICATES, _SEED = _Default(100), _Default(1), _Default(0)


@warning_once()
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

    ``network`` and ``payoffs`` are as in :func:`sweep`. There is no ``mean_field`` with
    ``synchrony`` above 0 or with summed payoffs, nor on a graph, where ``final`` says which nodes
    cooperate at the end. ``simulation`` may give the generations, replicates and seed, and a
    ``burn_in``: generations that come first, and are not recorded.

    With ``types``, ``type_x`` is the share of cooperators within each, and ``node_type`` each
    node's position along ``type``. With other strategies than C and D, ``share`` has each one's,
    and ``final`` is a position along ``strategy``. ``mean_field_type_x`` and ``mean_field_share``
    are their infinite counterparts.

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
    runs = _settings(settings, options.get("simulation"))
    given = {**keys, **parameters}
    if all(given.get(name) is None for name in _MAY_GIVE_N):
        raise InputError(f"A simulation needs N, from 2 to {_LARGEST_N:,}.")
    study = replace(point_study(rule, game, parameters, ["abundance"], **keys), simulation=runs)
    (model,) = study.models
    point = study.values(model.inputs, {}, model.network)
    N = int(point["N"][0])
    if N > _LARGEST_N:
        raise InputError(f"A simulation needs N, from 2 to {_LARGEST_N:,}.")
    every = whole_number("every", N if every is None else every, 1)
    records = (runs.burn_in + runs.generations) * N // every + 1
    if model.is_general:
        general_runs.check(study, records * runs.stages[0], _MOST_RECORDS)
    if records * runs.stages[0] > _MOST_RECORDS:
        raise InputError(
            f"That is {records * runs.stages[0]:,} recorded states; the limit is "
            f"{_MOST_RECORDS:,}. Raise `every`, or use fewer generations or replicates."
        )
    time = np.arange(records) * (every / N)
    found = _run_replicates(study, model, point, every, workers)
    coords: dict[str, Any] = coordinates(study)
    if model.is_general:
        variables = general_runs.of_runs(model, point, found)
        flow = study.engines.offering(HasShareFlow, model)
        if flow and study.engines.has_mean_field(model, point):
            variables |= general_runs.of_mean_field(model, point, flow, time)
        coords |= general_runs.labels(model)
    else:
        variables = _of_cooperators(study, point, found, time)
    if found[0].final is not None:
        names = model.network.given and model.network.given.names
        coords["node"] = np.array(names, dtype=object) if names else np.arange(N)
        (name,) = study.networks
        graphs = {of_replicate(name, k): run.graph for k, run in enumerate(found) if run.graph}
        coords["network"] = ((), coords["network"][1], {"graphs": pack(graphs)})
    coords = {name: value for name, value in coords.items() if name not in variables}
    coords["replicate"] = np.arange(runs.stages[0])
    coords["time"] = ("time", time, {"long_name": "generations"})
    attrs = {k: v for k, v in attributes(study).items() if k in ("study", "versions", "strategies")}
    result = xr.Dataset(
        variables, coords, {**attrs, "seed": str(runs.seed), "answer": "simulation"}
    )
    return result.isel(rule=0, time=slice(-(-runs.burn_in * N // every), None))


def _of_cooperators(
    study: Study, point: Values, runs: list[Trajectory], time: Array
) -> dict[str, Any]:
    """The variables of a simulation of one type of individual who plays C or D."""
    (model,), x = study.models, np.array([run.shares for run in runs])
    variables: dict[str, Any] = {
        "x": (("replicate", "time"), x, {"long_name": "share of cooperators"})
    }
    engine = study.engines.offering(HasFlow, model)
    if engine and not (model.synchrony(point).any() or model.population.payoffs.summed):
        label = {"long_name": "share of cooperators in an infinite population"}
        variables["mean_field"] = ("time", engine.flow(model, point, time), label)
    if runs[0].final is not None:
        label = {"long_name": "whether the node cooperates at the end"}
        variables["final"] = (("replicate", "node"), np.array([run.final for run in runs]), label)
    return variables


def _settings(arguments: Mapping[str, Any], simulation: Any) -> Simulation:
    """The settings from `simulate`'s arguments and its table ``simulation``. One run will do."""
    table = simulation.as_spec() if isinstance(simulation, Simulation) else simulation
    if isinstance(table, Mapping):
        Simulation.from_spec({k: v for k, v in table.items() if k != "replicates"})
    else:
        Simulation.from_spec(table)
    for name in {"precision", "most_replicates"} & set(table or ()):
        raise InputError(f"{name} is for a sweep. A simulation makes exactly `replicates` runs.")
    settings = {"burn_in": 0, **arguments, **(table or {}), "exact_up_to": 0}
    for name, value in arguments.items():
        if not isinstance(value, _Default) and value != settings[name]:
            raise InputError(f"{name} is given twice, once in `simulation`. Keep one.")
    low = {"generations": 1, "replicates": 1}
    skip_idle = bool(settings.pop("skip_idle", False))
    return Simulation(
        skip_idle=skip_idle,
        **{
            name: whole_number(name, value, low.get(name, 0), 1e40 if name == "seed" else 1e15)
            for name, value in settings.items()
        },
    )


def _run_replicates(
    study: Study, model: Model, point: Values, every: int, workers: int | None
) -> list[Trajectory]:
    """Each replicate's run. A graph that they all share is kept with the first only."""
    engine, settings = study.engines.offering(Simulates, model, point), study.simulation
    assert engine is not None
    numbers = {name: float(column[0]) for name, column in point.items()}
    if engine.has_nodes:
        _check_room_for_graphs(study, model, numbers)
    run = engine.trajectories(model, numbers, settings.burn_in + settings.generations, every)
    found: dict[int, Trajectory] = {}

    def keep(replicate: int, trajectory: Trajectory) -> None:
        shared = replicate > 0 and not model.network.random
        found[replicate] = trajectory._replace(graph=None) if shared else trajectory

    run_on_threads(run, keep, range(settings.stages[0]), worker_count(workers))
    return [found[replicate] for replicate in sorted(found)]


def _check_room_for_graphs(study: Study, model: Model, point: Mapping[str, float]) -> None:
    """The result needs two more names, and memory for each replicate's nodes and random edges."""
    if clash := {"node", "final"} & {*study.parameters, *model.rules[0].properties}:
        raise InputError(f"A simulation on a network needs the name {min(clash)!r}. Rename yours.")
    replicates = study.simulation.stages[0]
    edges = model.network.size(point)[1] if model.network.random and replicates > 1 else 0
    if replicates * point["N"] > _MOST_RECORDS or replicates * edges > _MOST_EDGES:
        raise InputError(
            f"The replicates may keep {_MOST_RECORDS:,} nodes and {_MOST_EDGES:,} random edges "
            "in all. Use fewer, or a sweep."
        )
