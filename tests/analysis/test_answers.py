"""Every answer can be exported, and a table goes straight into a paper."""

import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import rulespace as rs
from rulespace_catalog.studies import lim_wittek_2018 as paper


@pytest.fixture(scope="module")
def ds():
    return rs.sweep(["SDUC", "CDCD"], "donation", A=[0.1, 0.45, 0.8], rho=[0.1, 0.4], beta=5, N=20)


def test_a_comparison(ds):
    answer = rs.compare(ds)
    table = pd.read_csv(rs.export(answer, "x.csv")).query("rho == 0.1")
    assert table["winner"].tolist() == ["CDCD", "tie", "DCDC"]
    with xr.open_dataset(rs.export(answer, "x.nc")) as back:
        assert (back["winner"] == answer["winner"]).all() and (back["gap"] == answer["gap"]).all()
    assert "| DCDC | SDUC | 0.5 |" in rs.export(answer, "x.md").read_text()
    assert r"\label{tab:x}" in rs.export(answer, "x.tex").read_text()


def test_a_boundary(ds):
    answer = rs.boundary(ds, "A")
    table = pd.read_csv(rs.export(answer, "x.csv"))
    assert table["value"].tolist() == pytest.approx([0.45, 0.3] * 2, abs=1e-8)
    with xr.open_dataset(rs.export(answer, "x.nc")) as back:
        assert (back["value"] == answer["value"]).all()
    assert "DCDC & 0.4 & one & 0.3 &" in rs.export(answer, "x.tex").read_text()


def test_a_simulation_and_tables(ds):
    run = rs.simulate("CCDD", "donation", A=0, rho=0, beta=1, N=4, x0=0.25, generations=3)
    assert pd.read_csv(rs.export(run, "x.csv"))["x"].tolist() == [0.25] * 4
    assert pd.read_csv(rs.export(rs.trend(ds, "A"), "t.csv"))["trend"].tolist() == [
        "rises",
        "falls",
    ]
    assert "| DCDC SDUC | sometimes |" in rs.export(rs.classify(ds), "c.md").read_text()


def test_the_latex_table_has_symbols_a_label_and_its_selection(ds):
    titled = ds.assign_attrs(title="Who wins?")
    text = rs.export(titled, "x.tex", where="A + rho >= 0.5", label="tab:mine").read_text()
    assert r"\label{tab:mine}" in text and r"at $A$, $\rho$" in text
    assert re.search(r"\\caption\{Who wins\? Selection: .*\$\\beta\$ = 5.*A \+ \\rho \\geq", text)
    with pytest.raises(rs.InputError, match="label"):
        rs.export(ds, "x.tex", label=r"a}\input{b")


@pytest.mark.parametrize(("value", "shown"), [(0.94999, "0.94999"), (0.5000001, "0.5000001")])
def test_a_value_is_never_rounded_across_a_level(value, shown):
    ds = xr.Dataset({"abundance": ("rule", [value])}, {"rule": ["a"]})
    assert f"never & 100/0/0 & 0 & {shown} & {shown}" in Path(rs.export(ds, "x.tex")).read_text()


def test_the_neutral_line_is_not_abundant():
    assert not any(paper.sduc_is_abundant(k / 20, (10 - k) / 10) for k in range(11))
    assert not paper.sduc_is_abundant(A=0.1, rho=0.8) and paper.sduc_is_abundant(0.1 + 1e-12, 0.8)


def test_a_comparison_at_one_point_and_a_table_as_netcdf(ds):
    with xr.open_dataset(rs.export(rs.compare(ds.isel(A=2, rho=0)), "x.nc")) as back:
        assert back["winner"] == "DCDC"
    with xr.open_dataset(rs.export(rs.trend(ds, "A"), "t.nc")) as back:
        assert back["trend"].values.tolist() == ["rises", "falls"]
