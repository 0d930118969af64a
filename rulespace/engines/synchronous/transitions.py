"""The chance of going from i cooperators to j in one step.

The next count is the sum of two binomials, one over the cooperators and one over the defectors.
Call *eager* the group with the higher odds of cooperating next, and the other *reluctant*. The
chance of j is that of the likeliest split, in which the eager go first, times the coefficient

    g(j) of z**j in (1 + z)**eager * (1 + ratio * z)**reluctant,

where ``ratio``, at most 1, is that of the two odds. These coefficients obey the recurrence of the
Krawtchouk polynomials, which has no negative term up to a *turn*. Beyond the turn the same is done
from j = N downwards, by counting defectors. So a row costs N operations, and keeps its digits.
A coefficient is at most 2**N, which a float holds up to N = 1,000.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Floats, FloatTable
from rulespace.compiler.codegen.emit import WIDTH, Code
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.switch import compiling
from rulespace.engines.shared.markov.elimination import no_moves
from rulespace.engines.shared.markov.scaled import Scaled, from_log
from rulespace.model.parameter import Array


class Row(NamedTuple):
    """What decides the moves from one state."""

    eager: Any
    ratio: Any
    turn: Any
    #: The log chances that one of each group plays C next, and D.
    eager_c: Any
    eager_d: Any
    reluctant_c: Any
    reluctant_d: Any


def rows_of(log_switch: Array, log_stay: Array) -> Array:
    """(point, field of Row, state), from (strategy D or C, point, cooperating peers) arrays."""
    N = log_switch.shape[-1]
    (d_to_c, c_to_d), (d_to_d, c_to_c) = log_switch, log_stay
    defector, cooperator = np.array([d_to_c, d_to_d]), np.array([c_to_c, c_to_d])
    # A group with nobody in it borrows the other's chances.
    defector, cooperator = (
        np.concatenate([defector, cooperator[..., -1:]], axis=-1),
        np.concatenate([defector[..., :1], cooperator], axis=-1),
    )
    with np.errstate(invalid="ignore"):
        lead = (cooperator[0] - cooperator[1]) - (defector[0] - defector[1])
    ratio = np.where(np.isnan(lead), 0.0, np.exp(-np.abs(lead)))  # NaN: both are sure
    count = np.arange(N + 1.0)
    eager = np.where(lead < 0, N - count, count)
    turn = np.rint((eager + (N - eager) * ratio) / (1 + ratio))
    first, second = np.where(lead < 0, [defector, cooperator], [cooperator, defector])
    return np.stack(Row(eager, ratio, turn, *first, *second), axis=1)


def moves_of(rows: Array) -> Scaled:
    """The matrix of one point, ready for a `MarkovChain`."""
    states = rows.shape[1]
    m, e = no_moves(states)
    if compiling():
        _fill.run(rows=rows, m=m, e=e, g=np.ones(states + WIDTH))
    else:
        m[:states, :states], e[:states, :states] = _in_numpy(Row(*rows[:, :, None]), states - 1)
    return Scaled(m, e)


def _next_coefficient(j: Any, last: Any, before: Any, leading: Any, ratio: Any, N: Any) -> Any:
    """g(j + 1) from g(j) and g(j - 1), where the group that goes first has ``leading`` members."""
    of_last, of_before = (leading - j) + (N - leading - j) * ratio, (N - j + 1) * ratio
    return of_last / (j + 1) * last + of_before / (j + 1) * before


def _log_likeliest_split(row: Row, j: Any, N: Any) -> Any:
    def power(log: Any, count: Any) -> Any:
        return np.where(count == 0, 0.0, count * log)

    upwards = power(row.eager_d, row.eager - j) + power(row.eager_c, j)
    downwards = power(row.reluctant_c, j - row.eager) + power(row.reluctant_d, N - j)
    return np.where(
        j <= row.turn,
        upwards + power(row.reluctant_d, N - row.eager),
        downwards + power(row.eager_c, row.eager),
    )


def _in_numpy(row: Row, N: int) -> Scaled:
    with np.errstate(all="ignore"):  # beyond its turn a recurrence gives nonsense, which is unused
        sides = []
        for leading in (row.eager, N - row.eager):
            g = [np.zeros_like(leading), np.ones_like(leading)]
            for j in range(N):
                g.append(_next_coefficient(j, g[-1], g[-2], leading, row.ratio, N))
            sides.append(np.hstack(g[1:]))
        counts = np.arange(N + 1.0)
        coefficients = np.where(counts <= row.turn, sides[0], sides[1][:, ::-1])
        return from_log(_log_likeliest_split(row, counts, N) + np.log(coefficients))


@kernel
def _fill(code: Code, rows: FloatTable, m: FloatTable, e: FloatTable, g: Floats) -> None:
    """``g`` is scratch for one row's coefficients."""
    N = rows.columns - 1
    for i in code.range(0, N + 1):
        row = Row(*(rows[field, i] for field in range(len(Row._fields))))
        turn = row.turn.whole()
        for leading, count, end, way in (
            (row.eager, turn + 1, 0, 1),
            (N - row.eager, N - turn, N, -1),
        ):
            known = code.variables(last=1.0, before=0.0)
            for j in code.range(0, count):
                g[end + way * j] = last = known.last
                known.last = _next_coefficient(j, last, known.before, leading, row.ratio, N)
                known.before = last
        for first in code.range(0, N + 1, WIDTH):
            counts = code.counting(first)
            log = _log_likeliest_split(row, counts, N) + np.log(g.vector(first))
            m[i, first], e[i, first] = from_log(np.where(counts <= N, log, -np.inf))
