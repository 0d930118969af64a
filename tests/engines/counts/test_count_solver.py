"""The sparse elimination, on random chances, against the dense one and against closed forms."""

import numpy as np
import pytest
from scipy.special import logsumexp

from rulespace.engines.counts.solver import elimination, plain
from rulespace.engines.counts.solver.elimination import long_runs
from rulespace.engines.counts.states import states_of
from rulespace.engines.progress import listening
from rulespace.engines.shared.markov.elimination import MarkovChain, no_moves
from rulespace.engines.shared.markov.scaled import from_log

SHAPES = [
    ((9,), 2),
    ((1, 14), 2),
    ((5, 0, 6), 2),
    ((3, 2, 3), 2),
    ((9,), 3),
    ((2, 3), 3),
    ((5,), 4),
]
SHAPES += [((2,), 7), ((1,) * 6, 2)]


def random_chains(states, scale, blocked, chains=5):
    """Log chances down to about -scale, of which the share ``blocked`` are impossible."""
    random = np.random.default_rng(len(states))
    log_chances = -scale * random.random((chains, states.targets()[0].size, len(states)))
    log_chances[random.random(log_chances.shape) < blocked] = -np.inf
    return log_chances, np.log(random.dirichlet(np.ones(len(states)), chains))


def dense(states, log_chances, log_start):
    moves, targets = no_moves(len(states)), states.targets()
    state, kind, own, _ = exists = np.nonzero(targets >= 0)
    log_rates = log_chances.T.reshape(targets.shape)[exists] + np.log(
        states.counts[state, kind, own]
    )
    moves.m[state, targets[exists]], moves.e[state, targets[exists]] = from_log(log_rates)
    return MarkovChain(moves, np.exp(log_start))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize(("scale", "blocked"), [(3, 0), (3, 0.7), (300, 0.3), (1e6, 0), (1e6, 0.7)])
def test_kernel_and_twin_agree_with_the_dense_elimination(shape, scale, blocked):
    states = states_of(*shape)
    log_chances, log_start = random_chains(states, scale, blocked)
    chains = [dense(states, *one) for one in zip(log_chances, log_start, strict=True)]
    twin = plain.solve(states.plan, log_chances, log_start)
    compiled = long_runs(states.plan, log_chances, log_start, visits=True)
    for chance, classes, _ in (compiled[:3], twin):
        assert classes.tolist() == [len(chain.roots) for chain in chains]
        np.testing.assert_allclose(chance, [c.long_run() for c in chains], rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(compiled.log_visits, twin[2], rtol=1e-12, atol=1e-8)


def test_floats_answer_where_they_can_and_only_there():
    states = states_of((12,), 3)
    for scale, expected in [(10, False), (600, True)]:
        log_chances, log_start = random_chains(states, scale, 0.2)
        assert (long_runs(states.plan, log_chances, log_start).is_wide == expected).all()


def test_bits_depend_on_neither_the_batch_nor_the_lanes(monkeypatch):
    states = states_of((7, 6), 2)
    kinds = [
        random_chains(states, *how, chains=2) for how in [(3, 0), (1e4, 0), (3, 0.6), (150, 0.5)]
    ]
    log_chances, log_start = (
        np.concatenate(part)[[0, 2, 4, 6, 1, 3, 5, 7]] for part in zip(*kinds, strict=True)
    )
    together = long_runs(states.plan, log_chances, log_start).chance
    for k in range(8):
        alone = long_runs(states.plan, log_chances[k : k + 1], log_start[k : k + 1]).chance
        assert alone.tobytes() == together[k].tobytes()
    monkeypatch.setattr(elimination, "MOST_BYTES_IN_LANES", 0)
    assert long_runs(states.plan, log_chances, log_start).chance.tobytes() == together.tobytes()


@pytest.mark.parametrize("depth", [2, 1e6])
def test_a_reversible_chain_has_its_closed_form(depth):
    """Individuals who each go to strategy s at a rate exp(w[s]) are multinomial."""
    from scipy.special import gammaln

    states, w = states_of((40,), 3), np.array([0, -0.5, -depth])
    log_chances = np.broadcast_to(np.tile(w, 3)[:, None], (1, 9, len(states)))
    counts = states.counts[:, 0]
    expected = counts @ w - gammaln(counts + 1).sum(axis=1)
    log_start = states.log_start([0], np.array([0, 0, 1.0]))[None]
    (chance,) = long_runs(states.plan, log_chances, log_start).chance
    np.testing.assert_allclose(chance, np.exp(expected - logsumexp(expected)), rtol=1e-9)


def test_progress_is_reported_within_one_chain(monkeypatch):
    monkeypatch.setattr(elimination, "_WORK_BETWEEN_REPORTS", 1e4)
    states, shares = states_of((30,), 3), []
    with listening(shares.append):
        long_runs(states.plan, *random_chains(states, 3, 0, chains=1))
    assert len(shares) > 5
    assert sum(shares) == pytest.approx(1)


def test_the_work_on_a_thin_population_is_in_proportion_to_its_size():
    small, large = (states_of((1, N), 2).plan.work[-1] for N in (500, 8000))  # leaves of one size
    assert large < 17 * small
