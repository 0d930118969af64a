"""A program written against release 1 (c519a68). Never change what it does: only add a new one.

Run by release 1 in an empty folder, it records its results in recorded.json, half.zarr.zip and
whole.nc. tests/releases runs each part with today's code, and compares.
"""

import csv
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

import rulespace as rs
from rulespace_catalog.studies import lim_wittek_2018 as paper

HERE = Path(__file__).parent
STUDY = """
title = "Three rules"
rules = ["SDUC", "SSUS", "DDCD"]
game = { R = "b - c", S = "-c", T = "b", P = 0 }
[axes]
b = 1
c = { start = 0.1, stop = 0.4, step = 0.3 }
A = { start = -0.25, stop = 1.25, num = 4 }
"β" = { start = 1, stop = 10, num = 2, log = true }
N = [10, 41]
"""


def plain(value):
    """As JSON. A table's rows and a dataset's dimensions keep their order."""
    if isinstance(value, xr.Dataset):
        return {name: plain(array) for name, array in value.variables.items()}
    if isinstance(value, xr.Variable | xr.DataArray):
        return {"dims": list(value.dims), "values": plain(value.values)}
    if isinstance(value, pd.DataFrame):
        return {"index": plain(list(value.index)), **{k: plain(list(v)) for k, v in value.items()}}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if value is pd.NA else value


def envy(me, beta, greed):
    return rs.log_sigmoid(me.weigh(beta, me.payoff_other + greed - me.payoff))


def synergy(rho, bonus):
    return [[1 - rho + bonus, -rho], [1, 0]]


ENVY = rs.Rule("envy", envy, log=True, aliases=["jealous"], properties={"social": True})


def points(cli):
    Path("payoffs.csv").write_text(";Defect;Cooperate\nDefect;1;9/2\nCooperate;0,5;3\n")
    common = {"beta": 2.5, "N": 12}
    asked = {"outputs": ["abundance", "settling_time"]}
    return [
        rs.solve("SDUC", "donation", A=0.8, rho=0.1, **common),
        rs.solve("ddcd", "snowdrift", A=0.3, rho=0.2, beta=np.inf, N=9, mu="1/N"),
        rs.solve("fermi", "stag-hunt", rho=0.3, x0="one-cooperator", **asked, **common),
        rs.solve("moran", "dilemma-strength", Dg=0.2, Dr=0.1, mu=0.01, **common),
        rs.solve("introspection", "public-goods", d=4, r=2.5, **common),
        rs.solve("SSUS", "threshold-public-goods", d=5, r=3, M=2, A=0.4, **common),
        rs.solve("CDDCDC", "volunteer", d=3, rho=0.3, A=0.6, margin=0.2, **common),
        rs.solve("mix(SDUC, fermi, w)", [[3, 0], [5, 1]], A=2, w=0.25, **common),
        rs.solve("SDUC", {"file": "payoffs.csv"}, A=2, **common),
        rs.solve("SDUC", "matrix", R=3, S=0, T=5, P=1, A=2, beta=1),
        rs.equilibria("DDCD", "donation", A=0.3, rho=0.2, beta=15),
        rs.equilibria("fermi", "stag-hunt", rho=0.3, beta=2),
        rs.weak_selection(["SDUC", "SSUS"], "donation", A=[0.5, 0.8], rho=0.1, N=20)[["a0"]],
        paper.sduc_equilibrium(A=np.array([0.2, 0.8]), rho=0.1, beta=10),
        paper.sduc_mode(0.8, 0.1, 10, 100),
        paper.normal_mean(0.8, 0.1, 1, 100),
        paper.ssus_equilibrium(0.1, 3),
    ]


