"""Run a study, into a store or into memory."""

import itertools
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.running.execute import Summary, into_arrays, into_store
from rulespace.running.failure_isolation import count_points, describe_failures
from rulespace.running.options import Options
from rulespace.running.reuse.copying import may_reuse
from rulespace.store.backends.locate import Location, files_at
from rulespace.store.dataset.layout import attributes, coordinates
from rulespace.store.differences import DifferentStudy
from rulespace.store.opening.open import open as open_store
from rulespace.study.parse import load_study, study_from_call, take_options
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


def run(
    study: str | os.PathLike[str],
    store: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    part: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    reuse: Location | Sequence[Location] | None = None,
    keep_going: bool = False,
) -> "xr.Dataset":
    """Run a ``study``, which is a file or a bundled study's name, and return its dataset.

    Without a ``store`` (a path or an fsspec URL) the dataset is held in memory. With one, only
    the missing blocks are computed, and the dataset is lazy. ``overwrite`` replaces a store that
    holds another study. ``part="K/M"`` computes share K of M, and returns what there is so far.
    ``storage_options`` go to fsspec, for every store that is a URL.

    ``reuse`` names an old store, or a list of them. The points that they have are copied, and
    only the rest are computed. With ``keep_going``, a point where a plugin fails is NaN and a
    warning names it; running again into the same store tries those points again.

    The work goes to the dask ``scheduler`` at that address, or to the active
    ``distributed.Client``, or else to ``workers`` cores of this machine (default: all that it may
    use). ``progress=False`` hides the progress bar.

    >>> rs.run("automata").sizes["rule"]
    16
    """
    options = Options(
        workers=workers,
        scheduler=scheduler,
        part=part,
        overwrite=overwrite,
        progress=progress,
        storage_options=storage_options,
        reuse=reuse,
        keep_going=keep_going,
    )
    return _run(load_study(study, keep_going=keep_going), store, options)


def sweep(
    rules: Any,
    game: Any,
    *,
    store: Location | None = None,
    outputs: Sequence[str] | None = None,
    title: str = "",
    workers: int | None = None,
    scheduler: str | None = None,
    part: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
    **axes: Any,
) -> "xr.Dataset":
    """Sweep rules and games over the ``axes``, and return the dataset.

    ``rules``, ``game``, ``outputs``, ``title`` and each axis take what a study file takes, and
    also Rule and Game objects and NumPy arrays. A dict of labelled games adds a ``game``
    dimension. ``store``, ``workers``, ``scheduler``, ``part``, ``overwrite``, ``progress`` and
    ``storage_options`` are those of :func:`run`.

    So are the keywords ``reuse`` and ``keep_going``, while ``cases``, ``network``, ``payoffs``,
    ``simulation``, ``formulas`` and ``spaces`` are those of a study file. Where a rule or game
    has a parameter of one of these names, the keyword is that parameter.

    >>> ds = rs.sweep("SDUC", "donation", A=[0.2, 0.9], rho=0.4, beta=0, N=10)
    >>> ds.abundance.round(9).values.tolist()
    [[0.5, 0.5]]
    """
    taken, axes = take_options(rules, game, axes, ("reuse", "keep_going"))
    options = Options(
        workers=workers,
        scheduler=scheduler,
        part=part,
        overwrite=overwrite,
        progress=progress,
        storage_options=storage_options,
        **taken,
    )
    study = study_from_call(
        rules, game, axes, outputs=outputs, title=title, keep_going=options.keep_going
    )
    return _run(study, store, options)


def _run(study: Study, store: Location | None, options: Options) -> "xr.Dataset":
    if store is None:
        return in_memory(study, options)
    try:
        summary = into_store(study, files_at(store, options.storage_options), options)
    except DifferentStudy as error:
        if not may_reuse(study, files_at(store, options.storage_options)):
            raise InputError(str(error)) from None
        old = os.fspath(store)
        raise InputError(
            f"{error} To keep any points that are unchanged, and compute the rest, pass "
            f"store={grown_name(old)!r}, reuse={old!r}."
        ) from None
    _warn(summary, depth=4)
    partial = options.part is not None or bool(summary.failed)
    return open_store(store, partial=partial, storage_options=options.storage_options)


def in_memory(study: Study, options: Options | None = None) -> "xr.Dataset":
    arrays, summary = into_arrays(study, options or Options())
    _warn(summary, depth=5)
    attrs = attributes(study)
    if summary.failed:
        attrs["partial"] = f"all but {count_points(summary.failed):,} of {study.points:,} points"
    return as_dataset(study, arrays, attrs)


def _warn(summary: Summary, depth: int) -> None:
    """Warn of failed points. ``depth`` is how far up the stack the user's call is."""
    if summary.failed:
        text = describe_failures(summary.failed, 5)
        warnings.warn(f"{text}\nTheir values are NaN.", RuntimeWarning, stacklevel=depth)


def grown_name(store: str) -> str:
    """A free name for the store that grows out of this one: s-2.zarr for s.zarr."""
    stem = store.rstrip("/").removesuffix(".zip").removesuffix(".zarr")
    names = (f"{stem}-{number}.zarr" for number in itertools.count(2))
    return next(name for name in names if not os.path.lexists(os.path.expanduser(name)))


def as_dataset(study: Study, arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    variables = {
        name: (study.dims(name), arrays[name], {"long_name": VARIABLES[name].long_name})
        for name in study.outputs
    }
    return xr.Dataset(variables, coordinates(study), attrs)
