"""Seeded simulations of one parameter point, as a labelled dataset."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.errors import InputError
from rulespace.model.parameter import Parameter
from rulespace.running.local import run_on_threads
from rulespace.running.point import point_of, point_study
from rulespace.running.run import worker_count
from rulespace.solvers.mixed.dispatch import LARGEST_GENERAL_N
from rulespace.store.layout import attributes, coordinates

if TYPE_CHECKING:
    import xarray as xr

_MOST_RECORDS = 10**8


def simulate(
    rule: Any,
    game: Any,
    *,
    generations: int = 100,
    replicates: int = 1,
    seed: int = 0,
    every: int | None = None,
    workers: int | None = None,
    **parameters: Any,
) -> "xr.Dataset":
    """Simulate the update process from x0. A generation is N updates.

    The result has ``x`` (the share of cooperators) by ``replicate`` and ``time`` in generations,
    and ``mean_field``, the infinite population's trajectory from the same x0. The state is
    recorded after each ``every`` updates; by default once a generation.

    Replicate k has its own random stream, made from ``seed`` and k. So it is the same whatever
    the number of workers or replicates, and a longer run extends a shorter one.
    """
    import xarray as xr

    from rulespace.solvers.mixed.trajectory import Process, flow  # loads numba

    study = point_study(rule, game, parameters)
    N = max(study.populations, default=0)
    if not 0 < N <= LARGEST_GENERAL_N:
        raise InputError(f"A simulation needs N, from 2 to {LARGEST_GENERAL_N:,}.")
    every = _whole("every", N if every is None else every, 1)
    records = _whole("generations", generations, 1) * N // every + 1
    replicates, seed = _whole("replicates", replicates, 1), _whole("seed", seed, 0)
    if records * replicates > _MOST_RECORDS:
        raise InputError(
            f"That is {records * replicates:,} recorded states; the limit is {_MOST_RECORDS:,}. "
            "Raise `every`, or use fewer generations or replicates."
        )
    point = point_of(study, N)
    process = Process(study.rules[0], point, N)
    x = np.empty((replicates, records))

    def replicate(k: int) -> None:
        process.run(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[k])), every, x[k])

    run_on_threads(replicate, lambda *_: None, range(replicates), worker_count(workers))
    x /= N
    time = np.arange(records) * (every / N)
    variables: dict[str, Any] = {
        "x": (("replicate", "time"), x, {"long_name": "share of cooperators"})
    }
    if "equilibrium" in study.outputs:
        limit = point_of(study, None)
        limit = replace(limit, values={**limit.values, "x0": point.values["x0"]})
        label = {"long_name": "share of cooperators in an infinite population"}
        variables["mean_field"] = ("time", flow(study.rules[0], limit, time), label)
    coords = {
        "replicate": np.arange(replicates),
        "time": ("time", time, {"long_name": "generations"}),
    }
    attrs = {k: v for k, v in attributes(study).items() if k in ("study", "versions")}
    fixed = {name: value for name, value in coordinates(study).items() if name not in variables}
    return xr.Dataset(variables, {**fixed, **coords}, {**attrs, "seed": str(seed)}).isel(rule=0)


def _whole(name: str, value: Any, low: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    Parameter(name, low=low, high=1e40 if name == "seed" else 1e15, integer=True).check(
        np.array(value, dtype=float)
    )
    return int(value)