def plugins(cli):
    def named_like_options(me, cases, reuse, keep_going, network, payoffs, simulation, formulas):
        z = cases * me.payoff + reuse * me.share_same - keep_going * me.payoff_if_switched
        return expit(z + (network + payoffs) * me.cooperates + simulation * formulas)

    def untraceable(me, spaces):
        gain = np.asarray(me.payoff_same - me.payoff, dtype=float) + spaces
        return np.interp(gain + me.share_other, [-1, 2], [0.1, 0.9])

    def halved(rule):
        def switch(me, **values):
            return rule.log_switch(me, values) - np.log(2) * me.cooperates

        return rs.Rule(f"halved({rule.name})", switch, parameters=rule.parameters, log=True)

    bonus = rs.Parameter("bonus", "gain from synergy", default=0.25, low=0, high=2, symbol="s")
    unanimity = rs.Game("unanimity", lambda k, d, c: ((k == d - 1) - c, 0), players="d")
    rs.register(ENVY, rs.Game("synergy", synergy, parameters=[bonus]), unanimity)
    rs.register(ENVY, replace=True)
    rs.register(
        rs.Family("mine", [ENVY, rs.Rule("coin", lambda me, A: 0.2 + A * me.cooperates)]),
        rs.Combinator("halved", halved),
    )
    Path("mine.toml").write_text(STUDY)
    rs.register(rs.StudyFile("my-study", Path("mine.toml").absolute()))
    odd = rs.Rule("odd", named_like_options)
    options = {"cases": [0.5, 1], "reuse": 0.3, "keep_going": 1, "network": [0.1, 0.2]}
    options |= {"payoffs": 0.4, "simulation": 2, "formulas": -0.1, "rho": 0.2, "N": 8}
    ds = rs.sweep(odd, "donation", store="odd.zarr", **options)
    return [
        rs.sweep(
            ["jealous", "halved(SDUC)"], "synergy", rho=0.1, greed=0.2, A=0.8, beta=[1, 5], N=9
        ),
        rs.sweep("mine", "unanimity", d=3, c=0.25, greed=0, A=0.1, beta=2, N=9)["abundance"],
        ds,
        rs.classify(ds, where="network=0.2")[["abundant", "points"]],
        rs.sweep(rs.Rule("table", untraceable), "donation", spaces=[0, 0.5], rho=0.2, N=8),
        rs.run("my-study", workers=1, progress=False)["abundance"].sum(),
    ]  # fmt: skip


def simulations(cli):
    rs.register(ENVY, replace=True)
    common = {"beta": 3, "N": 20, "generations": 6, "replicates": 2}
    runs = [
        rs.simulate("SDUC", "donation", A=0.8, rho=0.1, seed=1, **common),
        rs.simulate("fermi", "snowdrift", rho=0.4, mu=0.05, seed=2, every=2, workers=2, **common),
        rs.simulate("CDDCDC", "public-goods", d=4, r=2, A=0.5, margin=0.2, **common),
        rs.simulate("envy", "donation", rho=0.1, greed=0.2, x0=0.25, seed=2**40, **common),
    ]
    # The mean field's path is integrated, and promised to fewer digits than the rest.
    return [{name: v.round(5) for name, v in run.data_vars.items()} for run in runs]


def queries(cli):
    Path("s.toml").write_text(STUDY, "utf-8")
    rs.run("s.toml", "s.zarr", part="1/2", workers=2)
    ds = rs.run("s.toml", "s.zarr", overwrite=True, storage_options=None)
    rs.export(ds, "x.csv", variables=["abundance"], where={"rule": "SDUC", "N": 10})
    rs.export("s.zarr", "x.nc")
    files = [rs.export(ds, name, near_full=0.9) for name in ("x.md", "x.tex")]
    files.append(rs.report(ds, "x.html", x="A", y="c"))
    rs.plot(ds, "curves", x="A", hue="beta", where="rule=SDUC", path="x.svg")
    with xr.open_dataset("x.nc") as exported:
        kept = exported["abundance"].load()
    edge = rs.boundary(ds, "A", level=0.55, where=["rule=SDUC", "N=41"])
    return [
        rs.open("s.zarr", partial=False),
        json.loads(ds.attrs["study"]),
        rs.status("s.zarr", verify=True)["complete"],
        rs.classify(ds),
        rs.classify("s.zarr", of="equilibrium", where=["beta>=10", "0<A<1"], near_full=0.7),
        rs.compare(ds, "SDUC", "DDCD", where={"c": 0.4}),
        rs.finite_size(ds, where="rule=SDUC,SSUS"),
        rs.trend(ds, "A"),
        edge.map(lambda v: v.round(6) if v.dtype.kind == "f" else v),
        pd.read_csv("x.csv"),
        kept,
        [Path(file).name for file in files],
        b"<svg" in Path("x.svg").read_bytes(),
    ]


