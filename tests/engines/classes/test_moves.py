"""The payoffs and moves of classes: against values by hand, the old engines and the reference."""

from itertools import permutations, product

import numpy as np
import pytest
from class_models import model_at
from scipy.special import expit

import rulespace as rs
from rulespace.engines.reference.counts.classes import ExactClasses
from rulespace.engines.reference.point import log_size
from rulespace.engines.shared.counts import handover, population, program
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.engines.shared.well_mixed.engine import well_mixed_points
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.errors import InputError, RulespaceError
from rulespace.model.games.groups import compositions
from rulespace.model.populations.types import Type

CYCLE = [[0, -1, 2], [1.5, 0, -1], [-0.5, 1, 0.3]]
PARAMETERS = {"A": 0.3, "w": 0.2, "span": 4, "margin": 0.2, "k": 2}


@pytest.fixture(params=["kernel", "plain"])
def path(request, monkeypatch):
    """Only this path may answer."""
    if request.param == "plain":
        monkeypatch.setattr(population, "compiling", lambda: False)
    elif population.compiling():
        monkeypatch.setattr(population, "PlainCells", None)


@pytest.fixture
def in_floats(monkeypatch):
    monkeypatch.setattr(handover, "ExactMoves", None)


@pytest.fixture(autouse=True)
def leave_untraced(monkeypatch):
    """The rule of that name is called, though the reference can follow it."""
    trace = program.trace_move
    monkeypatch.setattr(
        program,
        "trace_move",
        lambda rule, *move: None if rule.name == "untraced" else trace(rule, *move),
    )


def states(sizes, n):
    return np.array(list(product(*(compositions(n, size) for size in sizes))))


def moves(model, values, counts):
    return ClassPopulation(model, values).log_moves(model.rules[0], counts)


def assert_as_written(model, values, counts, step=1):
    found = moves(model, values, counts)
    for row in range(len(values["N"])):
        exact = ExactClasses(model, model.rules[0], {k: v[row] for k, v in values.items()})
        for state, kind, own in np.argwhere(counts > 0)[row::step].tolist():
            for other in set(range(counts.shape[2])) - {own}:
                typed = counts[state].tolist()
                if counts.dtype == float:
                    typed = [list(map(handover.fraction, one)) for one in typed]
                right = log_size(exact.chance(typed, kind, own, other))
                assert found[row, state, kind, own, other] == pytest.approx(right, 1e-11, 1e-11)


def by_name(me, beta):
    def copies(peer):
        return expit(me.weigh(beta, peer.payoff - me.payoff)) * (1 + (peer.strategy == "L")) / 8

    return me.average(copies) * (1 + (me.other == "C")) * (1 + me.share_same) / 2


def untraced(me, beta):
    lead = me.payoff_other - me.payoff_same + me.payoff_if_switched - me.payoff
    return by_name(me, beta) * expit(me.weigh(beta, lead))


def test_fermi_among_three_strategies_is_as_by_hand(path, in_floats):
    N, beta, mu, counts = 9, 1.3, 0.02, states([9], 3)
    model, values = model_at("fermi", CYCLE, N=N, beta=beta, mu=mu)
    k = counts[:, 0]
    payoff = (k @ np.transpose(CYCLE) - np.diag(CYCLE)) / (N - 1)
    copies = k[:, None] / (N - 1) * expit(beta * (payoff[:, None] - payoff[:, :, None]))
    right = ((1 - mu) * copies + mu / 3) * (k > 0)[:, :, None] * (1 - np.eye(3))
    assert np.exp(moves(model, values, counts)[0, :, 0]) == pytest.approx(right, rel=1e-13)
    found = ClassPopulation(model, values).payoffs(counts)[0, :, 0]
    assert found == pytest.approx(payoff * (k > 0), abs=1e-14)


@pytest.mark.parametrize(
    "rule",
    [
        "fermi",
        *(pytest.param(r, marks=pytest.mark.slow) for r in ["birth-death", "peer-aware:CCCDDDCD"]),
    ],
)
@pytest.mark.parametrize(
    ("game", "payoffs", "own"),
    [
        ("snowdrift", "sum-with-self", {"rho": 0.4}),
        ("volunteer", "average", {"rho": 0, "d": 60}),  # the gap is a tail
        ("public-goods", "groups", {"r": 3}),
    ],
)
def test_two_strategies_move_as_in_the_chain(rule, game, payoffs, own, in_floats):
    N, beta = 200 if game == "volunteer" else 8, [0.7, 300, np.inf]
    model, values = model_at(
        rule, game, payoffs=payoffs, N=N, beta=beta, A=1, mu=[0.1, 0, 0], **own
    )
    ((_, points),) = well_mixed_points(model, values)
    up, down = log_transitions(model.rules[0], points, N)
    found, chosen = moves(model, values, states([N], 2)[::-1]), np.log(np.arange(1, N + 1) / N)
    assert found[:, :-1, 0, 1, 0] + chosen[::-1] == pytest.approx(up, 1e-11, 1e-11)
    assert found[:, 1:, 0, 0, 1] + chosen == pytest.approx(down, 1e-11, 1e-11)


