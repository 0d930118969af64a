"""--reuse copies exactly the points that an old store has, and the result equals a fresh run."""

import json
import re
import shlex
import shutil
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, SMALL_STUDY, assert_same_bits, contents, records, write
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import rulespace as rs
from rulespace.engines.graph_simulation.engine import GraphSimulation
from rulespace.running import pieces
from rulespace.running.execute import into_arrays
from rulespace.running.options import Options
from rulespace.running.reuse import blocks, point_lookup
from rulespace.running.reuse.point_lookup import cover
from rulespace.store import create, plan
from rulespace.store.dataset import layout
from rulespace.store.store import Store
from rulespace.study.parse import study_from_call

NETWORK_STUDY = (Path(__file__).parent / "networks.toml").read_text()
POOLS = {
    "A": [0.0, 0.4, 1.0],
    "rho": [0.1, 0.25, 0.5],
    "beta": [0.5, 7.0, np.inf],
    "N": [4.0, 10.0, 20.0],
    "x0": [0.5, 0.1, 0.25],
}
USES = {"SDUC": {"A", "beta"}, "CDCD": {"A", "beta"}, "fermi": {"beta"}, "introspection": {"beta"}}
GAMES = ["donation", {"R": 1, "S": "-rho", "T": 2, "P": 0}, {"R": 1, "S": "rho", "T": 2, "P": 0}]
BASE = {"A": [0.2, 0.7], "rho": 0.1, "beta": 2, "N": 8}


def grow(rules, game, old="old.zarr", outputs=None, **keywords):
    """Checks the grown study against a fresh one. Gives the points reused, and why not more."""
    study = study_from_call(rules, game, keywords, outputs=outputs)
    grown, summary = into_arrays(study, Options(reuse=old, workers=1))
    fresh, _ = into_arrays(study, Options(workers=1))
    for name in study.outputs:
        assert grown[name].tobytes() == fresh[name].tobytes(), name
    return summary.reused, " ".join(summary.notes)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(plan, "_CELLS", 24)


def some_of(values, most=3):
    return st.lists(st.sampled_from(values), min_size=1, max_size=most, unique=True)


@st.composite
def studies(draw):
    """The arguments of a sweep, and its points, listed with no help from rulespace."""
    rules = draw(some_of(list(USES)))
    games = {f"g{k}": game for k, game in enumerate(draw(some_of(range(3), 2)))}
    names = ["rho", "N", "x0", *sorted(set().union(*(USES[rule] for rule in rules)))]
    keywords, cases, factors = {}, {}, []
    for name in draw(st.permutations(names)):
        way = draw(st.sampled_from(["axis", "axis", "fixed", "case", "expression"]))
        values = draw(some_of(POOLS[name]))
        if way == "case":
            cases[name] = draw(st.lists(st.sampled_from(POOLS[name]), min_size=4, max_size=4))
            continue
        if way == "fixed":
            keywords[name], values = values[0], values[:1]
        elif way == "expression" and name in ("A", "rho"):
            keywords |= {name: f"twice_{name} / 2", f"twice_{name}": [2 * v for v in values]}
        else:
            keywords[name] = values
        factors.append([{name: value} for value in values])
    if cases:
        keywords["cases"] = cases
        factors.append([{name: cases[name][k] for name in cases} for k in range(4)])
    points = []
    for rule, game, *parts in product(rules, games.values(), *factors):
        pairs = (pair for part in parts for pair in part.items())
        points.append(
            (rule, game, *sorted(p for p in pairs if p[0] in {"rho", "N", "x0", *USES[rule]}))
        )
    return (rules, {label: GAMES[k] for label, k in games.items()}), keywords, points


@pytest.mark.slow
@settings(max_examples=30, phases=["generate"])
@given(studies(), studies())
def test_any_study_grows_into_any_other(tmp_path_factory, old, new):
    store = tmp_path_factory.mktemp("grow") / "old.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_CELLS", 40)
        rs.sweep(*old[0], store=store, **old[1])
        reused, _ = grow(*new[0], store, **new[1])
    have = set(old[2])
    assert reused == sum(point in have for point in new[2])


