"""A mark is true of the selected points, and not of a rule's name."""

import logging

import numpy as np
import pytest
from scipy.special import expit

import rulespace as rs
from rulespace.analysis.text.verdict_text import for_reading


def marks(rule, outputs=None, of=None, **axes):
    ds = rs.sweep(rule, "donation", outputs=outputs, **axes)
    return ds, rs.classify(ds, of=of).iloc[0]


def test_a_frozen_band_depends_on_the_start():
    ds, row = marks("SDUC", A=0.5, rho=0.4, beta="inf", x0=[0.1, 0.6, 0.95])
    assert ds["equilibrium"].values.ravel() == pytest.approx([0.5, 0.6, 0.9])
    assert row["start_dependent"]
    assert marks("SDUC", A=0.5, rho=0.4, beta="inf", x0=0.1)[1]["start_dependent"]
    assert not marks("SDUC", A=0.5, rho=0.4, beta=50, x0=[0.1, 0.95])[1]["start_dependent"]


@pytest.mark.parametrize("rule", ["CDCDCD", "CCCDDD"])
def test_the_start_is_marked_from_abundance_alone(rule):
    """With no middle band, CDCDCD never switches."""
    axes = {"A": 0.5, "rho": 0.4, "beta": 2, "N": 10, "x0": [0.2, 0.7]}
    ds, row = marks(rule, ["abundance"], margin=0, **axes)
    assert ds["abundance"].values.ravel() == pytest.approx([0.2, 0.7])
    assert row["start_dependent"] and not row["trivial"]
    assert not marks("CDCDCD", ["abundance"], margin=0.1, **axes)[1]["start_dependent"]


def test_where_the_game_matters_a_rule_is_not_trivial():
    ds, row = marks("CCCD", A=[0.3, 0.7], rho=0.4, beta="inf", N=20)
    assert ds["abundance"].values.ravel() == pytest.approx([1, 0.5])
    assert not row["trivial"] and row["start_dependent"]
    assert marks("CCCD", A=[0.3, 0.7], rho=0.4, beta=1e3, N=20)[1]["trivial"]


@pytest.mark.parametrize(
    ("rule", "special", "ordinary"),
    [
        ("CDCCCC", {"margin": 0}, {"margin": [0, 0.5]}),
        (
            "stochastic",
            {"p_sc": 1, "p_uc": 1, "p_sd": 0, "p_ud": 0.25},
            {"p_sc": [0.5, 1], "p_uc": 1, "p_sd": 0, "p_ud": 0.25},
        ),
    ],
)
def test_parameters_can_make_a_rule_trivial(rule, special, ordinary):
    axes = {"A": [0.2, 0.8], "rho": 0.4, "beta": 2, "N": 10}
    ds, row = marks(rule, **special, **axes)
    assert row["trivial"] and np.isnan(row["best_A"])
    assert for_reading(rs.classify(ds))[0]["marks"].item() == "trivial"
    ds, row = marks(rule, **ordinary, **axes)
    assert not row["trivial"] and row["trivial_at_best"]
    assert for_reading(rs.classify(ds))[0]["marks"].item() == "trivial-best"


@pytest.mark.parametrize(("mu", "kept"), [(0.01, True), (0, False)])
def test_classify_and_compare_drop_the_same_rules(mu, kept):
    ds = rs.sweep("automata", "donation", A=[0.3, 0.7], rho=0.4, beta=2, N=10, mu=mu)
    rules = rs.compare(ds, trivial=False)["rule"].values.tolist()
    assert rules == rs.classify(ds, trivial=False).index.tolist()
    assert ("CCCD" in rules) == kept and len(rules) == (16 if kept else 10)


def test_a_state_that_is_never_left_takes_over_a_finite_population_only():
    """A cooperator of this rule leaves only on seeing a defector, and a defector always does."""
    ds = rs.sweep("peer-aware:CDCDCCCC", "donation", A=[0, 1], rho=0.4, beta=1, N=8)
    assert rs.classify(ds)["trivial"].item()
    assert not rs.classify(ds, of="equilibrium")["trivial"].item()


def test_no_best_value_is_given_for_a_parameter_that_a_rule_ignores():
    rules = ["fermi", "peer-aware:CCCCDCDC", "peer-aware:DCDCCCCC", "SDUC"]
    ds = rs.sweep(rules, "donation", A=[0, 0.5, 1], rho=[0.1, 0.4], beta=1, N=[5, 9], mu=0.01)
    for where in ((), "A + rho > 0.5"):
        table = rs.classify(ds, where=where)
        assert table["best_A"].isna().tolist() == [True, True, True, False]
    assert table.loc["DCDC", ["best_A", "best_rho"]].tolist() == [1, 0.4]