RULES = [
    "moran",
    "automata:CDDLLC",
    "imitate-best",
    *(
        pytest.param(rule, marks=pytest.mark.slow)
        for rule in [
            "fermi",
            "introspection",
            "moran-linear",
            "proportional",
            rs.Rule("n", by_name),
        ]
    ),
]
TYPES = [
    Type("a", own=("beta",), measure="size", plays=(1,)),
    Type("b", game=None, own=("mu",), watches=(1,)),
]


@pytest.mark.parametrize("rule", RULES)
def test_types_that_play_and_watch_apart_move_as_written(rule, path, in_floats):
    own = {"types__a__size": 2, "types__a__beta": [2, 900, np.inf], "types__b__mu": [1e-9, 0, 0]}
    model, values = model_at(rule, CYCLE, TYPES, N=5, beta=[0.5, np.inf, 1e4], **own, **PARAMETERS)
    assert_as_written(model, values, states([2, 3], 3), step=13)


@pytest.mark.parametrize(
    "rule", [pytest.param("birth-death", marks=pytest.mark.slow), rs.Rule("untraced", untraced)]
)
@pytest.mark.parametrize("N", [7, np.inf])
def test_groups_of_four_strategies_move_as_written(rule, N, in_floats):
    game = {"d": 4, "r": 3, "sigma": 1, "fine": 1, "cost": 0.3}
    model, values = model_at(rule, "punishment", N=N, beta=[1, 5], mu=[0.01, 0], **game)
    assert_as_written(model, values, states([7], 4) if N == 7 else states([5], 4) / 5, step=29)


def test_a_tie_in_the_shares_goes_to_the_reference(path):
    model, values = model_at("(share_other * peers >= k) / 2", CYCLE, N=50, k=1)
    counts = np.array([[[48, 1, 1]], [[49, 0, 1]]])
    assert np.exp(moves(model, values, counts)[0, :, 0, 0]).tolist() == [[0, 0.5, 0.5], [0, 0, 0.5]]


@pytest.mark.parametrize("rule", ["0.6 + 0 * payoff", rs.Rule("r", lambda me: np.asarray(0.6))])
def test_chances_that_sum_to_more_than_one_are_refused(rule):
    model, values = model_at(rule, CYCLE, N=4, mu=0.1)
    with pytest.raises(RulespaceError, match=r"sum to 1\.2"):
        moves(model, values, states([4], 3))


def test_a_parent_has_one_fitness_for_all_types():
    types = [Type("a", own=("beta",), measure="size"), Type("b")]
    own = {"types__a__size": 2, "types__a__beta": 1}
    with pytest.raises(InputError, match="'a' sets beta"):
        ClassPopulation(*model_at("birth-death", CYCLE, types, N=4, beta=2, **own))


@pytest.mark.parametrize("rule", ["moran", "automata:CDDLLC", rs.Rule("untraced", untraced)])
@pytest.mark.parametrize(
    "game", ["optional-donation", pytest.param("optional-public-goods", marks=pytest.mark.slow)]
)
def test_pairs_move_as_they_do_in_the_whole_simplex(rule, game):
    own = {"rho": 0.3, "sigma": 0.2, "d": 3, "r": 2.5, "A": 0.3}
    model, values = model_at(rule, game, N=11, beta=[1, 3], **own)
    pairs, k = np.array(list(permutations(range(3), 2))), np.arange(1, 11)
    found = ClassPopulation(model, values).log_pair_moves(model.rules[0], pairs)
    for number, (own, other) in enumerate(pairs):
        counts = np.zeros((10, 1, 3), int)
        counts[:, 0, own], counts[:, 0, other] = 11 - k, k
        right = moves(model, values, counts)[:, :, 0, own, other]
        assert found[:, number] == pytest.approx(right, 1e-13, 1e-13)


def test_no_bit_depends_on_the_batch(path):
    model, values = model_at("moran", CYCLE, N=6, beta=[0.1, 2, np.inf], mu=[0, 0.1, 0.2])
    counts, classes = states([6], 3), ClassPopulation(model, values)
    together = classes.log_moves(model.rules[0], counts)
    for point, state in [(0, 3), (1, 27), (2, 11)]:
        alone = classes.log_moves(model.rules[0], counts[None, None, state], np.array([point]))
        assert np.array_equal(alone[0, 0], together[point, state])
