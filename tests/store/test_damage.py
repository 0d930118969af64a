"""Whatever file of a store is hurt, a query is right or refused, and the advice restores it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, contents, write

import rulespace as rs

STUDY = """
rules = ["SDUC", "copy"]
game = "donation"
outputs = ["abundance", "unique"]
[formulas]
copy = "share_other"
[networks]
mixed = "well-mixed"
mine = { file = "edges.txt" }
[cases]
A = [0.2, 0.7]
rho = [0.1, 0.3]
[axes]
beta = [1, 5]
N = 4
"""


def flip(data, draw):
    at = draw.integers(len(data))
    return data[:at] + bytes([data[at] ^ 1 << draw.integers(8)]) + data[at + 1 :]


HARMS = {
    "removed": None,
    "emptied": lambda data, draw: b"",
    "torn": lambda data, draw: data[: len(data) // 2],
    "flipped": flip,
}


def everything(store):
    found = rs.open(store).load()
    return {name: (v.dims, repr(v.values.tolist())) for name, v in found.variables.items()}


def exported(store):
    rs.export(store, "out.csv")
    return Path("out.csv").read_bytes()


QUERIES = [everything, exported, lambda store: rs.classify(store).to_csv()]


def one_of_each_kind(files, draw):
    """Each node's metadata, and one of its chunks; but only three of the many coordinates."""
    kinds = {}
    for key in draw.permutation(sorted(files)):
        kinds.setdefault(re.sub(r"(/c)[./\d]*$", r"\1", key), str(key))
    always = ("zarr.json", "abundance", "unique", "progress", "graphs", "rule", "A", "beta")
    rest = sorted({key.split("/")[0] for key in kinds} - set(always))
    return [key for key in kinds.values() if key.split("/")[0] in (*always, *draw.choice(rest, 1))]


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("release", [1, 2])
def test_each_kind_of_file(cli, harm, release):
    if release == 1:
        study = DATA / "format-1.toml"
        shutil.copytree(DATA / "format-1.zarr", "whole.zarr")
    else:
        write("edges.txt", "a b\nb c\nc a\nc d\n")
        rs.run(study := write("s.toml", STUDY), "whole.zarr")
    right, files = [query("whole.zarr") for query in QUERIES], contents("whole.zarr")
    draw, refused = np.random.default_rng(len(harm)), 0
    for key in (keys := one_of_each_kind(files, draw)):
        shutil.rmtree("s.zarr", ignore_errors=True)
        path = shutil.copytree("whole.zarr", Path("s.zarr")) / key
        path.write_bytes(HARMS[harm](files[key], draw)) if HARMS[harm] else path.unlink()
        advice = ""
        for query, expected in zip(QUERIES, right, strict=True):
            try:
                assert query("s.zarr") == expected, key
            except rs.RulespaceError as error:
                advice += str(error)
        if not advice:
            continue
        refused += 1
        assert re.search("[Rr]un", advice), key
        if "--verify" in advice:
            cli("status", "s.zarr", "--verify", code=1)
        if "delete it" in advice:
            path.unlink()
        rs.run(study, "s.zarr")
        if release == 1:  # a block is solved again, by today's kernels
            np.testing.assert_allclose(
                *(rs.open(s)["abundance"] for s in ("s.zarr", "whole.zarr")), 0, 1e-12
            )
            assert rs.status("s.zarr", verify=True)["complete"], key
        else:
            assert contents("s.zarr") == files, key
    assert refused > 0.7 * len(keys)
