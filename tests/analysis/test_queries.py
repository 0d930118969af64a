import json

import numpy as np
import pytest
import xarray as xr

import rulespace as rs
from rulespace.store.dataset import layout


def test_the_abundance_boundary():
    axes = {"A": np.linspace(-0.93, 1.91, 12), "rho": [0.1, 0.3], "N": [10, 100, 1000]}
    ds = rs.sweep(
        ["DCDC", "CDCD"], "donation", beta=np.geomspace(0.01, 100, 9), store="s.zarr", **axes
    )
    found = rs.boundary(ds, "A")
    assert (found["status"] == "one").all()
    assert abs(found["value"] - (1 - found["rho"]) / 2).max() < 1e-8
    assert (found["direction"] == xr.DataArray([1, -1], dims="rule")).all()


@pytest.mark.parametrize("A", [[0.9, 0.45, -1], [0.45, 1], [0, 0.45]])
def test_a_boundary_on_a_grid_value(A):
    found = rs.boundary(rs.sweep("SDUC", "donation", A=A, rho=0.1, beta=0.01, N=10), "A")
    assert (
        found["status"] == "one" and abs(found["value"] - 0.45) < 1e-8 and found["direction"] == 1
    )


def test_a_flat_stretch_is_an_interval():
    point = {"rho": 0.9, "beta": 100, "N": 100}
    found = rs.boundary(
        rs.sweep("CDCD", "donation", A=np.linspace(-1, 2, 9), **point), "A"
    ).squeeze()
    assert (
        found["status"] == "flat"
        and found["value"].isnull()
        and found["low"] < 0.05 < found["high"]
    )
    edges = [float(found[edge]) + shift for edge in ("low", "high") for shift in (-1e-4, 1e-4)]
    near = abs(rs.sweep("CDCD", "donation", A=edges, **point)["abundance"] - 0.5) <= 1e-9
    assert near.values.ravel().tolist() == [False, True, True, False]


def test_no_crossing_several_and_neutral_throughout():
    game = {"R": 0, "S": 0, "T": "(t - 1) * (t - 2)", "P": "(t - 1) * (t - 2)"}
    ds = rs.sweep(
        ["introspection", "CCCC", "DDCC"], game, t=np.linspace(0.1, 3, 8), A=0, beta=1, N=5
    )
    found = rs.boundary(ds, "t")
    assert found["status"].values.tolist() == ["several", "none", "flat"]
    np.testing.assert_allclose(found["value"][0], [1, 2], atol=1e-8, rtol=0)
    assert (found["low"][2, 0], found["high"][2, 0]) == (0.1, 3)


def test_the_near_full_boundary_of_the_equilibrium(cli):
    rs.sweep("introspection", "donation", rho=[-1, -2], beta=[0.1, 1, 10, "inf"], store="s.zarr")
    rows = json.loads(
        cli("boundary", "s.zarr", "--along", "beta", "--level", "near-full", "--json").out
    )
    assert [row["beta"] for row in rows] == pytest.approx([np.log(19), np.log(19) / 2], abs=1e-8)


def test_a_boundary_in_n_is_a_whole_number():
    """fermi favours C where R (N - 2) + S N > T N + P (N - 2): here from N = 14."""
    ds = rs.sweep("fermi", [[2, 0], [1.7, 0]], beta=1, mu=0.1, N=[3, 10, 50])
    assert rs.boundary(ds, "N")["value"].item() == 14


def test_a_boundary_needs_the_same_rule():
    def rule(shift):
        return rs.Rule("mine", lambda me, A: (A + shift) / 2 if me.cooperates else 0.25)

    ds = rs.sweep(rule(0), "donation", A=[0.1, 0.8], rho=0, N=4)
    assert rs.boundary(ds, "A")["value"].item() == pytest.approx(0.5, abs=1e-8)
    layout._RECENT.clear()  # as in another program
    with pytest.raises(rs.InputError, match="register"):
        rs.boundary(ds, "A")
    rs.register(rule(0.1))
    with pytest.raises(rs.InputError, match="has changed"):
        rs.boundary(ds, "A")
    rs.register(rule(0), replace=True)
    assert rs.boundary(ds, "A")["value"].item() == pytest.approx(0.5, abs=1e-8)