@given(arrays(bool, array_shapes(max_dims=4, max_side=4)))
def test_boxes_cover_a_mask_exactly(mask):
    counts = np.zeros(mask.shape, dtype=int)
    for box in cover(mask):
        counts[np.ix_(*box)] += 1
    assert (counts == mask).all()


def test_only_the_new_points_are_solved_and_each_old_block_is_read_once(monkeypatch, small_blocks):
    A, rest = np.arange(21) / 20, {"rho": [0.1, 0.2, 0.3], "beta": [1, 5], "N": [10, 30]}
    rs.sweep(["SDUC", "CDCD"], "donation", A=np.delete(A, 7), **rest, store="old.zarr")
    before, solved, read = contents("old.zarr"), set(), Counter()
    compute, read_block = pieces.compute, Store.read_block
    monkeypatch.setattr(
        pieces,
        "compute",
        lambda s, region, *rest: solved.update(region["A"]) or compute(s, region, *rest),
    )
    monkeypatch.setattr(Store, "read_block", lambda s, b: read.update([b]) or read_block(s, b))
    axes = {**dict(reversed(rest.items())), "A": A, "workers": 1}
    rs.sweep(["CDCD", "SDUC"], "donation", **axes, store="new.zarr", reuse="old.zarr")
    assert solved == {7} and set(read.values()) == {1} and len(read) == len(records("old.zarr")) > 9
    assert contents("old.zarr") == before
    monkeypatch.setattr(pieces, "compute", compute)
    rs.sweep(["CDCD", "SDUC"], "donation", **axes, store="fresh.zarr")
    assert contents("new.zarr") == contents("fresh.zarr")


def test_a_store_too_large_to_cut_across_is_not_read_again_and_again(monkeypatch, small_blocks):
    axes = {"A": np.arange(24) / 20, "rho": np.arange(24) / 50}
    rs.sweep("SDUC", "donation", **axes, beta=1, N=5, store="old.zarr")
    monkeypatch.setattr(blocks, "CACHE_BYTES", 4000)
    monkeypatch.setattr(blocks, "_BYTES_A_SECOND", 1)
    assert grow("SDUC", "donation", **axes, beta=1, N=5) == (576, "")
    reused, why = grow("SDUC", "donation", **dict(reversed(axes.items())), beta=1, N=5)
    assert reused == 0 and "computing is quicker" in why


@pytest.mark.parametrize(
    ("change", "reused", "why"),
    [
        ({}, 2, ""),
        ({"mu": 0.01}, 0, "it has only mu = 0"),
        ({"mu": [0.01, 0]}, 2, "it has only mu = 0"),
        ({"A": [0.2, np.nextafter(0.7, 1)]}, 1, "lacks some values of A"),
        ({"x0": "4/N"}, 2, "it has only x0 = 0.5"),  # not the mean field, which starts from 0
        ({"outputs": ["abundance", "mean_payoff"]}, 2, "it has no mean_payoff"),
        ({"network": ["well-mixed", "complete"]}, 2, "lacks the network 'complete'"),
        ({"network": "well-mixed", "payoffs": "sum"}, 0, 'with payoffs = "sum"'),
    ],
)
def test_what_decides_a_point(change, reused, why):
    rs.sweep("SDUC", "donation", **BASE, store="old.zarr")
    found = grow("SDUC", "donation", **BASE | change)
    assert found[0] == reused and why in found[1] and bool(why) == bool(found[1])


def test_payoffs_and_formulas_count_but_labels_do_not():
    def formula(text):
        return rs.Rule.from_formula("mine", f"{text} * sigmoid(beta * (A - payoff))")

    one, other = [[1, "-rho"], [2, 0]], [[1, "-rho"], [3, 0]]
    rs.sweep(formula("0.5"), {"a": one}, **BASE, mu=0.1, store="old.zarr")
    reused, why = grow(formula("0.5"), {"a": other, "b": one}, **BASE, mu=0.1)
    assert reused == 2 and "no game with the payoffs of 'a'" in why
    reused, why = grow(formula("0.6"), {"a": one}, **BASE, mu=0.1)
    assert reused == 0 and "other formulas for mine" in why