def test_a_threshold_that_cannot_be_reached_is_warned_of(caplog):
    def warned(M):
        caplog.clear()
        with caplog.at_level(logging.WARNING, "rulespace"):
            rs.sweep("SDUC", "threshold-public-goods", d=3, r=2, M=M, A=0, beta=1, N=6)
        return "cannot be reached" in caplog.text

    assert warned([2, 4]) and not warned([2, 3])


# Brute force: the chain of docs/model.md, written out again, and which of its steps can happen.

LETTERS = {"automata": 4, "three-band": 6, "peer-aware": 8}
VALUES = {
    "A": [-1.03, 0.13, 0.47, 0.71, 1.57],  # never equal to a payoff
    "rho": [0.1, 0.4, 0.8],
    "beta": [0, 2, np.inf],
    "margin": [0, 0.3],
    "mu": [0, 0, 0, 0, 0.05],
    "N": [3, 4, 7],
}


def situations(space, cooperates, i, A, rho, beta, margin, N, **_):
    sees = (i - cooperates) / (N - 1)
    payoff = sees - rho * cooperates

    def above(level):
        return 1.0 * (payoff >= level) if beta == np.inf else expit(beta * (payoff - level))

    if space == "three-band":
        return [above(A + margin), above(A) - above(A + margin), 1 - above(A)]
    moods = [above(A), 1 - above(A)]
    return moods if space == "automata" else [m * s for m in moods for s in (sees, 1 - sees)]


def steps(space, code, point):
    """Whether the count can go up, and down, from each of 0 to N."""
    N, half = point["N"], len(code) // 2

    def switches(cooperates, i):
        letters = code[:half] if cooperates else code[half:]
        chances = situations(space, cooperates, i, **point)
        leaving = (p > 0 and to != "DC"[cooperates] for p, to in zip(chances, letters, strict=True))
        return point["mu"] > 0 or any(leaving)

    counts = range(N + 1)
    return [i < N and switches(0, i) for i in counts], [i > 0 and switches(1, i) for i in counts]


def closed_classes(up, down):
    reach = np.eye(len(up)) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    reach = np.linalg.matrix_power(reach, len(up)) > 0
    return {tuple(row) for k, row in enumerate(reach) if reach[row, k].all()}


def takes_over(space, code, point, cooperation):
    def ways(**changed):
        up, down = steps(space, code, point | changed)
        return (up, down) if cooperation else (down[::-1], up[::-1])

    towards, away = ways()
    if not any(away) and all(towards[1:-1]):
        return True
    # Any payoffs at all: so everybody may be far above the aspiration, or far below it.
    extremes = [ways(A=A) for A in (-9, 9)] if point["beta"] == np.inf else []
    if point["beta"] == np.inf and point["margin"] and space == "three-band":
        extremes += [ways(A=-9, margin=99)]
    return all(all(to[:-1]) and not back[-1] for to, back in [(towards, away), *extremes])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_marks_against_brute_force_on_random_selections(seed):
    random = np.random.default_rng(seed)
    space = list(LETTERS)[seed % 3]
    codes = sorted({"".join(random.choice(list("CD"), LETTERS[space])) for _ in range(24)})
    axes = {k: np.unique(random.choice(v, random.integers(1, 4))) for k, v in VALUES.items()}
    axes["A"] = np.array(VALUES["A"])
    given = {k: v for k, v in axes.items() if k != "margin" or space == "three-band"}
    axes["margin"] = axes["margin"][: len(given.get("margin", [0]))]
    outputs = ["abundance", "unique"][: 1 + seed % 2]
    ds = rs.sweep([f"{space}:{code}" for code in codes], "donation", outputs=outputs, **given)
    for cut in random.uniform(-0.1, 1.5, 2).round(3):
        sign = random.choice([-1, 1])
        points = [dict(zip(axes, at, strict=True)) for at in np.broadcast(*np.ix_(*axes.values()))]
        points = [p for p in points if sign * (p["A"] + p["rho"] - cut) > 0]
        table = rs.classify(ds, where=f"A + rho {'>' if sign > 0 else '<'} {cut}")
        assert (table["points"] == len(points)).all()
        for code, row in zip(codes, table.to_dict("records"), strict=True):
            trivial = any(all(takes_over(space, code, p, end) for p in points) for end in (0, 1))
            several = any(len(closed_classes(*steps(space, code, p))) > 1 for p in points)
            assert (row["trivial"], row["start_dependent"]) == (trivial, several), (code, cut)
