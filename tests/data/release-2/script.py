"""A program written against release 2.0.0 (007b942). Never change what it does: only add a new one.

Run by release 2.0.0 in an empty folder, it records its results in recorded.json, half.zarr.zip and
whole.nc. tests/releases runs each part with today's code, and compares.
"""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np

import rulespace as rs

HERE = Path(__file__).parent
_FIRST = runpy.run_path(str(HERE.parent / "release-1" / "script.py"))
plain, interface, ENVY = _FIRST["plain"], _FIRST["interface"], _FIRST["ENVY"]
STUDY = """
rules = ["SDUC", "SSUS", "copy", "mood:CDDC"]
game = "snowdrift"
outputs = ["abundance", "mean_payoff", "unique"]
[formulas]
copy = "share_other * sigmoid(beta * (payoff_other - payoff))"
[spaces.mood]
content = "sigmoid(beta * (payoff - A)) * share_same"
restless = "1 - sigmoid(beta * (payoff - A)) * share_same"
[networks]
mixed = "well-mixed"
star = "star"
[axes]
A = [0.2, 0.55, 0.9]
rho = [0.2, 0.7]
beta = 4
mu = 0.02
N = 6
"""


def weighted_graph():
    graph = nx.circulant_graph(14, [1, 3])
    graph.add_edge(0, 7)
    nx.set_edge_attributes(graph, {(a, b): 0.5 + a * b % 3 for a, b in graph.edges}, "weight")
    return graph


def untraceable(me, beta):
    gain = np.asarray(me.payoff_other - me.payoff, dtype=float)
    return np.interp(beta * gain, [-2, 2], [0.1, 0.9])


def points(cli):
    common = {"beta": 2.5, "N": 12}
    times = ["abundance", "mean_payoff", "settling_time", "fixation_time"]
    shy = rs.Rule.from_formula("shy", {"C": "0.1 + 0.5 * (payoff < A)", "D": "share_other ** 2"})
    company = rs.RuleSpace.from_formulas("company", {"alone": "share_other", "in": "share_same"})
    Path("kite.csv").write_text("from,to,weight\nann,bo,2\nbo,cy,1\ncy,ann,1\ncy,di,0.5\n")
    return [
        rs.solve("death-birth", "stag-hunt", rho=0.3, x0="1/N", outputs=times, **common),
        rs.solve("moran-linear", "snowdrift", rho=0.3, w=0.4, mu=0.01, N=12),
        rs.solve("peer-aware:CCCDDDCD", "donation", A=0.4, rho=0.2, mu=0.01, **common),
        rs.solve(shy, "public-goods", d=4, r=2.5, A=0.31, mu=0.01, N=12),
        rs.solve("SDUC", "donation", A=8, rho=0.1, network="well-mixed", payoffs="sum", **common),
        rs.solve("fermi", "donation", rho=0.1, beta=1, x0=0.25, network="kite.csv"),
        rs.solve("SDUC", "volunteer", d=3, rho=0.3, A=0.8, beta=3, network="ring", N=7, degree=2),
        rs.solve("SDUC", "donation", A="(1 + 1/N)**N / 4", rho=0.1, **common),
        rs.sweep(company, "donation", rho=0.1, mu=0.1, x0=0.3, N=7)[["abundance", "spread"]],
        rs.sweep("SDUC", "donation", cases={"A": [0.2, 0.7], "N": [5, 9]}, rho=0.1, beta=[1, 4]),
        rs.sweep("SSUS", "donation", cases={"sobol": 4, "A": {"start": 0, "stop": 1}}, rho=0.1,
                 beta=2),
    ]  # fmt: skip


