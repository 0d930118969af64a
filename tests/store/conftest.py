"""A store of several blocks, and an S3 server on loopback."""

import importlib.util
import logging
import os
import shutil
import threading
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import needs, write

import rulespace as rs
from rulespace.store.plan import Plan

STUDY = """
title = "Four blocks"
rules = ["SDUC", "CDCD", "DDCD"]
game = "donation"
[axes]
A = [0.1, 0.5, 0.9]
rho = [0.1, 0.3]
beta = [0.5, 20]
N = [5, 40]
"""


@pytest.fixture
def small_blocks(monkeypatch):
    """Cuts the last dimension and the second in two, so that a tiny study has ragged blocks."""

    def chunks(plan):
        sizes = plan.study.sizes
        cut = {*list(sizes)[1:2], list(sizes)[-1]}
        return {dim: -(-size // 2) if dim in cut else size for dim, size in sizes.items()}

    monkeypatch.setattr(Plan, "_choose_chunks", chunks)


@pytest.fixture
def tiny(small_blocks):
    """The store t.zarr, of the study t.toml."""
    rs.run(write("t.toml", STUDY), "t.zarr", progress=False)
    assert rs.status("t.zarr")["blocks_total"] == 4
    return Path("t.zarr")


@pytest.fixture
def restore():
    def copy(source, target):
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(source, target)

    return copy


@pytest.fixture(scope="session")
def s3_server():
    """moto, behind a ``hook(environ)`` that may answer a request as another server would."""
    needs("moto and the s3 extra", all(map(importlib.util.find_spec, ("moto", "s3fs"))))
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)
    state = SimpleNamespace(hook=None)

    def application(environ, start):
        if not (answer := state.hook and state.hook(environ)):
            return moto(environ, start)
        status, code = answer
        environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        body = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>" if code else ""
        start(status, [("Content-Type", "application/xml"), ("Content-Length", str(len(body)))])
        return [body.encode()]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    state.endpoint = f"http://127.0.0.1:{server.server_port}"
    yield state
    server.shutdown()
    server.server_close()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """An empty bucket at ``url``. Every s3:// URL in this process goes to the test server."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)
    import fsspec

    options = {"endpoint_url": s3_server.endpoint, "key": "test", "secret": "test"}
    monkeypatch.setitem(fsspec.config.conf, "s3", options)
    system, bucket = fsspec.filesystem("s3"), f"b{uuid.uuid4().hex}"
    system.mkdir(bucket)

    def put(key, data=b""):
        system.call_s3("put_object", Bucket=bucket, Key=key, Body=data)

    def listing():
        found = system.call_s3("list_objects_v2", Bucket=bucket).get("Contents", [])
        return {entry["Key"]: entry["ETag"] for entry in found}

    s3_server.url, s3_server.put, s3_server.listing = f"s3://{bucket}", put, listing
    s3_server.system = system
    yield s3_server
    s3_server.hook = None
