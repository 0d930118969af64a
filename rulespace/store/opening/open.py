"""Open a store, or a NetCDF file that was exported from one, as a lazy dataset."""

import json
import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rulespace.errors import InputError
from rulespace.model.registry import REGISTRY
from rulespace.store.backends.locate import Files, Location, files_at, is_netcdf
from rulespace.store.store import Store

if TYPE_CHECKING:
    import xarray as xr


def open(
    store: Location, *, partial: bool = False, storage_options: Mapping[str, Any] | None = None
) -> "xr.Dataset":
    """Open a ``store`` lazily: a folder, a URL, a zipped store, or a ``.nc`` file from export.

    Each chunk is checked as it is read. If one is lost or damaged, the read raises an error that
    says how to mend it. An unfinished store is refused, unless ``partial`` is true. Its missing
    cells are then NaN in every variable, and queries on the dataset leave them out.
    ``storage_options`` go to fsspec, for a URL.

    >>> ds = rs.sweep("SDUC", "donation", A=[0.2, 0.8], rho=0.1, beta=1, N=10, store="y.zarr")
    >>> rs.open("y.zarr")["abundance"].dims
    ('rule', 'A')
    """
    return open_files(files_at(store, storage_options), partial)


def open_files(files: Files, partial: bool, chunked: bool = True) -> "xr.Dataset":
    """What :func:`open` gives. A store's variables are dask arrays only if ``chunked``."""
    dataset = _open(files, partial, chunked)
    _warn_of_outdated_networks(json.loads(dataset.attrs.get("probes", "{}")))
    return dataset


def _open(files: Files, partial: bool, chunked: bool) -> "xr.Dataset":
    from rulespace.store.opening.lazy import dataset_of  # these two load xarray
    from rulespace.store.opening.netcdf import open_netcdf

    if is_netcdf(files):
        return open_netcdf(files, partial)
    opened = Store(files)
    done, failed = opened.states()
    if done.all():
        return dataset_of(opened, chunked)
    ready = opened.is_ready()
    if not ready or not partial:
        missing = int((~done).sum())
        state = "are missing"
        if failed.any():
            state += " or have failed points, which `rulespace status` lists"
        advice = f"{'Unzip it, and run' if files.packed else 'Run'} the study again to finish it"
        if ready:
            advice += ", or ask for --partial (partial=True in Python)"
        raise InputError(
            f"{files.url} is unfinished: {missing:,} of {len(done):,} blocks "
            f"({missing / len(done):.1%}) {state}. {advice}."
        )
    dataset = dataset_of(opened, chunked, stored=done | failed)
    dataset.attrs["partial"] = f"{done.sum():,} of {len(done):,} blocks"
    if failed.any():
        dataset.attrs["partial"] += f", and the good points of {failed.sum():,} more"
    return dataset


def _warn_of_outdated_networks(fingerprints: Mapping[str, Any]) -> None:
    """Say which of the data's networks now have another version, and so build other graphs."""
    for network in REGISTRY.entries("network"):
        recorded = fingerprints.get(f"network {network.name!r}")
        if recorded and recorded["version"] != network.version:
            logging.getLogger("rulespace").warning(
                "Warning: this data was made with version %s of the network %r, and version %s "
                "builds other graphs. Its values for that network may be wrong. Run the study "
                "again into a new store; --reuse keeps the other networks' points.",
                *(recorded["version"], network.name, network.version),
            )