def test_a_plugins_version_and_answers_count():
    def rule(name="mine", leave=0.1, **more):
        return rs.Rule(name, lambda me, A: leave if me.cooperates else A, **more)

    def game(T=2):
        return rs.Game("own", lambda rho: [[1, -rho], [T, 0]])

    rs.sweep([rule("gone"), rule(), "SDUC"], game(), **BASE, store="old.zarr")
    assert grow([rule(), "SDUC"], game(), **BASE) == (4, "")
    for changed, why in [(rule(leave=0.2), "other values"), (rule(version="2"), "was version 1")]:
        found = grow([changed, "SDUC"], game(), **BASE)
        assert found[0] == 2 and why in found[1]
    found = grow([rule(), "SDUC"], game(T=3), **BASE)
    assert found[0] == 0 and "the game 'own' has changed" in found[1]
    found = grow(rule("DCDC"), game(), A=BASE["A"], rho=0.1, N=8)  # not the automaton of that name
    assert found[0] == 0 and "cannot be shown" in found[1]


def test_a_plugin_spaces_answers_count():
    def space(chance):
        return rs.RuleSpace("mine", lambda me, A: (chance * A, 1 - chance * A), ["up", "down"])

    rs.sweep(space(0.5), "donation", A=BASE["A"], rho=0.1, N=8, store="old.zarr")
    assert grow(space(0.5), "donation", A=BASE["A"], rho=0.1, N=8) == (32, "")
    reused, why = grow(space(0.6), "donation", A=BASE["A"], rho=0.1, N=8)
    assert reused == 0 and "the space 'mine' has changed" in why
    formulas = rs.RuleSpace.from_formulas("mine", {"up": "A", "down": "1 - A"})
    assert grow(formulas, "donation", A=BASE["A"], rho=0.1, N=8)[0] == 0


def test_unfinished_and_damaged_blocks_are_computed(small_blocks):
    axes = BASE | {"A": np.arange(96) / 100}
    rs.sweep("SDUC", "donation", **axes, store="old.zarr")
    size = 96 // len(records("old.zarr"))
    records("old.zarr")[0].unlink()
    Path("old.zarr/spread/c/0/1").unlink()
    shutil.copy("old.zarr/abundance/c/0/1", "old.zarr/abundance/c/0/2")  # whole, but misplaced
    Path("old.zarr/A/c/0").unlink()
    before = contents("old.zarr")
    reused, why = grow("SDUC", "donation", **axes)
    assert reused == 96 - 3 * size and "damaged" in why and "unfinished" in why
    assert contents("old.zarr") == before


def test_several_stores_a_zip_and_parts(cli):
    write("s.toml", SMALL_STUDY)
    rs.run(write("a.toml", SMALL_STUDY.replace("[5, 1e8]", "5")), "a.zarr")
    rs.run(write("b.toml", SMALL_STUDY.replace('[0.5, 20, "inf"]', "20")), "b.zarr")
    shutil.make_archive("b", "zip", "b.zarr")
    run = ("run", "s.toml", "--reuse", "a.zarr", "--reuse", "b.zip")
    assert "2,352 of 3,528 points (66.6%) will be reused" in cli(*run, "--dry-run").out
    notes = cli(*run, "--part", "1/2").err + cli(*run, "--part", "2/2").err
    assert sum(int(n.replace(",", "")) for n in re.findall(r"Reused (\S+)", notes)) == 2352
    rs.run("s.toml", "fresh.zarr")
    assert contents("s.zarr") == contents("fresh.zarr")


def test_networks_grow(cli):
    old = NETWORK_STUDY.replace('mixed = "well-mixed"', 'club = { file = "club.csv" }')
    write("club.csv", "".join(f"{k},{(k + 1) % 13}\n" for k in range(13)) + "0,5\n")
    rs.run(write("old.toml", old.replace("0.1, 0.2, 0.3", "0.3, 0.1")), "old.zarr")
    new = old.replace("club =", "renamed =").replace("[6, 60]", "[60, 20]")
    assert (
        "16 of 36 points"
        in cli("run", write("s.toml", new), "--reuse", "old.zarr", "--dry-run").out
    )
    assert_same_bits(rs.run("s.toml", reuse="old.zarr"), rs.run("s.toml"))
    out = cli("run", write("s.toml", new + "seed = 1"), "--reuse", "old.zarr", "--dry-run").out
    assert "0 of 36 points" in out and "with these [simulation] settings" in out