@pytest.mark.parametrize("N", [{"N": [2, 10, 1000, 1e5]}, {}])
def test_the_weak_selection_expansion(N):
    found = rs.weak_selection(["SDUC", "SSUS"], "donation", A=[-1, 0.3, 2], rho=[0.1, 0.7], **N)
    assert abs(found["a0"] - 0.5).max() < 1e-11
    assert abs(found["a1"].sel(rule="DCDC") - (2 * found.A + found.rho - 1) / 8).max() < 1e-9
    # A cooperator earns rho less than a defector with the same peers.
    assert abs(found["a1"].sel(rule="CDDC") + found.rho / 8).max() < 1e-9


def test_the_expansion_of_other_rules():
    found = rs.weak_selection("introspection", "donation", rho=[1e-2, 1, 1e6], N=30)
    np.testing.assert_allclose(found["a1"][0], -found.rho / 4, rtol=1e-8)
    # With rare exploration the odds of all C are those of the two fixation chances.
    found = rs.weak_selection("fermi", "donation", rho=0.5, N=200, mu=1e-13)
    assert found["a1"].item() == pytest.approx(-(0.5 * 199 + 1) / 4, rel=1e-7)
    with pytest.raises(rs.InputError, match="'CCDD' is not ergodic"):
        rs.weak_selection(["SDUC", "CCDD"], "donation", A=0, rho=0.5, N=20)


def test_trends(automata):
    table = rs.trend(automata, "rho")["trend"]
    assert table[["DCDC", "CDDC", "DDCD", "CCCC"]].tolist() == ["rises", "falls", "flat", "flat"]
    assert rs.trend(automata, "A")["trend"][["DCDC", "CDCD"]].tolist() == ["rises", "falls"]
    assert rs.trend(automata, "beta")["trend"]["DCDC"] == "neither"
    unsorted = rs.sweep("SDUC", "donation", A=[1, -1, 0], rho=0.1, beta=1)
    assert rs.trend(unsorted, "A")["trend"].item() == "rises"


@pytest.mark.slow
def test_two_rules(automata):
    ds = rs.open(automata).load()
    gap = ds["abundance"].sel(rule="DCDC", drop=True) - ds["abundance"].sel(rule="CDCD", drop=True)
    found = rs.compare(automata, "SDUC", "CDCD")
    assert found["gap"].chunks and (found["gap"] == gap).all()
    for rule, lead in (("DCDC", gap), ("CDCD", -gap)):
        row, ahead = found.sel(rule=rule), lead > 1e-9
        assert row["ahead"] == ahead.mean() and row["largest_lead"] == lead.max()
        assert row["mean_lead"].item() == pytest.approx(lead.where(ahead).mean().item())
        assert lead.sel(row["largest_at"].to_series().to_dict()) == lead.max()
        assert ((found["winner"] == rule) == ahead).all()
    assert found["ahead_from"].sel(rule="DCDC", axis="A") == 0.05  # the first A above (1 - 0.95)/2


def test_many_rules():
    ds = rs.sweep(
        ["CCCC", "SDUC", "SSUS", "introspection"],
        ["donation", "snowdrift"],
        A=[-1, 2],
        rho=0.1,
        beta=3,
        N=9,
    )
    assert (rs.compare(ds)["winner"] == "CCCC").all()
    found = rs.compare(ds, trivial=False)
    best = ds["abundance"].drop_sel(rule="CCCC").idxmax("rule")
    assert (found["winner"] == best).all() and (found["ahead"].sum("rule") == 1).all()


