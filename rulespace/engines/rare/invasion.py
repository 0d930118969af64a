"""The chance that one invader takes over, for every pair of strategies.

With k invaders, let r(k) be the chance that they lose a player over the chance that they gain one.
One takes over with chance 1 / (1 + r(1) + r(1) r(2) + ...), up to k = N - 1. Any rule is asked for
those chances. For `fermi` and its like, r(k) is exp(-beta * the invaders' lead), and in a
two-player game that lead is linear in k. A kernel then needs only the matrix, unless beta is so
large that rounding could decide a tie.
"""

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, Int
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.switch import compiling
from rulespace.engines.progress import portion, report_progress
from rulespace.engines.shared.counts.population import ClassPopulation
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_STEPS_AT_ONCE = 400_000
#: Up to this beta * N * the largest payoff, rounding moves a log chance by less than 1e-10.
_MILD = 1e5


def log_invasions(population: ClassPopulation, rule: Rule) -> tuple[Array, Array]:
    """The log chance of a takeover as (point, resident, invader), which is neutral on the diagonal;
    and for each point, whether some invader can come to stay beside its resident."""
    batch, values = population.batch, population.values
    if not (rule.copying and rule.copying.has_exponential_odds and compiling()) or batch.in_groups:
        return _from_moves(population, rule)
    beta, N = values[rule.copying.strength], int(values["N"][0])
    matrix = batch.table.transpose(2, 1, 0)
    with np.errstate(invalid="ignore"):
        mild = beta * N * np.abs(matrix).max(axis=(1, 2)) <= _MILD
    found, may_coexist = np.empty(matrix.shape), np.zeros(len(beta), dtype=bool)
    found[mild] = _from_matrix(beta[mild, None, None] * matrix[mild], N)
    report_progress(mild.mean())
    if not mild.all():
        rest = ClassPopulation(population.model, {k: v[~mild] for k, v in values.items()})
        with portion(1 - mild.mean()):
            found[~mild], may_coexist[~mild] = _from_moves(rest, rule)
    return found, may_coexist


def _from_matrix(matrix: Array, N: int) -> Array:
    """``matrix`` is (point, own strategy, co-player's), with beta multiplied in."""
    first, second = np.triu_indices(matrix.shape[1], 1)
    # What the residents, who play the first, earn more than k invaders: at_none + k * slope.
    alone, against = matrix[:, first, first], matrix[:, first, second]
    met, among = matrix[:, second, first], matrix[:, second, second]
    at_none = (N * (alone - met) - (alone - among)) / (N - 1)
    slope = ((against - alone) - (among - met)) / (N - 1)
    # The log of r(1) ... r(j) is then j * (linear + j * square).
    linear, square = at_none + slope / 2, slope / 2
    spare = -linear.size % WIDTH
    flat = [np.pad(one.ravel(), (0, spare)) for one in (linear, square)]
    log_sums = np.empty(linear.size + spare)
    _log_sums.run(linear=flat[0], square=flat[1], N=N, pairs=len(log_sums), out=log_sums)
    found = np.full(matrix.shape, -np.log(N))
    found[:, first, second] = forwards = -log_sums[: linear.size].reshape(linear.shape)
    found[:, second, first] = forwards + (N - 1) * (linear + (N - 1) * square)
    return found


@kernel
def _log_sums(code: Code, linear: Floats, square: Floats, N: Int, pairs: Int, out: Floats) -> None:
    """For each pair, the log of the sum of exp(j * (linear + j * square)) for j from 0 to N - 1."""
    for pair in code.range(0, pairs, WIDTH):
        a, b = linear.vector(pair), square.vector(pair)
        found = code.vectors(top=0.0, total=0.0)
        for j in code.range(1, N):
            found.top = np.maximum(found.top, j.real() * (a + j.real() * b))
        for j in code.range(0, N):
            found.total = found.total + np.exp(j.real() * (a + j.real() * b) - found.top)
        out[pair] = found.top + np.log(found.total)


def _from_moves(population: ClassPopulation, rule: Rule) -> tuple[Array, Array]:
    """`log_invasions`, from the rule's own chances in every mixed state."""
    count, N = len(population.model.strategies), int(population.values["N"][0])
    points = len(population.batch)
    found, may_coexist = np.full((points, count, count), -np.log(N)), np.zeros(points, dtype=bool)
    pairs = np.transpose(np.triu_indices(count, 1))
    invaders = np.arange(1, N)
    log_odds = np.log(invaders) - np.log(N - invaders)
    step = max(1, _STEPS_AT_ONCE // (2 * points * N))
    for some in np.array_split(pairs, -(-len(pairs) // step)):
        both = np.vstack([some, some[:, ::-1]])
        gains = population.log_pair_moves(rule, both)
        losses = np.roll(gains, len(some), axis=1)[:, :, ::-1]
        found[:, both[:, 0], both[:, 1]], trapped = _log_takeover(gains, losses, log_odds)
        may_coexist |= trapped.any(axis=1)
        report_progress(len(some) / len(pairs))
    return found, may_coexist


def _log_takeover(gains: Array, losses: Array, log_odds: Array) -> tuple[Array, Array]:
    """One invader's log chance of taking over, and whether it may instead neither win nor die out.

    With k invaders, ``gains[..., k - 1]`` is the log chance that a resident joins them, and
    ``losses`` that one of them leaves. ``log_odds`` is the log of k / (N - k).
    """
    with np.errstate(invalid="ignore", under="ignore"):
        log_products = np.cumsum(losses - gains + log_odds, axis=-1)
        top = np.maximum(log_products.max(axis=-1), 0.0)
        total = np.exp(-top) + np.exp(log_products - top[..., None]).sum(axis=-1)
    found, trapped = -top - np.log(total), np.zeros(top.shape, dtype=bool)
    # Only a step that the invaders cannot take gives NaN. They then get no further than that.
    blocked = np.nonzero(np.isnan(found))
    farthest = np.isneginf(gains[blocked]).argmax(axis=-1)
    reached = np.arange(len(log_odds)) <= farthest[:, None]
    found[blocked], trapped[blocked] = (
        -np.inf,
        (np.isneginf(losses[blocked]) & reached).any(axis=-1),
    )
    return found, trapped
