"""Stores as people pass them around: zipped, exported, and by URL."""

import os
import pickle
import shutil
import zipfile
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from helpers import contents, records, write

import rulespace as rs
from rulespace.store.damage import Damaged


def zipped(name, files, start="", separator="/", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(name, "a", method) as archive:
        for key, data in files.items():
            archive.writestr((start + key).replace("/", separator), data)
    return name


def test_every_spelling_opens_the_same_dataset(tiny):
    files, here, expected = contents(tiny), Path.cwd(), rs.open(tiny).load()
    shutil.make_archive("top", "zip", ".", "t.zarr")
    shutil.make_archive("bare", "zip", "t.zarr")
    shutil.copy("top.zip", "download")
    zipped("deep [1].ZIP", files, "results/2026/t.zarr/")
    zipped("mac.zip", {"t.zarr/._zarr.json": b"", "t.zarr/progress/._zarr.json": b""}, "__MACOSX/")
    zipped("mac.zip", {"README": b"hello", **{f"t.zarr/{k}": v for k, v in files.items()}})
    zipped("windows.zip", files, "t.zarr/", "\\")
    rs.export(tiny, "t.nc")
    names = ["top.zip", "bare.zip", "download", "deep [1].ZIP", "mac.zip", "windows.zip", "t.nc"]
    names += ["zip://top.zip", "zip://bare.zip", "zip://::bare.zip", "zip://::top.zip"]
    names += ["zip::top.zip", "zip://t.zarr::top.zip", "zip://top.zip/t.zarr", Path("top.zip")]
    names += [f"zip://{here}/top.zip", f"zip://t.zarr/::file://{here}/top.zip", "local://t.zarr"]
    names += [f"local://{here}/t.zarr", f"simplecache::file://{here}/t.zarr", "simplecache::t.zarr"]
    names += ["simplecache::zip://::top.zip", f"file://{here}/t.nc", "t.zarr/"]
    for name in names:
        with rs.open(name) as found:
            xr.testing.assert_identical(found.compute(), expected)
            assert {k: v.dtype for k, v in found.variables.items()} == {
                k: v.dtype for k, v in expected.variables.items()
            }
    for name in ("top.zip", "t.nc"):  # as a dask worker gets it
        with rs.open(name) as found:
            xr.testing.assert_identical(pickle.loads(pickle.dumps(found)).load(), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["t.zip", "t.nc"])
def test_every_query_gives_what_it_gives_on_the_folder(cli, tiny, name):
    shutil.make_archive("t", "zip", ".", "t.zarr")
    cli("export", tiny, "-o", "t.nc")

    def answers(store):
        printed = [
            cli(command, store, *rest, "--json").out
            for command, *rest in (
                ["classify"],
                ["classify", "--of", "equilibrium", "--where", "rule=SDUC", "--where", "A>0.2"],
                ["compare", "--no-trivial"],
                ["compare", "--infinite"],
                ["trend", "--along", "A"],
                ["boundary", "--along", "A", "--where", "rule=SDUC", "--where", "N=5"],
            )
        ]
        cli("export", store, "-o", "x.csv"), cli("export", store, "-o", "x.tex")
        cli("report", store, "-o", "x.html")
        figure = rs.plot(store, "curves", x="A", where="rule=SDUC")
        lines = [line.get_xydata().tolist() for line in figure.axes[0].lines]
        rows = sorted(Path("x.csv").read_text().splitlines())
        return printed, rows, Path("x.tex").read_text(), Path("x.html").read_text(), lines

    assert answers(name) == answers(tiny)


def test_a_zip_is_checked_and_never_changed(cli, tiny):
    files = contents(tiny)
    assert rs.status(zipped("t.zip", files), verify=True)["complete"]
    before = Path("t.zip").read_bytes()
    for flags in ([], ["--overwrite"]):
        assert "Unzip it" in cli("run", "t.toml", "-o", "t.zip", *flags, code=2).err
    assert Path("t.zip").read_bytes() == before

    chunk = files["abundance/c/0/0/0/0/0"]
    stored = Path(zipped("flipped.zip", files, method=zipfile.ZIP_STORED))
    stored.write_bytes(stored.read_bytes().replace(chunk, chunk[::-1]))
    del files["abundance/c/0/0/0/0/0"]
    for name, fault in ((stored, "damaged"), (zipped("lost.zip", files), "missing")):
        with pytest.raises(Damaged, match=f"is {fault}. Get a fresh copy, or unzip"):
            rs.classify(name)
        found = rs.status(name, verify=True)
        assert found["faults"] == [f"abundance/c/0/0/0/0/0 is {fault}"] and not found["complete"]
    os.truncate("t.zip", len(before) // 2)
    assert "cut short" in cli("classify", "t.zip", code=1).err


def test_a_zip_of_several_stores_or_none(cli, tiny):
    zipped("two.zip", contents(tiny), "a.zarr/"), zipped("two.zip", contents(tiny), "b.zarr/")
    name = cli("classify", "two.zip", code=2).err.split()[-1]
    assert name.startswith("zip://a.zarr::") and rs.status(name)["complete"]
    assert "not a rulespace store" in cli("classify", zipped("no.zip", {"a": b""}), code=2).err
    for name in ("none.zip", "zip://none.zip", "zip://c.zarr::two.zip", "none.nc"):
        assert "does not exist" in cli("classify", name, code=2).err


def test_exports_that_are_partial_damaged_or_not_ours(cli, tiny):
    values = rs.open(tiny)["abundance"].values
    whole = rs.export(tiny, "t.nc").read_bytes()
    Path("cut.nc").write_bytes(whole[: len(whole) // 2])
    assert "export it from its store again" in cli("classify", "cut.nc", code=1).err
    at = whole.index(values[0, 0, 0, 0, 0].tobytes())
    Path("flipped.nc").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    assert "export it from its store again" in cli("classify", "flipped.nc", code=1).err
    xr.Dataset({"x": 1}).to_netcdf("other.nc", engine="h5netcdf")
    assert "did not export" in cli("classify", "other.nc", code=2).err
    assert "is a file" in cli("classify", write("x.csv", "rule\n"), code=2).err
    cli("run", "t.toml", "-o", "t.nc", "--overwrite", code=2)
    assert Path("t.nc").read_bytes() == whole

    records(tiny)[0].unlink()
    cli("export", tiny, "-o", "half.nc", "--partial")
    assert "3 of 4 blocks" in cli("classify", "half.nc", code=2).err
    flags = ["--partial", "--json"]
    assert cli("classify", "half.nc", *flags).out == cli("classify", tiny, *flags).out


@pytest.mark.parametrize("text", [b'"outputs"', b"donation", b"CDCD", b"mean share of", b"0.3"])
def test_damaged_text_in_an_export_is_never_read(tiny, cli, text):
    data = rs.export(tiny, "t.nc").read_bytes()
    assert text in data
    Path("t.nc").write_bytes(data.replace(text, text[:-1] + b"4"))
    assert "t.nc is damaged" in cli("classify", "t.nc", code=1).err


def test_a_users_copy_of_an_export_opens_unless_its_study_is_torn(tiny):
    with xr.open_dataset(rs.export(tiny, "t.nc"), engine="h5netcdf") as exported:
        copy = exported.sel(rule=["CDCD"]).load().drop_encoding().assign_attrs(title="Mine")
    copy.to_netcdf("mine.nc", engine="h5netcdf")
    assert rs.classify("mine.nc").index.tolist() == ["CDCD"]
    copy.assign_attrs(study=copy.attrs["study"][:-9]).to_netcdf("torn.nc", engine="h5netcdf")
    with pytest.raises(Damaged, match="attribute `study` cannot be read"):
        rs.classify("torn.nc")


def test_an_export_that_is_edited_in_place_is_not_called_damaged(tiny):
    with h5netcdf.File(rs.export(tiny, "t.nc"), "a") as file:
        file.attrs["title"] = "Mine"
    with rs.open("t.nc") as edited:
        assert edited.attrs["title"] == "Mine"


@pytest.mark.slow
def test_an_export_with_any_bit_flipped_is_right_or_refused(tiny):
    data, right = rs.export(tiny, "t.nc").read_bytes(), rs.open(tiny).load()
    draw, refused = np.random.default_rng(0), 0
    for k, at in enumerate(draw.choice(np.flatnonzero(np.frombuffer(data, "u1")), 300)):
        flipped = bytes([data[at] ^ 1 << draw.integers(8)])
        Path(f"{k}.nc").write_bytes(data[:at] + flipped + data[at + 1 :])
        try:
            with rs.open(f"{k}.nc") as found:
                xr.testing.assert_identical(found.load(), right)
        except Damaged:
            refused += 1
    assert refused > 250
