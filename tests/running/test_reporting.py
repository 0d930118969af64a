"""What a run says before it starts and while it lasts, and how promptly it stops."""

import re
import signal
import sys
import threading

import click
import numpy as np
import pytest
from helpers import write

import rulespace as rs
from rulespace.cli import cli as commands
from rulespace.engines.chain.engine import Chain
from rulespace.running import progress
from rulespace.running.job import Job

#: One point that would take days.
ENDLESS = {"A": 0.5, "rho": 0.1, "beta": 1, "N": 400, "network": "lattice"}
ENDLESS["simulation"] = {"generations": 10**9}
PLUGIN = """import numpy as np, rulespace as rs
def smooth(me, A):
    return np.exp(-(me.payoff - A) ** 2)
def table(me, A):
    return 0.1 if float(np.ravel(A)[0]) > 9 else 0.2
PLUGIN = [rs.Rule("smooth", smooth), rs.Rule("table", table)]
"""


def test_every_command_takes_a_plugin(cli):
    for name, command in commands.commands.items():
        assert any(isinstance(p, click.Option) and "--plugin" in p.opts for p in command.params), (
            name
        )
    assert "smooth" not in cli("rules").out
    assert "smooth" in cli("rules", "--plugin", write("p.py", PLUGIN)).out
    assert "missing.py" in cli("rules", "--plugin", "missing.py", code=2).err


def test_a_dry_run_shows_the_payoffs_and_each_rules_path(cli):
    write("game.csv", "AllD,AllC\n1,5\n0,3\n")
    rules = '["automata", "three-band", "fermi", "smooth", "table"]'
    axes = "[axes]\nA = 1\nbeta = 1\nmargin = 0.1\nN = 5"
    write("s.toml", f'rules = {rules}\ngame = {{ file = "game.csv" }}\n{axes}')
    out = cli("run", "s.toml", "--plugin", write("p.py", PLUGIN), "--dry-run").out
    assert "[[3, 0], [5, 1]]" in out
    assert "16 rules of automata: the automata's own kernels\n" in out
    assert "64 rules of three-band, fermi, smooth: traced and compiled\n" in out
    assert re.search(r"table: plain NumPy.*line 5.*float\(np.ravel", out)
    write("s.toml", 'rules = "fermi"\ngame = { file = "game.csv" }\n[axes]\nbeta = 1\nN = 5')
    assert "[[3, 0], [5, 1]]" in cli("run", "s.toml").err


def test_many_formulas_are_tried_in_few_games_and_few_are_timed(cli, monkeypatch):
    formulas = "".join(f'f{k} = "sigmoid({k} - payoff)"\n' for k in range(12))
    games = "".join(f"g{k} = [[1, 0], [{k}, 0]]\n" for k in range(200))
    rules = [f"f{k}" for k in range(12)]
    write("s.toml", f"rules = {rules}\n[formulas]\n{formulas}[games]\n{games}[axes]\nN = 5")
    tried, timed = [], set()

    def solve(job, piece):
        timed.update(piece.region["rule"].tolist())
        return {}, []

    monkeypatch.setattr(Chain, "steps", lambda _, model, *__: tried.append(model.game.name))
    monkeypatch.setattr(Job, "solve", solve)
    assert "compile: about 6 s more" in cli("run", "s.toml", "--dry-run").out
    assert len(set(tried)) == 200 and len(tried) <= 256 and len(timed) == 4


def test_a_dry_run_projects_a_long_point(cli):
    study = (
        'rules = "SDUC"\ngame = "donation"\nnetwork = "lattice"\n[simulation]\ngenerations = 1e9'
    )
    write("s.toml", f"{study}\n[axes]\nA = 0.5\nrho = 0.1\nbeta = 1\nN = 400")
    hours = float(re.search(r"\((\S+) core-hours", cli("run", "s.toml", "--dry-run").out)[1])
    assert hours * 3600 > 8 * 400 * 1e9 * 1e-11  # no core makes an update in 10 ps


def test_a_long_point_shows_progress_and_stops_on_ctrl_c(monkeypatch):
    shares = []

    def display(done):
        shares.append(done)
        if len(shares) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    monkeypatch.setattr(progress, "_now_and_then", lambda *_: display)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        rs.sweep("SDUC", "donation", **ENDLESS)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert 0 < shares[0] < shares[2] < 1


def test_a_notebook_gets_a_bar_without_widgets(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setitem(sys.modules, "rich.live", None)  # which is what asks for ipywidgets
    monkeypatch.setattr(progress, "_NOTEBOOK_SECONDS", 0)
    rs.sweep("SDUC", "donation", A=np.arange(3), rho=0.1, beta=1, N=5)
    *_, last, blank, end = capsys.readouterr().err.split("\r")
    assert last.startswith(f"Solving {'━' * 30} 100% done") and not blank.strip() and not end
