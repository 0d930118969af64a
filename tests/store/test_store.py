"""The store: its format, its checks, and what may be run into it."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import SMALL_STUDY, assert_same_bits, contents, records, write

import rulespace as rs
from rulespace.store.backends.locate import LocalFiles
from rulespace.store.plan import Plan
from rulespace.study.parse import load_study, study_from_call


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    rs.run(write(folder / "s.toml", SMALL_STUDY), folder / "s.zarr")
    assert len(records(folder / "s.zarr")) >= 4
    return folder


@pytest.fixture
def store(original):
    shutil.copytree(original, ".", dirs_exist_ok=True)
    return Path("s.zarr")


def test_plain_xarray_reads_what_a_run_in_memory_gives(store):
    plain = xr.open_zarr(store, consolidated=False)
    memory = rs.run("s.toml", workers=1)
    assert_same_bits(plain, memory)
    xr.testing.assert_identical(rs.open(store).load(), memory)
    assert plain["unique"].dtype == bool and plain["n_stable"].dtype.kind == "i"
    assert plain["abundance"].sel(rho=0.3, beta=np.inf, rule="DCDC").shape == (7, 2)
    assert json.loads(plain.attrs["study"])["axes"]["beta"] == [0.5, 20, "inf"]
    assert json.loads(plain.attrs["versions"])["rulespace"] == rs.__version__
    (progress,) = zarr.open_group(store / "progress", mode="r").array_values()
    assert progress[:, 0].all()


def test_an_unfinished_store(cli, store):
    whole = rs.open(store).load()
    lost = records(store)[:2]
    for record in lost:
        record.unlink()
    status = json.loads(cli("status", store, "--json").out)
    assert not status["complete"] and status["blocks_total"] - status["blocks_done"] == 2
    for query in (
        ["classify"],
        ["compare"],
        ["trend", "--along", "A"],
        ["export", "-o", "x.csv"],
        ["plot"],
    ):
        assert "2 of" in cli(query[0], store, *query[1:], code=2).err
        cli(query[0], store, *query[1:], "--partial")
    assert "PARTIAL" in cli("classify", store, "--partial").out
    partial = rs.open(store, partial=True)
    for name, values in partial.items():
        assert values.isnull().any() and ((values == whole[name]) | values.isnull()).all()
    assert rs.classify(partial)["points"].sum() == partial["abundance"].count()

    kept = {path: path.stat().st_mtime_ns for path in records(store)}
    assert "Computed 2 blocks" in cli("run", "s.toml").err
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert_same_bits(rs.open(store), whole)


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("damage", [flip, Path.unlink, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("file", ["abundance/c/0/0/0/0/1", "unique/c/0/0/0/0/0", "rho/c/0", "x0/c"])
def test_damage_is_found_and_redone(cli, store, damage, file):
    before = contents(store)
    damage(store / file)
    if "unique" not in file or damage is not Path.unlink:
        with pytest.raises(rs.RulespaceError, match="--verify"):
            rs.classify(store)
    found = json.loads(cli("status", store, "--verify", "--json", code=1).out)
    assert len(found["faults"]) == 1 and not found["complete"]
    cli("run", "s.toml")
    assert contents(store) == before
    cli("status", store, "--verify")


def test_a_chunk_in_the_wrong_place_is_found(store):
    shutil.copy(store / "mode/c/0/0/0/0/0", store / "mode/c/0/0/0/0/1")
    assert rs.status(store, verify=True)["faults"] == ["mode/c/0/0/0/0/1 is damaged"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e8]", "201]", "axes.N was [5.0, 100000000.0], and is now [5.0, 201.0]"),
        ("num = 21", "num = 22", "axes.rho had 21 values"),
        ("stop = 0.9", "stop = 0.8", "a value of axes.rho"),
        ('"donation"', '"snowdrift"', "game was 'donation'"),
        ('"CCDD", ', "", "rules was"),
        ("[axes]", "[axes]\nmu = 0.1", "axes.mu"),
        ("[axes]", 'outputs = ["mode"]\n[axes]', "outputs"),
    ],
)
def test_a_different_study_changes_nothing(cli, store, old, new, message):
    before = contents(store)
    write("s.toml", SMALL_STUDY.replace(old, new))
    assert message in cli("run", "s.toml", code=2).err
    assert contents(store) == before
    assert_same_bits(rs.run("s.toml", store, overwrite=True), rs.run("s.toml"))


def test_a_new_title_comment_or_spelling_is_no_difference(cli, store):
    write(
        "s.toml", SMALL_STUDY.replace("A small", "My").replace("SDUC", "dcdc") + "mu = 0 # as ever"
    )
    assert "Computed 0 blocks" in cli("run", "s.toml").err
    assert rs.open(store).attrs["title"] == "My study"


def test_a_changed_payoff_file_or_plugin_is_a_difference():
    def run(chance=0.5, version="1", gift=1.0):
        rule = rs.Rule("mine", lambda me, A: chance * (1 + (A > 0.8)), version=version)
        games = {"a": {"file": "p.csv"}, "b": rs.Game("gift", lambda: [[gift, 0], [0, 0]])}
        return rs.sweep(rule, games, A=[0, 1], N=4, store="s.zarr")

    write("p.csv", "3,0\n5,1")
    run()
    write("p.csv", "3;0\n5;1,0")
    run()
    for change, name in (
        ({"chance": 0.4}, "rule 'mine'"),
        ({"version": 2}, "version"),
        ({"gift": 2}, "game 'gift'"),
    ):
        with pytest.raises(rs.InputError, match=name):
            run(**change)
    write("p.csv", "3,0\n6,1")
    with pytest.raises(rs.InputError, match=r"games\.a\.T was 5\.0"):
        run()


@pytest.mark.parametrize("file", ["notes.txt", "zarr.json", ".hidden"])
def test_overwrite_never_touches_other_files(cli, store, file):
    write(f"mine/{file}", '{"attributes": {}}')
    assert "not a rulespace store" in cli("run", "s.toml", "-o", "mine", "--overwrite", code=2).err
    assert list(contents("mine")) == [file]
    cli("run", "s.toml", "-o", f"mine/{file}", "--overwrite", code=2)
    write(store / "figure.png", "")
    assert "figure.png" in cli("run", "s.toml", "--overwrite", code=2).err
    assert rs.status(store)["complete"]


def test_a_newer_format_is_refused(cli, store):
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"rulespace_format": 1', '"rulespace_format": 4'))
    for arguments in (["classify", store], ["status", store], ["run", "s.toml", "--overwrite"]):
        assert "Upgrade rulespace" in cli(*arguments, code=2).err


def test_a_full_disk_keeps_the_finished_blocks(cli, monkeypatch):
    real = LocalFiles.write

    def filling(self, key, *pieces, **options):
        if key.startswith("mode/c") and len(records("s.zarr")) >= 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(self, key, *pieces, **options)

    with monkeypatch.context() as patch:
        patch.setattr(LocalFiles, "write", filling)
        assert (
            "No space left" in cli("run", write("s.toml", SMALL_STUDY), "--workers", 1, code=1).err
        )
    status = rs.status("s.zarr", verify=True)
    assert status["blocks_done"] == 3 and not status["faults"]
    assert_same_bits(rs.run("s.toml", "s.zarr"), rs.run("s.toml"))


def test_a_plugin_that_raises_can_be_fixed_and_resumed():
    def run(broken, store):
        def rule(me, A):
            if (A == 1).any() and broken:
                raise ValueError("too ambitious")
            return 0.2 + 0.5 * A * me.cooperates

        axes = {"A": np.linspace(0, 1, 300), "rho": 0.1, "N": 5000, "outputs": ["abundance"]}
        return rs.sweep(rs.Rule("mine", rule), "donation", store=store, workers=1, **axes)

    with pytest.raises(rs.PluginError, match=r"'mine' raised ValueError: too ambitious.* A = 1,"):
        run(True, "s.zarr")
    assert rs.status("s.zarr", verify=True)["blocks_done"] > 0
    assert_same_bits(run(False, "s.zarr"), run(False, None))


def test_parts_are_balanced_by_cost():
    axes = {"A": np.linspace(0, 1, 2000), "rho": [0.1, 0.2], "beta": 1, "N": [10, 100, 10_000]}
    plan = Plan(study_from_call(["SDUC", "CDDCDC"], "donation", {**axes, "margin": 0}))
    owner, work = plan.parts(5), np.zeros(6)
    for block in range(plan.blocks):
        region = plan.region(block)
        work[owner[block]] += (region["A"].stop - region["A"].start) * axes["N"][region["N"].start]
    assert work[0] == 0 and work.max() < 1.3 * work[1:].min()


def test_a_dry_run_writes_nothing(cli):
    out = cli("run", write("s.toml", SMALL_STUDY), "--dry-run").out
    assert (
        f"{4 * 7 * 21 * 3 * 2:,}" in out and f"blocks:  {Plan(load_study('s.toml')).blocks}," in out
    )
    assert "disk:" in out and "time:" in out and not Path("s.zarr").exists()


@pytest.mark.parametrize(
    "flags",
    [
        ["--part", "0/2"],
        ["--part", "3/2"],
        ["--part", "x"],
        ["--workers", "0"],
        ["--part", "1/2", "--overwrite"],
    ],
)
def test_bad_flags(cli, flags):
    cli("run", "automata", *flags, code=2)
    assert not Path("automata.zarr").exists()
