"""rulespace encodes its stores itself. zarr must read them, and would write the same bytes."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import contents
from hypothesis import given
from hypothesis import strategies as st
from zarr.codecs import BloscCodec, Crc32cCodec

import rulespace as rs
from rulespace.store.backends.locate import files_at
from rulespace.store.opening.lazy import dataset_of
from rulespace.store.store import Store


@pytest.fixture
def varied(small_blocks):
    """Ragged blocks, and every kind of array: text, flags, integers, scalars and floats."""
    axes = {"A": [0.1, 0.5, 0.9], "rho": 0.2, "beta": [0, 2, np.inf], "N": [5, 8, 13]}
    rs.sweep(["SDUC", "CCDD", "fermi"], "donation", store="s.zarr", progress=False, **axes)
    return Path("s.zarr")


def test_zarr_would_write_the_same_files(varied):
    expected = rs.open(varied).load()
    (records,) = (f"progress/{p.name}" for p in (varied / "progress").iterdir() if p.is_dir())
    copy = zarr.create_group("copy.zarr", attributes=zarr.open_group(varied).attrs.asdict())
    for name in [*expected.variables, records]:
        ours = zarr.open_array(varied / name, mode="r")
        options = {"compressors": [Crc32cCodec()]}
        if name in expected.data_vars:
            blosc = BloscCodec(cname="lz4", clevel=1, shuffle="shuffle", blocksize=2**16)
            fill = {"f": np.nan, "i": -1, "b": False}[expected[name].dtype.kind]
            options = {"compressors": [blosc, Crc32cCodec()], "fill_value": fill}
        elif name == records:
            keys = {"name": "default", "separator": "."}
            options = {"compressors": None, "chunk_key_encoding": keys}
        values = ours[...] if name == records else expected[name].values
        theirs = copy.create_array(
            name,
            shape=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            chunks=ours.chunks,
            dimension_names=("block", "variable")
            if name == records
            else expected[name].dims or None,
            attributes=ours.attrs.asdict(),
            config={"write_empty_chunks": True},
            **options,
        )
        theirs[...] = values
    written, reference = contents(varied), contents("copy.zarr")
    assert written.keys() == reference.keys()
    for key, data in written.items():
        if key.endswith("zarr.json"):
            found = json.loads(reference[key])
            found.pop("consolidated_metadata", None)  # null, where a release of zarr writes it
            assert json.loads(data) == found, key
        else:
            assert data == reference[key], key


def test_any_selection_reads_what_zarr_reads(varied):
    lazy = dataset_of(Store(files_at(varied)), chunked=False)
    plain = xr.open_zarr(varied, consolidated=False, chunks=None).load()
    slices = st.slices(3).filter(lambda s: range(3)[s] or (s.step or 1) > 0)  # or xarray fails
    index = st.integers(-3, 2) | slices | st.lists(st.integers(0, 2), max_size=4)

    @given(st.fixed_dictionaries({}, optional=dict.fromkeys(plain.dims, index)))
    def check(selection):
        for name in ("abundance", "unique", "n_stable"):
            ours, theirs = (d[name].isel(selection, missing_dims="ignore") for d in (lazy, plain))
            np.testing.assert_array_equal(ours.values, theirs.values, strict=True)

    check()
