"""The properties `symmetric` and `unconditional` are true to their definitions, or unknown."""

import numpy as np
import pytest

import rulespace as rs
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.inferred import inferred_columns

POINT = {"rho": 0.2, "N": 6, "outputs": ["abundance"], "progress": False}


def having(space, name, value=True):
    return {rule.code for rule in space.rules if rule.properties.get(name) is value}


def swapped(code, mirror):
    """The code with C and D renamed, where situation k becomes ``mirror[k]``."""
    other, half = code.translate(str.maketrans("CD", "DC")), len(mirror)
    return "".join(other[start + k] for start in (half, 0) for k in mirror)


def formulas(**chances):
    return rs.RuleSpace.from_formulas("s", chances)


SEES_C = "cooperates * share_same + (1 - cooperates) * share_other"


@pytest.mark.parametrize(
    ("space", "mirror"),
    [
        (REGISTRY.find("rule", "automata"), [0, 1]),
        (REGISTRY.find("rule", "three-band"), [0, 1, 2]),
        (REGISTRY.find("rule", "peer-aware"), [1, 0, 3, 2]),
        (formulas(lonely="share_other", together="share_same"), [0, 1]),
        (formulas(c=SEES_C, d=f"1 - ({SEES_C})"), [1, 0]),
        (formulas(rich="payoff > 500", poor="payoff <= 500"), [0, 1]),
    ],
)
def test_by_how_the_swap_maps_the_situations(space, mirror):
    codes, half = {rule.code for rule in space.rules}, len(mirror)
    symmetric = {code for code in codes if swapped(code, mirror) == code}
    assert having(space, "symmetric") == symmetric and len(symmetric) == 2**half
    assert having(space, "symmetric", False) == codes - symmetric
    fixed = {code for code in codes if code.startswith("C" * half) or code.endswith("D" * half)}
    assert having(space, "unconditional") == fixed
    assert having(space, "unconditional", False) == codes - fixed


def test_symmetric_rules_are_those_that_mirror_when_the_game_does():
    """Renaming the strategies turns [[R, S], [T, P]] into [[P, T], [S, R]], and x into 1 - x."""
    games = {"game": [[3, 0.5], [4, 1]], "renamed": [[1, 4], [0.5, 3]]}
    ds = rs.sweep("peer-aware", games, A=2.3, beta=0.9, mu=0.1, N=7, outputs=["p_majority"])
    mirrors = np.isclose(ds["p_majority"].sum("game"), 1, rtol=0, atol=1e-9)
    # Two more switch on seeing D, or C, whatever they play. So every state is equally likely.
    uniform = ds["rule"].isin(["peer-aware:CDCDDCDC", "peer-aware:DCDCCDCD"]).values
    assert ds["symmetric"].dtype == bool and (ds["symmetric"] == mirrors & ~uniform).all()


def test_situations_that_do_not_map_onto_each_other():
    """With C and D told apart, only never switching and always switching are symmetric."""
    biased = "sigmoid(payoff + cooperates)"
    assert having(formulas(a=biased, b=f"1 - {biased}"), "symmetric") == {"CCDD", "DDCC"}
    # A tie counts for D here, so "C is the majority" does not mirror "C is not".
    majority = formulas(c=f"({SEES_C}) > 0.5", d=f"({SEES_C}) <= 0.5")
    assert having(majority, "symmetric") == {"CCDD", "DDCC"}
    # Two situations of equal chance can stand in for each other.
    coin = having(formulas(heads="0.5", tails="0.5"), "symmetric")
    assert coin == {"CCDD", "DDCC", "CDCD", "CDDC", "DCCD", "DCDC"}


def test_a_situation_that_never_arose_leaves_the_answer_unknown(caplog):
    rare = formulas(rare="payoff > 1e9", usual="payoff <= 1e9")
    assert having(rare, "symmetric") == {"CCDD", "CDDC"}
    assert "symmetric" not in REGISTRY.including([rare]).rule("s:DCDD").properties
    ds = rs.sweep(rare, "donation", **POINT)
    assert ds["unconditional"].sel(rule=["s:CCCC", "s:CDDC", "s:DCDC"]).values.tolist() == [
        "true",
        "false",
        "",
    ]
    assert len(rs.classify(ds, where="unconditional")) == 7
    assert "not known to be unconditional or not: s:CDCD" in caplog.text


def test_a_function_that_fails_in_the_sample_leaves_it_unknown():
    def picky(me, level):
        if np.any(level != 7):
            raise ValueError("only 7")
        return me.share_other, me.share_same

    space = rs.RuleSpace("s", picky, ["a", "b"])
    assert having(space, "symmetric") == {"CCDD"} and not having(space, "symmetric", False)
    assert len(having(space, "unconditional")) == 7 and not having(space, "unconditional", False)


def test_rules_outside_a_space_are_tried_too():
    eager = rs.Rule.from_formula("eager", {"C": "0.1", "D": "0.9"})
    columns = inferred_columns(REGISTRY.rules(["SSUS", "CCCD", "fermi", "mix(SDUC, moran)", eager]))
    assert columns["symmetric"].tolist() == [True, False, True, False, False]
    assert columns["unconditional"].tolist() == [False, True, False, False, False]


@pytest.mark.parametrize("name", ["symmetric", "unconditional"])
def test_a_parameter_keeps_its_name(name):
    rule = rs.Rule.from_formula("mine", name)
    ds = rs.sweep(["SSUS", rule], "donation", A=0.5, beta=1, **{name: [0.2, 0.4]}, **POINT)
    assert ds[name].dims == (name,)
    assert rs.classify(ds, where=f"{name}=0.2")["points"].tolist() == [1, 1]
    game = {"R": 1, "S": name, "T": 2, "P": 0}
    ds = rs.sweep("SSUS", game, A=0.5, beta=1, N=6, **{name: 0.3})
    assert ds[name].item() == 0.3


def test_a_property_keeps_its_name(caplog):
    rule = rs.Rule("mine", lambda me: 0.5, properties={"symmetric": "quite"})
    ds = rs.sweep(["SSUS", rule], "donation", A=0.5, beta=1, **POINT)
    assert ds["symmetric"].values.tolist() == ["", "quite"]
    assert "is not inferred for any other rule" in caplog.text
    space = rs.RuleSpace("s", lambda me: [1.0], ["any"], properties={"unconditional": False})
    assert not rs.sweep(space, "donation", **POINT)["unconditional"].any()
