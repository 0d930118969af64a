"""Runs are added where they end absorbed, or until a precision is met, and change no other."""

import json
import shutil

import numpy as np
import pytest
from helpers import DATA, assert_same_bits
from scipy import stats

import rulespace as rs
from rulespace.engines.confidence import margin_factor, widened_error
from rulespace.engines.graph_simulation import kernel
from rulespace.engines.graph_simulation.stopping import needs_more_runs
from rulespace.engines.settings import Simulation

SHORT = {"burn_in": 150, "generations": 50}
LATTICE = {"R": 1, "P": 0, "beta": 10, "N": 64, "network": "lattice"}
#: Defection takes over, cooperation takes over, and the two coexist.
EXTINCT, FULL, MIXED = {"S": -1, "T": 2}, {"S": 1, "T": 0}, {"S": 0.9, "T": 1.9}
COUNTS = ["replicates", "runs_keeping_C", "runs_keeping_D"]


def solve(game, **settings):
    return rs.solve("fermi", "matrix", simulation=SHORT | settings, **LATTICE | game)


def test_extinction_and_takeover_are_decided():
    extinct, full, mixed = solve(EXTINCT), solve(FULL), solve(MIXED)
    assert [extinct[name] for name in COUNTS] == [32, 0, 32]
    assert [full[name] for name in COUNTS] == [512, 512, 0]
    assert [mixed[name] for name in COUNTS] == [8, 8, 8]
    verdicts = [rs.classify(one).iloc[0][["abundant", "near_full"]] for one in (extinct, full)]
    assert [list(pair) for pair in verdicts] == [["never", "never"], ["always", "always"]]


def test_replicates_is_exact_and_most_replicates_is_a_bound():
    fixed = solve(EXTINCT, replicates=8)
    assert "replicates" not in fixed and rs.classify(fixed)["abundant"].item() == "undecided"
    assert solve(FULL, most_replicates=20)["replicates"] == 20
    assert solve(FULL, most_replicates=3)["replicates"] == 3


@pytest.mark.parametrize("network", [{}, {"network": "random-regular", "degree": 4}])
def test_added_runs_follow_the_first_eight(network):
    point = {"S": -0.4, "T": 0.6, "N": 16, **network}  # either strategy may take over
    grown = solve(point, most_replicates=64)
    assert grown["replicates"] == 64 and 0 < grown["runs_keeping_C"] < 64
    fixed = solve(point, replicates=64)
    assert all(grown[name] == fixed[name] for name in fixed.data_vars)
    paths = rs.simulate("fermi", "matrix", generations=200, replicates=64, **LATTICE | point)
    assert paths["final"].any("node").sum() == grown["runs_keeping_C"]
    assert solve(point, replicates=8)["abundance"] == paths["x"][:8, 151:].mean()


def test_precision_stops_at_the_first_stage_that_meets_it():
    first = solve(MIXED)["abundance_error"].item()
    found = solve(MIXED, precision=first / 3)
    assert found["abundance_error"] <= first / 3
    half = int(found["replicates"]) // 2
    assert half >= 8 and solve(MIXED, replicates=half)["abundance_error"] > first / 3


def test_a_precision_that_was_not_met_is_reported(cli):
    settings = SHORT | {"precision": 1e-5, "most_replicates": 16}
    rs.sweep("fermi", "matrix", simulation=settings, store="s", **LATTICE | MIXED)
    assert "1 of the points stopped short of `precision`" in " ".join(
        cli("classify", "s").out.split()
    )


def test_any_split_of_the_work_gives_the_same_bits():
    study = {**LATTICE, "S": [-1, 0.9], "T": [0.6, 1.9]}
    study["simulation"] = SHORT | {"precision": 0.03, "most_replicates": 40}
    whole = rs.sweep("fermi", "matrix", workers=1, **study)
    assert len(np.unique(whole["replicates"])) > 1
    rs.sweep("fermi", "matrix", store="old", **study | {"T": 1.9})
    for part in ("2/2", "1/2"):
        split = rs.sweep("fermi", "matrix", store="s", part=part, reuse="old", workers=2, **study)
    assert_same_bits(split, whole)