def test_a_larger_sobol_sample_reuses_the_smaller():
    box = {"A": {"start": 0, "stop": 1}, "rho": {"start": 0, "stop": 1}, "seed": 3}
    rs.sweep("SDUC", "donation", cases={"sobol": 4096, **box}, beta=1, N=5, store="old.zarr")
    assert grow("SDUC", "donation", cases={"sobol": 8192, **box}, beta=1, N=5)[0] == 4096


def test_the_error_for_a_changed_study_gives_the_command(cli):
    rs.sweep("SDUC", "donation", **BASE, store="my s.zarr")
    text = (
        'rules = "SDUC"\ngame = "donation"\n[axes]\nA = [0.2, 0.7]\nrho = 0.1\nbeta = 2\nN = [8, 9]'
    )
    error = cli("run", write("my s.toml", text), "--workers", 1, code=2).err
    command = "rulespace run 'my s.toml' -o 'my s-2.zarr' --reuse 'my s.zarr' --workers 1"
    assert error.endswith(f"\n  {command}\n")
    assert "Reused 2 points" in cli(*shlex.split(command)[1:]).err
    error = cli("submit", "my s.toml", "--parts", 2, "--directive=--qos=a", code=2).err
    assert error.endswith("-o 'my s-3.zarr' --reuse 'my s.zarr' --parts 2 --directive=--qos=a\n")
    with pytest.raises(rs.InputError, match=r"store='my s-3.zarr', reuse='my s.zarr'"):
        rs.run("my s.toml", "my s.zarr")


@pytest.mark.parametrize(
    ("change", "advised"),
    [
        ({"A": [0.2, 0.9]}, True),
        ({"outputs": ["abundance", "mean_payoff"]}, True),
        ({"A": [0.3, 0.9]}, False),
        ({"beta": 2}, False),
        ({"rules": "fermi"}, False),
        ({"outputs": ["mean_payoff"]}, False),
    ],
)
def test_reuse_is_advised_only_where_it_would_give_something(change, advised):
    study = {"rules": "SDUC", "game": "donation", "A": [0.2], "rho": 0.1, "beta": 1, "N": 5}
    rs.sweep(**study, store="s.zarr")
    study = {
        k: v for k, v in (study | change).items() if (k, change.get("rules")) != ("A", "fermi")
    }
    with pytest.raises(rs.InputError, match="holds a different study") as refusal:
        rs.sweep(**study, store="s.zarr")
    assert ("reuse=" in str(refusal.value)) == advised


@pytest.mark.parametrize("new", ["old.zarr", "./old.zarr/", "link", "old.zarr/inner.zarr"])
def test_the_old_store_is_never_the_new_one(cli, new):
    rs.sweep("SDUC", "donation", **BASE, store="old.zarr")
    Path("link").symlink_to("old.zarr")
    before = contents("old.zarr")
    run = ("run", "automata", "-o", new, "--overwrite", "--reuse", "old.zarr")
    assert "apart from" in cli(*run, code=2).err
    assert contents("old.zarr") == before


def test_a_missing_old_store_is_refused_before_anything_is_written(cli):
    assert "does not exist" in cli("run", "automata", "--reuse", "nothing.zarr", code=2).err
    assert not list(Path().iterdir())


def written_by(release, monkeypatch, rules, game, **axes):
    """A store that names this release and has no record of its engines, as the first two wrote."""

    def attributes(study):
        return {key: value for key, value in layout.attributes(study).items() if key != "engines"}

    with monkeypatch.context() as patch:
        patch.setattr(rs, "__version__", release)
        patch.setattr(create, "attributes", attributes)
        rs.sweep(rules, game, **axes, store="old.zarr")


