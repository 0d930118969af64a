"""Exports. In all of them, users' text stays text."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FINITE, assert_same_bits

import rulespace as rs

TITLE = "</title></script><img src=x onerror=alert(1)> $\\bad{$ & [bold]100%_"
LABEL = "=cmd|'<b>x</b>'!A1 $x^$"


@pytest.fixture
def marked():
    games = {LABEL: "donation", "-1+1": "snowdrift"}
    axes = {"A": np.linspace(0, 1, 5), "rho": [0.1, 0.5, 0.9], "beta": [1, 10, "inf"], "N": [5, 20]}
    rs.sweep(["SDUC", "fermi"], games, title=TITLE, store="s.zarr", **axes)
    return "s.zarr"


def test_csv_is_tidy_and_exact(automata):
    rs.export(automata, "x.csv", where=["rule=SDUC,SSUS", "N>10"])
    table = pd.read_csv(
        "x.csv", converters=dict.fromkeys([*FINITE[:4], "equilibrium", "beta"], float)
    )
    ds = rs.open(automata).sel(rule=["CDDC", "DCDC"], N=[100, 1000])
    back = table.set_index(list(ds["abundance"].dims)).to_xarray()
    for name in ds.data_vars:
        assert (back[name] == ds[name].reset_coords(drop=True)).all()
    assert len(table) == ds["abundance"].size and set(table["x0"]) == {0.5}


def test_netcdf(marked):
    rs.export(marked, "x.nc")
    with xr.open_dataset("x.nc") as back:
        assert_same_bits(back, rs.open(marked))
        assert back.attrs["title"] == TITLE and back["game"][0] == LABEL


def test_text_stays_text(cli, marked):
    for form in ("csv", "md", "tex"):
        cli("export", marked, "-o", f"x.{form}")
    tables = [Path("x.csv").read_text("utf-8"), cli("classify", marked, "--csv").out]
    for table in tables:
        assert {row["game"] for row in csv.DictReader(table.splitlines())} == {f"'{LABEL}", "'-1+1"}
    markdown, latex = Path("x.md").read_text("utf-8"), Path("x.tex").read_text("utf-8")
    assert "<" not in markdown and r"\=cmd\|'&lt;b&gt;" in markdown
    assert r"\$\textbackslash{}bad\{\$ \& {[}bold]100\%\_" in latex
    assert TITLE in cli("classify", marked).out


def test_a_failed_export_keeps_the_old_file(marked):
    Path("x.csv").write_text("old")
    next(p for p in Path(marked, "spread/c").rglob("*") if p.is_file()).unlink()
    for name in ("x.csv", "x.nc"):
        with pytest.raises(rs.RulespaceError, match=r"spread.* is missing"):
            rs.export(marked, name)
    assert Path("x.csv").read_text() == "old" and not list(Path().glob("*.nc"))