def trajectories(cli):
    """Every way in which the simulator holds a graph and finds a chance. Compared to the bit."""
    rs.register(ENVY, replace=True)
    common = {"rho": 0.3, "beta": 2, "generations": 12, "replicates": 2}
    lattice, world = {"network": "lattice", "N": 25}, {"network": "small-world", "rewiring": 0.2}
    table, weighted = rs.Rule("table", untraceable), weighted_graph()
    runs = [
        rs.simulate("SDUC", "donation", A=0.8, N=30, seed=3, **common),
        rs.simulate("SDUC", "donation", A=0.8, seed=1, every=7, **lattice, **common),
        rs.simulate("fermi", "snowdrift", payoffs="sum", mu=0.01, **lattice, **common),
        rs.simulate("death-birth", "snowdrift", network="moore-lattice", N=36, **common),
        rs.simulate("envy", "donation", greed=0.2, N=40, degree=4, seed=2**70, **world, **common),
        rs.simulate("fermi", "snowdrift", network="erdos-renyi", N=60, degree=6, **common),
        rs.simulate("moran", "snowdrift", network="random-regular", N=30, degree=3, **common),
        rs.simulate("fermi", "snowdrift", network=weighted, x0=0.4, **common),
        rs.simulate("death-birth", "snowdrift", network=weighted, payoffs="sum", **common),
        rs.simulate(table, "snowdrift", **lattice, **common),
        rs.simulate(table, "snowdrift", network=weighted, **common),
        rs.simulate("peer-aware:CCCDDDCD", "volunteer", d=3, A=0.75, **lattice, **common),
        rs.simulate("fermi", "snowdrift", **lattice, **common | {"beta": np.inf}),
    ]
    settings = {"replicates": 3, "burn_in": 20, "generations": 40, "seed": 9}
    swept = rs.sweep(
        ["SDUC", "fermi"], "snowdrift", A=0.6, rho=[0.2, 0.7], beta=3, mu=0.02, N=16,
        network="lattice", simulation=settings,
    )  # fmt: skip
    kept = [run[[name for name in ("x", "final") if name in run]] for run in runs]
    return [*kept, swept[["abundance", "p_majority"]]]


def queries(cli):
    Path("s.toml").write_text(STUDY, "utf-8")
    first = rs.run("s.toml", "s.zarr", keep_going=True)
    Path("t.toml").write_text(STUDY.replace("[0.2, 0.7]", "[0.2, 0.45, 0.7]"), "utf-8")
    grown = rs.run("t.toml", "t.zarr", reuse="s.zarr", overwrite=True)
    mixed = rs.sweep("automata", "donation", A=[0.2, 0.8], rho=[0.1, 0.5], beta=5, N=10)
    edge = rs.boundary(grown, "A", level="SSUS", where=["rule=SDUC,SSUS", "rho=0.45"])
    return [
        first,
        grown["abundance"],
        json.loads(grown.attrs["study"])["formulas"],
        rs.classify(grown, where="A + rho < 1.2"),
        rs.classify(grown, of="mean_payoff", abundant=0.6, near_full=0.8),
        rs.classify(mixed, sort="mean", top=3, trivial=False),
        rs.classify(mixed, by="letter"),
        rs.compare(grown, "SDUC", "SSUS", where={"network": "star"}),
        rs.trend(grown, "rho"),
        edge.map(lambda v: v.round(6) if v.dtype.kind == "f" else v),
        rs.networks().loc["ring", "parameters"],
    ]


def commands(cli):
    def printed(line):
        return json.loads(cli(*line.split(), "--json"))

    Path("s.toml").write_text(STUDY, "utf-8")
    cli("run", "s.toml", "--keep-going")
    cli("run", "s.toml", "-o", "u.zarr", "--reuse", "s.zarr")
    cli("plot", "s.zarr", "curves", "-x", "A", "--where", "rho=0.2", "-o", "s.svg")
    return [
        printed("classify u.zarr --where network=star --sort mean --top 2"),
        printed("solve copy snowdrift rho=0.4 beta=2 mu=0.1 N=5 --network star --plugin s.toml"),
        printed("trend s.zarr --along A --where network=mixed"),
        {network["name"]: network["parameters"] for network in printed("networks")},
    ]


PARTS = [points, trajectories, queries, commands]


def record():
    assert rs.__version__ == "2.0.0"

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
