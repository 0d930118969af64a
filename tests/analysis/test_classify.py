import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CODES

import rulespace as rs

VERDICTS = (
    dict.fromkeys(CODES, ("never", "never"))
    | dict.fromkeys(["CCCC", "CCCD", "CCDC"], ("always", "always"))
    | dict.fromkeys(["CDCC", "DCCC", "DCCD"], ("always", "sometimes"))
    | dict.fromkeys(["DCDC", "CDCD"], ("sometimes", "sometimes"))
)


def test_the_main_job_prints_the_verdict_table(cli, automata):
    printed = cli("run", "automata").out
    rows = {row["rule"]: row for row in json.loads(cli("classify", "automata.zarr", "--json").out)}
    assert {rule: (row["abundant"], row["near_full"]) for rule, row in rows.items()} == VERDICTS
    for line in (line.split() for line in printed.splitlines() if line[:4] in CODES):
        assert tuple(w for w in line if w in ("always", "sometimes", "never")) == VERDICTS[line[0]]
    assert "swept grid only" in printed
    assert [r for r in rows if rows[r]["trivial"]] == [
        "CCCC",
        "CCCD",
        "CCDC",
        "CDDD",
        "DCDD",
        "DDDD",
    ]
    assert [r for r in rows if rows[r]["start_dependent"]] == ["CCDD"]
    assert rows["CCDD"]["neutral_share"] == rows["DDCC"]["neutral_share"] == 1
    # SDUC is abundant where 2 A + rho > 1: in twentieths, 2 a + r > 20.
    share = np.mean([2 * a + r > 20 for a in range(-20, 41) for r in range(1, 20)])
    assert rows["DCDC"]["abundant_share"] == pytest.approx(share, abs=1e-15)


def test_a_sub_region_and_the_equilibrium(automata):
    table = rs.classify(automata, where=["0.5<=A<1", "β>=1", "rule=SDUC,cdcd"], of="equilibrium")
    assert table["abundant"].to_dict() == {"CDCD": "never", "DCDC": "always"}
    assert table["points"].tolist() == [10 * 19 * 7] * 2
    assert table["start_dependent"].tolist() == [True, False]
    by_hand = rs.open(automata).sel(rule="DCDC", A=slice(0.5, 0.99), beta=slice(1, None))
    pd.testing.assert_frame_equal(rs.classify(by_hand, of="equilibrium"), table.loc[["DCDC"]])


def test_levels_and_the_best_point():
    values = [[0.5 + 5e-10, 0.5, 0.2], [0.5 + 2e-9, 0.5, 0.5], [0.95, 0.99, 0.97], [0.4, 0.9, 0.9]]
    ds = xr.Dataset({"abundance": (("rule", "A"), values)}, {"rule": list("abcd"), "A": [5, 6, 7]})
    for table in (rs.classify(ds), rs.classify(ds.chunk(1))):
        assert table["abundant"].tolist() == ["never", "always", "always", "sometimes"]
        assert table["near_full"].tolist() == ["never", "never", "always", "never"]
        assert table["best_A"].tolist() == [5, 5, 6, 6]
    moved = rs.classify(ds, abundant=0.3, near_full=0.9)
    assert moved["abundant"].tolist() == ["sometimes", "always", "always", "always"]
    assert moved["near_full_share"].tolist() == [0, 0, 1, 2 / 3]
    with pytest.raises(rs.InputError, match="missing cells"):
        rs.classify(ds.where(ds.A > 5))
    assert rs.classify(ds.where(ds.A > 5), partial=True).loc["d", "abundant"] == "always"


def test_slow_cooperation_is_flagged():
    axes = {"rho": 0.1, "A": [0.44, 0.8], "beta": 20, "N": 100, "x0": 0}
    ds = rs.sweep(["CDCD", "SDUC"], "donation", outputs=["abundance", "settling_time"], **axes)
    assert rs.classify(ds)["slow"].tolist() == [True, False]
    assert not rs.classify(ds, slow=1e60)["slow"].any()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--where", "bet>1"], "Did you mean 'beta'"),
        (["--where", "beta>1000"], "No point meets"),
        (["--where", "rho=0.123"], "nearest: 0.1"),
        (["--where", "beta"], "Cannot read"),
        (["--where", "rule=SDUK"], "Did you mean 'SDUC'"),
        (["--of", "spread"], "no share of cooperators"),
        (["--near-full", "95"], "at most 1"),
        (["--json", "--csv"], "not both"),
    ],
)
def test_bad_queries(cli, automata, flags, message):
    assert message in cli("classify", automata, *flags, code=2).err
