"""An engine that one line adds works with everything else, though nothing else knows of it."""

import json

import numpy as np
import pytest
import toy_engine
import xarray as xr
from helpers import assert_same_bits, records

import rulespace as rs

pytestmark = pytest.mark.usefixtures("toy")
AXES = {"A": 0.5, "rho": 0.1, "beta": 1, "x0": [0.3, 0.5, 0.7], "N": [10, 20]}
AXES["outputs"] = ["abundance", "equilibrium", "newcomer_share"]


def sweep(**changes):
    toy_engine.SOLVED.clear()
    return rs.sweep(["SDUC", "fermi"], "donation", **AXES | changes)


def test_its_output_has_a_dimension_of_its_own():
    found = sweep()
    assert found["newcomer_share"].dims == ("rule", "x0", "N", "newcomer")
    assert found["abundance"].dims == ("rule", "x0", "N")
    at = found["newcomer_share"].sel(rule="fermi", x0=0.3, N=10)
    assert at.to_series().to_dict() == pytest.approx({"C": 2 / 9, "D": 3 / 9})


def test_a_store_holds_it_and_opens_as_plain_zarr():
    stored = sweep(store="s.zarr")
    assert len(records("s.zarr")) > 1 and rs.status("s.zarr", verify=True)["complete"]
    assert stored.attrs["rulespace_format"] == 3
    assert json.loads(stored.attrs["engines"])["toy"] == "1"
    assert_same_bits(stored, sweep())
    assert_same_bits(xr.open_zarr("s.zarr", consolidated=False), stored)


def test_a_store_resumes():
    sweep(store="s.zarr", part="1/2")
    first = sum(toy_engine.SOLVED)
    assert np.isnan(rs.open("s.zarr", partial=True)["newcomer_share"]).any()
    resumed = sweep(store="s.zarr")
    assert 0 < first < 12 and first + sum(toy_engine.SOLVED) == 12
    assert_same_bits(resumed, sweep())


def test_a_grown_study_reuses_it():
    sweep(store="old.zarr")
    grown = sweep(x0=[0.2, 0.3, 0.5, 0.7], reuse="old.zarr")
    assert sum(toy_engine.SOLVED) == 4
    assert_same_bits(grown, sweep(x0=[0.2, 0.3, 0.5, 0.7]))


def test_a_new_version_is_neither_reused_nor_resumed_into(monkeypatch):
    sweep(store="old.zarr")
    monkeypatch.setattr(toy_engine.Toy, "versions", {"toy": "2"})
    sweep(reuse="old.zarr")
    assert sum(toy_engine.SOLVED) == 12
    records("old.zarr")[0].unlink()
    with pytest.raises(rs.InputError, match=r"toy \(then 1, now 2\)"):
        sweep(store="old.zarr")
    assert not toy_engine.SOLVED


def test_its_limits_and_refusals_reach_the_user():
    with pytest.raises(rs.InputError, match="stops at N = 1,000"):
        sweep(N=[10, 2000])
    with pytest.raises(rs.InputError, match="'newcomer_share' needs averaged payoffs"):
        sweep(network="well-mixed", payoffs="sum")
    with pytest.raises(rs.InputError, match="'newcomer' cannot name a parameter"):
        sweep(newcomer=[1, 2], A="newcomer / 4")


class TestQueriesTreatItsDimensionAsTheyTreatGames:
    """At N = 10 a C meets the share (10 x0 - 1) / 9 of cooperators, and a D meets 10 x0 / 9."""

    OF = "newcomer_share"

    @pytest.fixture
    def found(self):
        return sweep(x0=[0.3, 0.5], N=10, store="s.zarr")

    def test_classify(self, found, cli):
        table = rs.classify(found, of=self.OF)
        assert table.index.names == ["rule", "newcomer"]
        assert table.loc["fermi", "abundant"].to_dict() == {"C": "never", "D": "sometimes"}
        assert table["best"].tolist() == pytest.approx([4 / 9, 5 / 9] * 2)
        chosen = rs.classify(found, of=self.OF, where="newcomer=C")
        assert chosen.index.tolist() == [("DCDC", "C"), ("fermi", "C")]
        pooled = rs.classify(found, of=self.OF, by="letter")
        assert pooled.loc[(1, "D", "D"), "best"] == pytest.approx(5 / 9)
        assert rs.classify(found).index.names == ["rule"]
        assert "newcomer" in cli("classify", "s.zarr", "--of", self.OF).out

    def test_boundary_solves_each_label_anew(self, found):
        edge = rs.boundary(found, "x0", of=self.OF, level=0.4)["value"].sel(
            rule="fermi", crossing=0
        )
        assert edge.to_series().to_dict() == pytest.approx({"C": 0.46, "D": 0.36})
        alone = rs.boundary(found.sel(newcomer="D"), "x0", of=self.OF, level=0.4)
        assert alone["value"].values == pytest.approx(0.36)

    def test_boundary_along_whole_numbers(self):
        edge = rs.boundary(sweep(x0=0.5, N=[4, 40]), "N", of=self.OF, level=0.47)
        assert edge["value"].sel(newcomer="C").values.ravel().tolist() == [18, 18]
        assert (edge["status"].sel(newcomer="D") == "none").all()

    def test_trend_and_compare(self):
        found = sweep(x0=0.5)
        trends = rs.trend(found, "N", of=self.OF)["trend"]
        assert trends["fermi"].to_dict() == {"C": "rises", "D": "falls"}
        found[self.OF].loc[{"rule": "fermi", "newcomer": "D"}] = 1
        assert rs.compare(found, of=self.OF)["ahead"].values.tolist() == [[0, 0], [0, 1]]

    def test_compare_between_networks(self):
        outputs = ["abundance", self.OF]
        found = sweep(x0=0.5, N=6, network=["well-mixed", "star"], outputs=outputs)
        found[self.OF].loc[{"network": "star", "newcomer": "D"}] = 0
        answer = rs.compare(found, of=self.OF)
        assert answer["changes"].sel(rule="fermi").to_series().to_dict() == {"C": False, "D": True}
        assert (
            "| fermi | D | always/never | never/never | yes |"
            in rs.export(answer, "a.md").read_text()
        )

    def test_export(self, found):
        rows = rs.export(found, "a.csv", of=self.OF).read_text().splitlines()
        assert len(rows) == 1 + 2 * 2 * 2 and "newcomer," in rows[0]
        assert_same_bits(rs.open(rs.export(found, "a.nc")), found)
