"""Queries on the letters of codes: patterns, the effect of a letter, and a run's summary."""

import re

import numpy as np
import pytest
from helpers import DATA, write

import rulespace as rs
from rulespace.analysis.text.verdict_text import for_reading

POINT = {"A": 0.5, "rho": 0.2, "beta": 2, "N": 6, "outputs": ["abundance"], "progress": False}


@pytest.fixture(scope="module")
def spaces():
    return rs.sweep(["automata", "peer-aware", "fermi"], "donation", **POINT)


def selected(data, *where):
    return list(rs.classify(data, where=where).index)


def test_a_dot_matches_either_letter(spaces):
    found = selected(spaces, "rule=peer-aware:C.C.....")
    assert len(found) == 64 and all(rule[11] == rule[13] == "C" for rule in found)
    assert (
        selected(spaces, "rule=c.c.....") == selected(spaces, "rule=Peer_Aware:C.C.....") == found
    )
    assert selected(spaces, "rule=DC.C,fermi") == ["DCCC", "DCDC", "fermi"]
    assert selected(spaces, "rule=automata:D...", "rule!=.C..", "rule!=...D") == ["DDCC", "DDDC"]
    assert list(rs.compare(spaces, "DC.C")["rule"].values) == ["DCCC", "DCDC"]


def test_a_pattern_names_the_rules_of_a_study(cli):
    assert list(rs.sweep(["DC.C", "SDUC"], "donation", **POINT)["rule"].values) == ["DCCC", "DCDC"]
    assert list(rs.rules("peer-aware:CDCDCDC.").index.str[-2:]) == ["CC", "CD"]
    write("s.toml", 'rules = "s:C."\ngame = "donation"\n[spaces.s]\nany = "1"\n[axes]\nrho = 0.1')
    cli("run", "s.toml")
    assert selected("s.zarr", "rule=.D") == ["s:CD"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("rule=peer-aware:C.C", "has 3 places. A code has 8 in peer-aware"),
        ("rule=automata:D*", "one dot for each letter"),
        ("rule=C.C", "A code has 4 in automata, 8 in peer-aware"),
        ("rule=three-band:C.....", "no rule of a space called 'three-band'"),
        (["rule=C...", "rule=D..."], "No rule of the data matches 'D...'"),
        (["rule=fermi", "rule=D..."], "Only the rules of a space have codes"),
    ],
)
def test_a_pattern_that_selects_nothing_says_why(spaces, where, message):
    with pytest.raises(rs.InputError, match=re.escape(message)):
        rs.classify(spaces, where=where)


def test_a_property_that_no_selected_rule_has_says_so(spaces):
    with pytest.raises(rs.InputError, match="No point meets 'symmetric=true': symmetric is False"):
        rs.classify(spaces, where=["rule=SDUC", "symmetric=true"])


def test_a_pattern_that_fits_two_spaces_is_refused():
    rs.register(rs.RuleSpace.from_formulas("s", {"a": "share_other", "b": "share_same"}))
    with pytest.raises(rs.InputError, match=r"Write 'automata:C\.\.\.' or 's:C\.\.\.'"):
        rs.rules("C...")


def test_the_effect_of_a_letter_is_free_of_the_selection():
    """Each letter adds a known amount, which pooled means would mix up."""
    ds = rs.sweep("automata", {"a": "donation", "b": "snowdrift"}, **POINT)
    is_c = np.array([[letter == "C" for letter in code] for code in ds["rule"].values])
    adds = np.array([[0.1, 0.2, 0.3, 0.4], [0.04, -0.03, 0.02, 0]]).T
    ds["score"] = ("rule", "game"), is_c @ adds
    table = rs.classify(ds, of="score", where="dynamics=ergodic", by="letter")
    with_c, with_d = (table.xs(letter, level="letter") for letter in "CD")
    np.testing.assert_allclose(with_c["effect"].unstack("game"), adds, atol=1e-11)
    np.testing.assert_array_equal(with_d["effect"], -with_c["effect"])
    assert set(table["pairs"]) == {3}
    assert not np.allclose((with_c["mean"] - with_d["mean"]).unstack("game"), adds, atol=0.01)