def test_finite_against_infinite(automata):
    ds = rs.open(automata).sel(rule="DCDC").load()
    gap, table = ds["abundance"] - ds["equilibrium"], rs.finite_size(automata).loc["DCDC"]
    np.testing.assert_allclose(table["mean_gap"], abs(gap).mean(["A", "rho", "beta"]))
    np.testing.assert_allclose(abs(table["largest_gap"]), abs(gap).max(["A", "rho", "beta"]))
    assert table["mean_gap"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("compare STORE SDUC SSUS -o gap.nc", "ahead within"),
        (
            "compare STORE --no-trivial --csv -o winner.csv --where N=10 --where beta=1",
            "largest_at_A",
        ),
        ("compare STORE SDUC --infinite", "largest_gap"),
        ("trend STORE --along rho", "rises"),
        ("boundary STORE --along A --where rule=SDUC --where rho=0.15 --where N=10", "0.425"),
        ("boundary STORE --along A --where rule=CDCD --where N=10 -o edge.nc", "edge.nc"),
        ("weak-selection SDUC donation A=0.5,0.8 rho=0.1 N=100", "0.0875"),
        ("solve DDCD donation rho=0.2 A=0.3 beta=15 N=50", "unstable"),
        ("solve SSUS [[3,0.4],[4.1,1.3]] A=2.2 beta=1.7 N=6 --json", "0.354983779"),
        ("solve DDCC donation A=0 rho=0 beta=1 N=2 --states", "1,0.5,0.5,0.5"),
        ("simulate CCDD donation A=0 rho=0 beta=1 N=4 --generations 2", "0,2.0,0.5,0.5"),
        ("simulate SDUC donation A=0 rho=0 beta=1 N=4 -o x.nc", "x.nc"),
        ("rules", "three-band"),
        ("rules three-band --json", "CDDCDC"),
        ("games --json", "threshold-public-goods"),
        ("studies", "st-plane"),
        ("studies automata", "[axes]"),
    ],
)
def test_the_commands(cli, automata, arguments, expected):
    assert (
        expected in cli(*(automata if word == "STORE" else word for word in arguments.split())).out
    )


def test_a_parameter_named_like_a_result():
    game, point = [["x", "gap"], ["low", 0]], {"x": 1, "low": 0.5, "beta": 1, "N": 4}
    ds = rs.sweep(["SDUC", "SSUS"], game, gap=[0, 1], A=[-1, 2], **point)
    assert rs.boundary(ds, "A")["low"].dims == ("rule", "gap", "crossing")
    with pytest.raises(rs.InputError, match="Rename"):
        rs.compare(ds)
    assert rs.simulate("SDUC", game, gap=0, A=0, **point)["x"].dims == ("replicate", "time")


def test_a_crossing_between_a_finite_beta_and_inf():
    ds = rs.sweep("introspection", "donation", rho=[-0.1, -1e-12], beta=[0, 1, "inf"], N=5)
    found = rs.boundary(ds, "beta", level="near-full")["value"].values.ravel()
    assert found.tolist() == pytest.approx([10 * np.log(19), np.inf], abs=1e-8)


def test_joined_or_edited_data_is_right_or_refused():
    def sweep(rule="SDUC", game="donation", rho=0.1):
        return rs.sweep(rule, game, rho=rho, A=[0, 0.5, 1], beta=5, N=20)

    def join(other, dim):
        return xr.concat([sweep(), other], dim, data_vars="all")

    joined = join(sweep(rho=0.5), "rho")
    assert rs.boundary(joined, "A")["value"].values.ravel() == pytest.approx([0.45, 0.25])
    density = rs.plot(joined, "distribution", where={"rho": 0.5, "A": 0.5}).axes[0].lines[0]
    mean = (density.get_xdata() * density.get_ydata()).sum() / 20
    assert mean == pytest.approx(joined["abundance"].sel(rho=0.5, A=0.5).item())
    edited = sweep().assign(abundance=lambda ds: 1 - ds["abundance"])
    for ds in (join(sweep("CDCD"), "rule"), join(sweep(game="snowdrift"), "game"), edited):
        with pytest.raises(rs.InputError, match="edited, or joined"):
            rs.boundary(ds, "A")
    with pytest.raises(rs.InputError, match="edited, or joined"):
        rs.plot(edited, "bifurcation")


def test_any_chunks_will_do():
    axes = {"A": [0, 0.3, 1], "rho": 0.1, "beta": 2, "N": [5, 9], "mu": "1/N"}
    ds = rs.sweep(["SDUC", "SSUS"], "donation", **axes)
    odd = ds.assign({name: values.variable.chunk(1) for name, values in ds.items()})
    odd = odd.assign_coords(mu=ds["mu"].variable.chunk())
    assert rs.classify(odd).equals(rs.classify(ds))
    assert rs.trend(odd, "A").equals(rs.trend(ds, "A"))
    assert rs.compare(odd, ["SDUC", "SSUS"]).equals(rs.compare(ds))
    assert rs.boundary(odd, "A").equals(rs.boundary(ds, "A"))
