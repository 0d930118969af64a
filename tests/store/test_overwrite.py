"""--overwrite removes what rulespace wrote, and nothing else."""

import os
from pathlib import Path

import pytest
import zarr
from helpers import contents, write

import rulespace as rs
from rulespace.store.backends.locate import LocalFiles

OTHER = 'rules = "SSUS"\ngame = "snowdrift"\n[axes]\nA = [0, 1]\nrho = 0.2\nbeta = 1\nN = 6\n'
MINE = [
    ".git/HEAD",
    ".git/objects/ab/cd",
    ".gitignore",
    ".notes.partial",
    "abundance/README",
    "abundance/c/2024",
    "abundance/c/7/0/0/0/0",
    "abundance/c/0/.DS_Store",
    "A/c/1",
    "rho/plots/zarr.json",
    "progress/log.txt",
    "progress/0123456789abcdef/c.0.0.bak",
]


@pytest.fixture
def fresh(tiny):
    rs.run(write("o.toml", OTHER), "o.zarr")
    return contents("o.zarr")


def overwrite(cli, code=0):
    return cli("run", "o.toml", "-o", "t.zarr", "--overwrite", code=code)


@pytest.mark.parametrize("root", ["whole", "torn", "empty", "missing"])
def test_only_our_files_go(cli, tiny, fresh, root):
    for name in MINE:
        write(tiny / name, name)
    draft = write(tiny / f"mode/c/.{'a' * 32}.partial", "left by a kill")
    write("outside/data", "mine")
    (tiny / "abundance/link").symlink_to(Path("outside").absolute())
    if root == "missing":
        (tiny / "zarr.json").unlink()
    elif root != "whole":
        os.truncate(tiny / "zarr.json", 200 * (root == "torn"))
    overwrite(cli)
    assert [(tiny / name).read_text() for name in MINE] == MINE
    assert (tiny / "abundance/link/data").read_text() == "mine" and not draft.exists()
    assert {k: v for k, v in contents(tiny).items() if k not in MINE} == fresh


@pytest.mark.parametrize("torn", [False, True])
@pytest.mark.parametrize(
    "name", ["figure.png", "plots/a.png", "abundance/c/0/0/notes.txt", "abundance/c/0/1/.DS_Store"]
)
def test_a_file_beside_the_arrays_or_in_the_way_stops_it(cli, tiny, fresh, name, torn):
    write(tiny / name, "mine")
    if torn:
        os.truncate(tiny / "zarr.json", 200)
    before = contents(tiny)
    assert repr(name) in overwrite(cli, code=2).err
    assert contents(tiny) == before


@pytest.mark.parametrize("torn", [False, True])
def test_an_array_that_the_user_added_stays(cli, tiny, fresh, torn):
    zarr.create_array(tiny / "mean_payoff", shape=(3,), dtype=float)[:] = 1
    assert rs.status(tiny, verify=True)["complete"]
    if torn:
        os.truncate(tiny / "zarr.json", 200)
    assert "mean_payoff" in overwrite(cli, code=2).err
    assert zarr.open_array(tiny / "mean_payoff")[:].tolist() == [1, 1, 1]


@pytest.mark.parametrize("file", ["notes.txt", "zarr.json", ".hidden", "progress/1/zarr.json"])
@pytest.mark.parametrize("text", ['{"attributes": {}}', "{torn"])
def test_a_folder_that_is_no_store_is_never_touched(cli, file, text):
    write("o.toml", OTHER), write(f"t.zarr/{file}", text)
    assert "not a rulespace store" in overwrite(cli, code=2).err
    cli("run", "o.toml", "-o", f"t.zarr/{file}", "--overwrite", code=2)
    assert contents("t.zarr") == {file: text.encode()}


def test_a_copy_saved_by_xarray_is_not_ours(cli, tiny, fresh):
    rs.open(tiny).to_zarr("copy.zarr", consolidated=False)
    for size in (None, 200):
        if size:
            os.truncate("copy.zarr/zarr.json", size)
        before = contents("copy.zarr")
        cli("run", "o.toml", "-o", "copy.zarr", "--overwrite", code=2)
        assert contents("copy.zarr") == before


@pytest.mark.slow
@pytest.mark.parametrize("torn", [False, True])
def test_a_kill_at_any_step_is_mended_by_the_same_command(tiny, fresh, restore, monkeypatch, torn):
    class Killed(BaseException):
        pass

    if torn:
        (tiny / "zarr.json").unlink()
    restore(tiny, "whole")
    real, total = LocalFiles.remove, len(contents(tiny)) - 1
    for steps in [0, 1, 2, 4, *range(6, total - 3, 9), total - 3, total - 2, total - 1]:
        restore("whole", tiny)
        left = iter(range(steps))

        def remove(self, key, left=left):
            if next(left, None) is None:
                raise Killed
            real(self, key)

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(LocalFiles, "remove", remove)
            rs.run("o.toml", tiny, overwrite=True, progress=False)
        if steps:
            with pytest.raises(rs.RulespaceError, match=r"unfinished|damaged"):
                rs.open(tiny)
        rs.run("o.toml", tiny, overwrite=True, progress=False)
        assert contents(tiny) == fresh