def commands(cli):
    def printed(line, code=0):
        return json.loads(cli(*line.split(), "--json", code=code))

    def table(text):
        return pd.DataFrame(csv.DictReader(text.splitlines())).map(number)

    def number(text):
        try:
            return float(text)
        except ValueError:
            return text

    Path("s.toml").write_text(STUDY, "utf-8")
    cli("run", "s.toml", "--dry-run")
    cli("run", "s.toml", "--workers", "1", "--part", "1/1")
    cli("classify", "none.zarr", code=2)
    cli("solve", "SDUC", "donation", "A=1", code=2)
    cli(
        *[
            "simulate",
            "SDUC",
            "donation",
            "A=0.8",
            "rho=0.1",
            "beta=10",
            "N=20",
            "--generations",
            "4",
            "--seed",
            "1",
            "-o",
            "p.csv",
        ]
    )
    status = printed("status s.zarr --verify")
    return [
        [status["complete"], status["blocks_done"] == status["blocks_total"], status["faults"]],
        printed("solve DDCD donation A=0.3 rho=0.2 beta=15 N=6 --states"),
        printed("solve SDUC [[3,0],[5,1]] A=2 beta=1"),
        printed("classify s.zarr --where beta=10 --abundant 0.6 --near-full 0.9 --slow 100"),
        printed("compare s.zarr SDUC SSUS --no-trivial --where N=10"),
        printed("compare s.zarr SDUC --infinite"),
        printed("trend s.zarr --along c --of equilibrium"),
        table(cli("classify", "s.zarr", "--csv")),
        table(Path("p.csv").read_text()).round(5),
        {rule["name"]: rule["parameters"] for rule in printed("rules classical")},
        [rule["name"] for rule in printed("rules classical")],
        {game["name"]: game["parameters"] for game in printed("games")},
        {study["name"]: True for study in printed("studies")},
    ]  # fmt: skip


def interface():
    """Each public name's arguments, and each command's flags with their defaults."""
    import click

    from rulespace.cli import cli

    found = {}
    for name in rs.__all__:
        thing = getattr(rs, name)
        if not callable(thing) or name.endswith("Error") or name == "Individual":
            found[name] = True
            continue
        given = inspect.signature(thing).parameters.values()
        found[name] = {
            p.name: [k if p.kind < p.VAR_POSITIONAL else "keyword", repr(p.default)]
            for k, p in enumerate(given)
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
    context = click.Context(cli)
    for name in cli.list_commands(context):
        options = [p for p in cli.get_command(context, name).params if isinstance(p, click.Option)]
        found[f"rulespace {name}"] = {
            flag: "flag" if p.is_flag else "repeats" if p.multiple else "value"
            for p in options
            for flag in (*p.opts, *p.secondary_opts)
        }
    return found


PARTS = [points, plugins, simulations, queries, commands]


def record():
    assert rs.__version__ == "1.0.0"

    def cli(*arguments, code=0):
        command = [sys.executable, "-m", "rulespace", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done.stdout

    found = {"interface": interface()}
    for part in PARTS:
        shutil.rmtree("s.zarr", ignore_errors=True)
        found[part.__name__] = plain(part(cli))
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
    (HERE / "recorded.json").write_text(f"{{\n{lines}\n}}\n")
    rs.run(HERE / "half.toml", "half.zarr", part="1/2")
    shutil.make_archive(str(HERE / "half.zarr"), "zip", ".", "half.zarr")
    rs.export(rs.run(HERE / "half.toml", "half.zarr"), HERE / "whole.nc")


if __name__ == "__main__":
    record()