def test_a_run_that_has_ended_makes_no_more_updates(monkeypatch):
    made, bind = [], kernel.bind

    def counting(function, frame, **constants):
        call, progress = bind(function, frame, **constants), frame["progress"]

        def counted():
            before, result = int(progress[kernel.RECORD]), call()
            made.append(progress[kernel.RECORD] - before)
            return result

        return counted

    monkeypatch.setattr(kernel, "bind", counting)
    solve(EXTINCT, replicates=8, burn_in=0, generations=10**5)
    paths = rs.simulate("fermi", "matrix", generations=99, replicates=8, **LATTICE | EXTINCT)
    lifetimes = int((paths["x"] > 0).sum())
    # Both the sweep and `simulate` stop. Their looks differ by one update, so at most by one look.
    assert abs(sum(made) - 2 * lifetimes) <= 8


@pytest.mark.parametrize("risk", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    "settings", [Simulation(), Simulation(precision=0.04, most_replicates=300)]
)
def test_stopping_keeps_the_risk(settings, risk):
    """Each run ends at 1 with chance p, and else at 0. All outcomes are summed, not sampled."""
    p = np.linspace(0.002, 0.998, 499)
    going, made, missed = {0: np.ones_like(p)}, 0, np.zeros_like(p)
    for runs in settings.stages:
        added = stats.binom.pmf(np.arange(runs - made + 1)[:, None], runs - made, p)
        chances = np.zeros((runs + 1, len(p)))
        for wins, chance in going.items():
            chances[wins : wins + len(added)] += chance * added
        going, made = {}, runs
        for wins, chance in enumerate(chances):
            mean = wins / runs
            error = widened_error(runs, wins * (1 - mean), np.array([mean, 1 - mean]))
            found = dict(zip(COUNTS, (runs, wins, runs - wins), strict=True))
            if needs_more_runs(settings, found | {"abundance": mean, "abundance_error": error}):
                going[wins] = chance
            else:
                missed += chance * (abs(mean - p) > error * margin_factor(settings, runs, risk))
    assert not going and risk / 1000 < missed.max() <= risk


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precision": 0}, "between 0 and 1"),
        ({"precision": "high"}, "between 0 and 1"),
        ({"precision": float("nan")}, "between 0 and 1"),
        ({"most_replicates": 1}, "One run gives no standard error"),
        ({"replicates": 8, "precision": 0.1}, "Keep one of them"),
        ({"replicates": 9, "most_replicates": 8}, "more than `most_replicates`"),
        ({"precison": 0.1}, "precision"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(rs.InputError, match=message):
        solve(MIXED, **settings)


def test_only_what_release_2_cannot_resume_gets_format_3():
    def format_of(outputs=None, N=16, **settings):
        study = {**LATTICE, **MIXED, "N": N, "simulation": SHORT | settings, "outputs": outputs}
        return rs.sweep("fermi", "matrix", **study).attrs["rulespace_format"]

    assert format_of(replicates=8) == format_of(["mean_payoff"], N=9) == 2
    assert format_of() == format_of(["mean_payoff"], replicates=8) == 3


def test_a_parameter_may_still_be_called_replicates():
    game = {"R": 1, "S": -1, "T": "replicates", "P": 0}
    axes = {"replicates": [2, 3], "beta": 10, "N": 64, "network": "lattice", "simulation": SHORT}
    found = rs.sweep("fermi", game, **axes)
    assert "replicates" in found.dims and rs.classify(found)["abundant"].item() == "never"


def test_exact_points_are_reused_by_a_study_that_simulates(monkeypatch):
    rs.sweep("fermi", "matrix", store="old", simulation=SHORT, **LATTICE | MIXED | {"N": 9})
    study = LATTICE | MIXED | {"N": [9, 16], "simulation": SHORT}
    fresh = rs.sweep("fermi", "matrix", **study)
    monkeypatch.setattr("rulespace.engines.graph_exact.engine.ENGINE.solve_point", None)
    assert_same_bits(rs.sweep("fermi", "matrix", reuse="old", **study), fresh)


def test_only_a_store_of_release_2_lends_its_replicates(caplog):
    shutil.copytree(DATA / "format-2.zarr", "old.zarr")
    rs.run(DATA / "format-2.toml", "old.zarr")
    assert "keeps the 8 replicates" in caplog.text
    assert json.loads(rs.open("old.zarr").attrs["study"])["simulation"]["replicates"] == 8
    rs.sweep("fermi", "matrix", store="s", simulation=SHORT | {"replicates": 8}, **LATTICE | MIXED)
    with pytest.raises(rs.InputError, match=r"simulation\.replicates is only in the store"):
        rs.sweep("fermi", "matrix", store="s", simulation=SHORT, **LATTICE | MIXED)
