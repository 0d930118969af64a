"""The bundled studies give the values of the model, worked out here from its definition."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy.special import expit

import rulespace as rs
from rulespace.running.run import in_memory
from rulespace.study.parse import load_study


def payoffs(at):
    """C[k] and D[k], beside k cooperating co-players."""
    if at["game"] == "threshold-public-goods":
        j = np.arange(at["d"] + 1)
        benefit = (j >= at["M"]) * j * at["r"] / at["d"]
        return benefit[1:] - 1, benefit[:-1]
    if at["game"] == "matrix":
        return [at["S"], at["R"]], [at["P"], at["T"]]
    rho = at["rho"]
    return {
        "donation": ([-rho, 1 - rho], [0, 1]),
        "snowdrift": ([1 - rho, 1 - rho / 2], [0, 1]),
        "stag-hunt": ([-rho, 1 - rho], [0, 0]),
    }[at["game"]]


def abundance(at):
    """The product formula, or None where the chain is not ergodic."""
    N, A, beta, code = at["N"], at["A"], at["beta"], at["rule"].split(":")[-1]
    k = np.arange(N)  # cooperating peers
    table = np.array(payoffs(at))
    n = table.shape[1] - 1
    draws = [[comb(c, j) * comb(N - 1 - c, n - j) for c in range(N)] for j in range(n + 1)]
    C, D = table @ np.array(draws) / comb(N - 1, n)
    chances = []
    for own, other, alike, now in (
        (D, C[np.maximum(k - 1, 0)], N - 1 - k, "D"),
        (C, D[np.minimum(k + 1, N - 1)], k, "C"),
    ):
        unlike, high, low = N - 1 - alike, expit(beta * (own - A)), expit(beta * (A - own))
        if code == "fermi":
            q = unlike / (N - 1) * expit(beta * (other - own))
        elif code == "moran":
            q = unlike / (unlike + (alike + 1) * np.exp(beta * (own - other)))
        elif code == "introspection":
            q = expit(beta * ((C if now == "D" else D) - own))
        else:
            situations = [high, low]
            if len(code) == 6:
                top = beta * (own - A - at["margin"])
                middle = high * expit(-top) * -np.expm1(-beta * at["margin"])
                situations = [expit(top), middle, low]
            elif len(code) == 8:
                situations = [
                    s * seen for s in situations for seen in (k / (N - 1), 1 - k / (N - 1))
                ]
            letters = code[len(code) // 2 :] if now == "D" else code[: len(code) // 2]
            q = sum(s * (to != now) for s, to in zip(situations, letters, strict=True))
        chances.append((1 - at["mu"]) * q + at["mu"] / 2)
    up, down = (N - k) * chances[0], (k + 1) * chances[1]
    if not (up.all() and down.all()):
        return None
    logs = np.append(0, np.cumsum(np.log(up) - np.log(down)))
    return np.average(np.arange(N + 1) / N, weights=np.exp(logs - logs.max()))


def assert_sample_is_right(found):
    random, checked = np.random.default_rng(0), 0
    for _ in range(80):
        point = found.isel({dim: random.integers(size) for dim, size in found.sizes.items()})
        expected = abundance({name: value.item() for name, value in point.coords.items()})
        if expected is not None:
            assert point.item() == pytest.approx(expected, rel=0, abs=1e-9), point.coords
            checked += 1
    assert checked > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("automata", (16, 61, 19, 13, 3)),
        ("st-plane", (16, 41, 41, 9, 4)),
        ("rules-compared", (5, 3, 41, 19, 7)),
        ("threshold-public-goods", (5, 25, 21, 6, 3)),
        ("three-band", (64, 31, 9, 7)),
        ("peer-aware", (256, 31, 9, 7, 2)),
    ],
)
def test_values(name, shape):
    found = rs.run(name, progress=False)["abundance"]
    assert found.shape == shape
    assert_sample_is_right(found)


@pytest.mark.slow
def test_networks():
    study = load_study("networks")
    brief = replace(study.simulation, burn_in=10, generations=20, replicates=4)
    axes = {"A": study.axes["A"][[0, -1]], "rho": study.axes["rho"][:1], "beta": np.array([10.0])}
    found = in_memory(replace(study, axes=axes, simulation=brief))
    assert list(found["network"].values) == ["well-mixed", "lattice", "small-world", "scale-free"]
    assert found.sizes["rule"] == 17
    assert_sample_is_right(found["abundance"].sel(network="well-mixed"))
    # Where nearly everybody is satisfied, or nobody is, the graph matters little.
    sduc = found["abundance"].sel(rule="DCDC")
    assert (sduc.isel(A=0) < 0.25).all() and (sduc.isel(A=1) > 0.9).all()


def narrowed(name, **axes):
    """A bundled study at a few of its points."""
    study = load_study(name)
    chosen = {key: np.array(values, dtype=float) for key, values in axes.items()}
    return in_memory(replace(study, axes={**study.axes, **chosen}))


@pytest.mark.slow
def test_imitators():
    found = narrowed("imitators", f=[0, 0.5, 1], A=[0.8])
    for point in (found["abundance"].isel(rule=0, A=0, rho=0, f=k) for k in (0, 2)):
        at = {name: value.item() for name, value in point.coords.items()}
        expected = abundance(at | {"rule": "fermi" if at["f"] else "DCDC"})
        assert point.item() == pytest.approx(expected, abs=1e-9)
    # Whoever defects more earns more, and imitators defect more.
    assert (found["type_payoff"].sel(f=0.5).diff("type") > 0).all()


@pytest.mark.slow
def test_contest():
    study = load_study("contest")
    assert len(study.rules) == len(study.makeup.mutants) == 16
    few = [rule for rule in study.rules if rule.name in ("CCCC", "DCDC", "DDDD")]
    axes = {**study.axes, "A": np.array([0.8]), "rho": np.array([0.3])}
    makeup = replace(study.makeup, mutants=tuple(few))
    found = rs.contest(in_memory(replace(study, rules=few, makeup=makeup, axes=axes))).squeeze()
    stable = found["stable"].sel(rule=["CCCC", "DDDD"]).transpose("game", "rule")
    assert stable.values.tolist() == [[False, True], [False, False], [True, True]]
    assert found["abundance"].sel(game="donation") < 0.05


@pytest.mark.slow
def test_optional_automata():
    found = narrowed("optional-automata", A=[0.5], rho=[0.1], sigma=[0.3]).squeeze()
    assert found.sizes["rule"] == 729
    # Whatever happens, all go to C, unless they explore.
    expected = [0.99 + 0.01 / 3, 0.01 / 3, 0.01 / 3]
    assert found["share"].sel(rule="automata:CCCCCC").values == pytest.approx(expected)
    assert found["share"].sel(rule="automata:DDLLCC").values == pytest.approx(1 / 3)


@pytest.mark.slow
def test_the_well_known_results():
    loners = narrowed("loners", r=[1.5, 3], sigma=[1])["share"].squeeze()
    assert loners.sel(r=1.5, strategy="L") > 0.9 and (loners.sel(r=3) > 0.1).all()
    punishment = narrowed("punishment", beta=[1], sigma=[1])["share"].squeeze()
    assert punishment.sel(strategy="P") > 0.8
    memory = narrowed("memory-one", rho=[0.2, 0.8], beta=[1], error=[0.01])["share"].squeeze()
    assert memory.idxmax("strategy").values.tolist() == ["WSLS", "ALLD"]
