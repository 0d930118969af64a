"""Stores on S3, against a real server's API, and behind other URLs."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from helpers import assert_same_bits, command, contents, needs, wait_for, write

import rulespace as rs
from rulespace.store.damage import Damaged


def sweep(store, A=0.8, **options):
    axes = {"A": A, "rho": 0.1, "beta": 10, "N": 100, "outputs": ["mode"]}
    return rs.sweep("SDUC", "donation", store=store, progress=False, **axes, **options)


def mode(data):
    return data["mode"].values.item()


@pytest.mark.slow
def test_a_path_is_never_a_pattern(s3):
    sweep(f"{s3.url}/v1.zarr")
    files = len(s3.listing())
    for name in ("v[1].zarr", "v?.zarr", "v*.zarr", "v1"):
        neighbours = s3.listing()
        assert mode(sweep(f"{s3.url}/{name}")) == 0.76
        assert mode(sweep(f"{s3.url}/{name}", A=-5, overwrite=True)) == 0
        assert s3.listing().items() >= neighbours.items()
        assert len(s3.listing()) == len(neighbours) + files


@pytest.mark.parametrize("scheme", ["", "memory://", "local://", "simplecache::file://"])
def test_nor_is_it_elsewhere(scheme):
    start = f"{scheme}{Path.cwd()}/"
    sweep(start + "v1.zarr"), sweep(start + "v[1].zarr")
    assert mode(sweep(start + "v[1].zarr", A=-5, overwrite=True)) == 0
    assert mode(rs.open(start + "v1.zarr")) == 0.76
    assert Path("v[1].zarr/zarr.json").exists() == (scheme != "memory://")


@pytest.fixture
def ftp(tmp_path):
    """The URL of this test's folder on an FTP server, which listens on loopback."""
    needs("pyftpdlib", importlib.util.find_spec("pyftpdlib"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    options = ["-i", "127.0.0.1", "-p", str(port), "-d", tmp_path, "-w"]
    server = [sys.executable, "-m", "pyftpdlib", *options]
    with subprocess.Popen(server, stderr=subprocess.DEVNULL) as running:
        try:
            wait_for(listening)
            yield f"ftp://127.0.0.1:{port}"
        finally:
            running.kill()


@pytest.mark.parametrize("back_end", ["dir", "ftp"])
def test_a_back_end_that_makes_no_folders(request, tiny, back_end):
    if back_end == "dir":
        url, options = "dir://runs/t.zarr", {"path": str(Path.cwd()), "target_protocol": "file"}
    else:
        url, options = f"{request.getfixturevalue('ftp')}/runs/t.zarr", None
    rs.run("t.toml", url, storage_options=options, part="1/2")
    assert_same_bits(rs.run("t.toml", url, storage_options=options), rs.open(tiny))
    assert contents("runs/t.zarr") == contents(tiny)
    Path("runs/t.zarr/mode/c/0/0/0/0/0").write_bytes(b"torn")
    assert rs.status(url, verify=True, storage_options=options)["blocks_done"] == 3
    # This study's chunk mode/c/0 takes the place of a folder.
    assert mode(sweep(url, overwrite=True, storage_options=options)) == 0.76


def test_a_missing_bucket_is_not_made(s3):
    with pytest.raises(rs.RulespaceError):
        sweep(f"{s3.url}-mistyped/s.zarr")
    assert not s3.system.exists(f"{s3.url}-mistyped")


def test_overwrite_keeps_other_keys(s3):
    sweep(url := f"{s3.url}/s.zarr")
    mine = [
        "s.zarr/.git/HEAD",
        "s.zarr/.hidden",
        "s.zarr/mode/notes[1].txt",
        "s.zarr.bak/zarr.json",
    ]
    for key in mine:
        s3.put(key, b"mine")
    assert mode(sweep(url, A=-5, overwrite=True)) == 0
    assert [s3.system.cat_file(f"{s3.url}/{key}") for key in mine] == [b"mine"] * 4


@pytest.mark.parametrize("reply", [("403 Forbidden", "AccessDenied"), ("204 No Content", "")])
def test_a_refused_delete_is_noticed(s3, reply):
    sweep(url := f"{s3.url}/s.zarr")
    before = s3.listing()
    s3.hook = lambda request: request["REQUEST_METHOD"] in ("DELETE", "POST") and reply
    with pytest.raises(rs.RulespaceError, match="Cannot clear the store"):
        sweep(url, A=-5, overwrite=True)
    assert s3.listing() == before


def test_folder_markers(s3):
    url = f"{s3.url}/runs/s.zarr"
    s3.put("runs/"), s3.put("runs/s.zarr/")
    assert mode(sweep(url)) == 0.76
    for folder in {key.rpartition("/")[0] for key in s3.listing()}:
        s3.put(f"{folder}/")
    s3.put("runs/s.zarr/mode_$folder$")
    assert rs.status(url, verify=True)["complete"] and mode(rs.open(url + "/")) == 0.76
    assert mode(sweep(url, A=-5, overwrite=True)) == 0


@pytest.mark.parametrize(
    ("replies", "conditional"),
    [
        ([("501 Not Implemented", "NotImplemented")] * 99, False),
        ([("409 Conflict", "ConditionalRequestConflict")] * 2, True),
    ],
)
def test_a_conditional_write_that_fails(s3, replies, conditional):
    replies, landed = list(replies), []

    def hook(request):
        if request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"].endswith("s.zarr/zarr.json"):
            if "HTTP_IF_NONE_MATCH" in request and replies:
                return replies.pop()
            landed.append("HTTP_IF_NONE_MATCH" in request)

    s3.hook = hook
    assert mode(sweep(f"{s3.url}/s.zarr")) == 0.76
    assert landed == [conditional]


def test_damage_on_s3_and_a_bucket_that_is_read_only(s3, cli):
    data = sweep(url := f"{s3.url}/s.zarr")
    before = s3.listing()
    s3.system.rm_file(f"{url}/mode/c/0")
    with pytest.raises(Damaged, match=f"rulespace status {url} --verify"):
        mode(data)
    s3.hook = lambda r: r["REQUEST_METHOD"] not in ("GET", "HEAD") and ("403 No", "AccessDenied")
    found = rs.status(url, verify=True)
    assert found["faults"] == ["mode/c/0 is missing"] and "writable" in found["advice"]
    s3.hook = None
    cli("status", url, "--verify", code=1)
    assert mode(sweep(url)) == 0.76 and s3.listing() == before
    s3.hook = lambda request: ("403 Forbidden", "AccessDenied")
    with pytest.raises(rs.RulespaceError, match=r"Cannot read s3://.*your access"):
        rs.open(url)


@pytest.mark.parametrize("cache", ["simplecache", "filecache"])
def test_a_cache_saves_requests_and_is_never_stale(s3, cache):
    url, fetched = f"{cache}::{s3.url}/s.zarr", []
    options = {"storage_options": {cache: {"cache_storage": str(Path("cache").absolute())}}}
    assert mode(sweep(url, **options)) == 0.76
    s3.hook = lambda request: fetched.append(request["PATH_INFO"])
    assert mode(rs.open(url, **options)) == 0.76
    assert fetched and not any("mode/c" in path for path in fetched)
    sweep(f"{s3.url}/s.zarr", A=-5, overwrite=True)
    assert mode(rs.open(url, **options)) == 0
    assert rs.classify(url)["best"].tolist() == [0]


def test_a_zip_and_an_export_on_s3(s3):
    data = sweep("s.zarr").load()
    s3.put("s.zip", Path(shutil.make_archive("s", "zip", ".", "s.zarr")).read_bytes())
    s3.put("s.nc", rs.export(data, "s.nc").read_bytes())
    for url in ("{}/s.zip", "zip://::{}/s.zip", "zip://s.zarr::simplecache::{}/s.zip", "{}/s.nc"):
        with rs.open(url.format(s3.url)) as found:
            xr.testing.assert_identical(found.load(), data)


def test_a_store_of_several_blocks_is_the_same_on_s3(s3, tiny, cli):
    cli("run", "t.toml", "-o", url := f"{s3.url}/runs/t.zarr", "--part", "1/2")
    assert rs.status(url)["blocks_done"] == 2
    cli("classify", url, code=2)
    assert cli("run", "t.toml", "-o", url).out == cli("run", "t.toml").out
    assert_same_bits(rs.open(url), rs.open(tiny))
    for key, data in contents(tiny).items():
        assert s3.system.cat_file(f"{url}/{key}") == data
    cli("export", url, "-o", "remote.csv"), cli("export", tiny, "-o", "local.csv")
    assert Path("remote.csv").read_bytes() == Path("local.csv").read_bytes()
    write("other.toml", Path("t.toml").read_text().replace("40", "41"))
    assert "different study" in cli("run", "other.toml", "-o", url, code=2).err
    above = cli("run", "other.toml", "-o", f"{s3.url}/runs", "--overwrite", code=2)
    assert "not a rulespace store" in above.err


def test_a_command_takes_its_credentials_from_the_environment(s3):
    sweep(url := f"{s3.url}/s.zarr")
    env = {**os.environ, "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    env |= dict.fromkeys(["AWS_ENDPOINT_URL", "FSSPEC_S3_ENDPOINT_URL"], s3.endpoint)
    done = command("status", url, "--verify", env=env)
    assert "matches" in done.stdout, done.stderr