def test_only_rules_that_count_make_pairs(spaces):
    table = rs.classify(spaces, where="rule=DC.C", by="letter")
    assert table["pairs"].tolist() == [0, 0, 0, 0, 1, 1, 0, 0]
    assert table["effect"].isna().tolist() == (table["pairs"] == 0).tolist()
    # Without the six trivial automata, nine are ergodic, and CCDD has no neighbour.
    assert set(rs.classify(spaces, where="rule=automata", by="letter", trivial=False)["pairs"]) == {
        3
    }


@pytest.mark.slow
def test_the_effects_in_the_bundled_study():
    table = rs.classify(rs.run("peer-aware"), where="dynamics=ergodic", by="letter")
    effects = table["effect"].xs("C", level="letter")[:4]
    assert effects.tolist() == pytest.approx([0.110, 0.069, 0.156, 0.140], abs=5e-4)


@pytest.mark.parametrize("mu", [0, 0.01])
def test_a_summary_ranks_rules_that_react_and_its_pattern_selects_them(cli, mu):
    axes = f"A = [0, 1]\nrho = 0.2\nbeta = 5\nN = 20\nmu = {mu}"
    write("s.toml", f'rules = "peer-aware"\ngame = "donation"\n[axes]\n{axes}')
    printed = cli("run", "s.toml").out
    ranked = re.findall(r"^peer-aware:(\w{8})  ", printed, re.M)
    assert len(ranked) == 8 and all("D" in code[:4] and "C" in code[4:] for code in ranked)
    words = " ".join(printed.split())
    pattern = re.search(r"codes share (\S+)", words)[1]
    assert {rule[-8:] for rule in selected("s.zarr", f"rule={pattern}")} >= set(ranked)
    more = re.search("More: rulespace (.*), or", words)[1]
    assert re.findall(r"^peer-aware:(\w{8})  ", cli(*more.split()).out, re.M)[:8] == ranked
    situations = ["satisfied, sees C", "satisfied, sees D", "unsatisfied, sees C"]
    leaves = [*situations, "unsatisfied, sees D"][ranked[0].index("D")]
    assert f"{ranked[0]} in words: A cooperator switches only when: {leaves}." in words


def test_the_report_gives_the_matched_effect_of_a_letter():
    ds = rs.sweep("DC.C", "donation", **POINT)
    gap = float(ds["abundance"].sel(rule="DCCC") - ds["abundance"].sel(rule="DCDC"))
    cells = re.findall(
        "<td>([^<]*)</td><td>(\\d)</td></tr>", rs.report(ds, "r.html").read_text("utf-8")
    )
    assert cells[:4] == [("-", "0"), ("-", "0"), (f"{gap:+.3g}", "1"), ("-", "0")]


def test_the_report_does_not_praise_a_rule_that_never_leaves_c():
    page = rs.report(rs.sweep("automata", "donation", mu=0.01, **POINT), "r.html").read_text(
        "utf-8"
    )
    best = re.search("are those of (.*?), unconditional rules aside", page)[1]
    assert not re.search(r"\bCC..", best)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format-1.zarr", "release-1/whole.nc", "format-2.zarr"])
def test_a_store_of_an_earlier_release_has_the_inferred_properties(name):
    with rs.open(DATA / name) as old:
        assert "symmetric" not in old.coords
        automata = {rule for rule in old["rule"].values if re.fullmatch("[CD]{4}", rule)}
        table = rs.classify(old, where="unconditional=false")
        reacting = {code for code in automata if code[:2] != "CC" and code[2:] != "DD"}
        assert set(table.index.get_level_values("rule")) & automata == reacting != set()
        assert "symmetric" in rs.classify(old, by="symmetric").index.names


def test_a_letter_that_no_rule_has_gets_no_verdict(spaces):
    table = rs.classify(spaces, where="rule=C...", by="letter", trivial=False)
    text = for_reading(table)[0]
    assert set(text["abundant"][text["rules"] == "0"]) == {"-"}