def test_a_store_of_release_1(cli):
    old = DATA / "format-1.zarr"
    before, sizes = contents(old), rs.open(old).sizes
    automata = sum(bool(re.fullmatch("[CD]{4}", rule)) for rule in rs.open(old)["rule"].values)
    grown = cli("run", DATA / "format-1.toml", "-o", "new.zarr", "--reuse", old).err
    spec = json.loads(rs.open(old).attrs["study"])
    two_player = sum(
        len(game["C"]) == 2 if "C" in game else True for game in spec["games"].values()
    )
    each = np.prod([n for dim, n in sizes.items() if dim not in ("rule", "game")])
    assert f"Reused {automata * two_player * each} points" in grown and "rulespace 1.0.0" in grown
    assert_same_bits(rs.open("new.zarr"), rs.run(DATA / "format-1.toml"))
    assert contents(old) == before


def test_the_limit_of_an_expression_is_not_taken_from_release_1(monkeypatch):
    axes = BASE | {"A": "(1 + 1/N)**N", "outputs": ["equilibrium"]}
    written_by("1.0.0", monkeypatch, "SDUC", "donation", **axes)
    for A in (axes["A"], np.e):
        reused, why = grow("SDUC", "donation", **axes | {"A": A})
        assert reused == 0 and "limit of an expression of N" in why


def test_nothing_is_taken_from_an_unknown_release_without_a_record(monkeypatch):
    written_by("10.0.0", monkeypatch, "SDUC", "donation", **BASE)
    reused, why = grow("SDUC", "donation", **BASE)
    assert reused == 0 and "rulespace 10.0.0 wrote it" in why


def test_another_numpy_keeps_only_the_exact_points(monkeypatch):
    axes = BASE | {"network": ["well-mixed", "ring"], "degree": 2, "N": 12}
    axes["simulation"] = {"burn_in": 5, "generations": 10}
    rs.sweep("SDUC", "donation", **axes, store="old.zarr")
    everything, _ = grow("SDUC", "donation", **axes)
    monkeypatch.setattr(GraphSimulation, "versions", {**GraphSimulation.versions, "numpy": "9.9"})
    reused, why = grow("SDUC", "donation", **axes)
    assert 0 < reused == everything / 2 and "with another numpy" in why


@pytest.mark.parametrize(
    ("release", "rule", "game", "change", "parts"),
    [
        ("1.0.0", "SDUC", "donation", {"beta": np.inf}, None),
        ("1.0.0", "fermi", "donation", {}, "finite chain; mean field"),
        ("1.0.0", "SDUC", "donation", {"x0": "1/N"}, "limit of an expression of N"),
        ("2.0.0", "SDUC", "donation", {"x0": "1/N"}, None),
        ("1.0.0", "SDUC", "volunteer", {"d": 3, "outputs": ["mode"]}, "finite chain"),
        ("1.0.0", "SDUC", "donation", {"outputs": ["settling_time"]}, "finite chain"),
    ],
)
def test_resuming_a_store_without_a_record_names_what_changed(
    monkeypatch, caplog, release, rule, game, change, parts
):
    study = {"rules": ["CDCD", rule], "game": game, **BASE | change}
    written_by(release, monkeypatch, **study)
    caplog.clear()
    rs.sweep(**study, store="old.zarr")
    assert f"these changed: {parts}. Its finished" in caplog.text if parts else not caplog.text
    caplog.clear()
    for record in records("old.zarr"):
        record.unlink()
    rs.sweep(**study, store="old.zarr")
    assert not caplog.text


def test_axes_too_large_to_search_together_are_searched_apart(monkeypatch):
    axes = {"A": 0.5, "beta": 2, "N": 8, "rho": "c/b"}
    rs.sweep("SDUC", "donation", b=[2, 4], c=[0.5, 0.7], store="old.zarr", **axes)
    monkeypatch.setattr(point_lookup, "_LARGEST_TABLE", 1)
    assert grow("SDUC", "donation", b=[2, 3, 4], c=[0.7, 0.9], **axes)[0] == 2
