"""Exports, figures and the report. In all of them, users' text stays text."""

import csv
import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FINITE, assert_same_bits, needs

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
    cli("plot", marked, "-o", "x.svg")
    assert "<img" not in Path("x.svg").read_text("utf-8")


def test_a_failed_export_keeps_the_old_file(marked):
    Path("x.csv").write_text("old")
    next(p for p in Path(marked, "spread/c").rglob("*") if p.is_file()).unlink()
    for name in ("x.csv", "x.nc"):
        with pytest.raises(rs.InputError, match="missing cells"):
            rs.export(marked, name)
    assert Path("x.csv").read_text() == "old" and not list(Path().glob("*.nc"))


def test_the_atlas_shows_the_data(automata):
    figure = rs.plot(automata, x="beta", y="A", where=["rho=0.3", "N=10"])
    panels = [axes for axes in figure.axes if axes.get_title()]
    assert panels[10].get_title() == "DCDC (SDUC)" and panels[10].get_gridspec().get_geometry() == (
        4,
        4,
    )
    assert (panels[0].get_xscale(), panels[0].get_yscale()) == ("log", "linear")
    assert r"$\rho$ = 0.3" in figure.get_suptitle() and "$N$ = 10" in figure.get_suptitle()
    mesh, half, _ = panels[10].collections
    np.testing.assert_array_equal(
        mesh.get_array(), rs.open(automata)["abundance"].sel(rule="DCDC", rho=0.3, N=10)
    )
    assert mesh.norm(0.5) == 0.5
    np.testing.assert_allclose(half.get_paths()[0].vertices[:, 1], 0.35, atol=1e-4)


def test_distributions_and_bifurcations_show_the_solution():
    ds = rs.sweep("fermi", "stag-hunt", rho=[0.2, 0.5, 0.8], beta=1, N=12, mu=0)
    lines = rs.plot(ds, "bifurcation").axes[0].lines
    (unstable,) = (line for line in lines if line.get_linestyle() == "--")
    np.testing.assert_allclose(unstable.get_ydata(), unstable.get_xdata(), atol=1e-9)  # x* = rho
    drawn = rs.plot(ds, "distribution", hue="rho").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(
        drawn / 12, rs.solve("fermi", "stag-hunt", rho=0.2, beta=1, N=12)["distribution"]
    )


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("atlas -o x.pdf --of equilibrium", b"%PDF"),
        ("atlas -o x.png --of n_stable -x beta", b"\x89PNG"),
        ("curves -o x.svg --hue N", b"<?xml"),
        ("curves -o x.png -x N --hue game --of spread", b"\x89PNG"),
        ("distribution -o x.png --hue beta", b"\x89PNG"),
        ("bifurcation -o x.png -x rho --where beta=inf", b"\x89PNG"),
    ],
)
def test_every_kind_and_format(cli, marked, arguments, start):
    assert Path(cli("plot", marked, *arguments.split()).out.strip()).read_bytes().startswith(start)


@pytest.mark.parametrize("arguments", ["-o x.gif", "-x mu", "-x A -y A", "curves -y A", "--hue N"])
def test_bad_plots(cli, marked, arguments):
    cli("plot", marked, *arguments.split(), code=2)


def test_a_large_report_is_thinned_and_says_so():
    axes = {"A": np.linspace(0, 1, 700), "rho": np.linspace(0, 1, 150), "beta": np.arange(1, 9)}
    page = rs.report(rs.sweep("automata", "donation", N=2, outputs=["abundance"], **axes), "r.html")
    assert page.stat().st_size < 10e6 and "of 700 values of A" in page.read_text("utf-8")


def test_the_report_in_a_browser(marked):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs("Chromium and playwright", chromium and importlib.util.find_spec("playwright"))
    from playwright.sync_api import sync_playwright

    url = rs.report(marked, "r.html").absolute().as_uri()
    flags = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=[f"--disable-{f}" for f in flags]
        )
        page, events = browser.new_page(), []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: events.append(request.url))
        page.goto(url)
        assert page.title() == page.inner_text("h1") == TITLE
        assert page.locator("option").first.text_content() == LABEL
        assert page.locator("img, b").count() == 0
        panel = page.locator("#atlas canvas").first
        pictures = [panel.screenshot()]
        page.locator("input[type=range]").first.press("Home")
        pictures.append(panel.screenshot())
        page.select_option("select", index=1)
        assert len({*pictures, panel.screenshot()}) == 3
        panel.hover(position={"x": 5, "y": 5})
        exact = rs.solve("SDUC", "snowdrift", A=0, rho=0.9, beta=1, N=5)["abundance"].item()
        assert (
            page.inner_text("#readout") == f"DCDC (SDUC), A = 0, rho = 0.9: abundance {exact:.3f}"
        )
        browser.close()
    assert events == [url]


def test_a_bifurcation_diagram_keeps_the_branches_beside_a_band():
    ds = rs.sweep("SDUC", "donation", A=[-0.5, 0.5, 1.5], rho=0.2, beta="inf")
    axes = rs.plot(ds, "bifurcation").axes[0]
    ends = {(line.get_xdata()[0], line.get_ydata()[0]) for line in axes.lines}
    assert (-0.5, 0) in ends and any(x > 1 and y == 1 for x, y in ends) and axes.collections
