"""What each class earns: the mean over the groups that one of its members can form.

Co-players are drawn without replacement from the types that it plays, and never include itself.
In an infinite population they are drawn with replacement. In a large group a payoff can differ
from an entry of the table by less than a float shows; that difference is its *tail*, as on graphs.
"""

from typing import Any, NamedTuple

import numpy as np

from rulespace.compiler.codegen.arguments import Float, Floats, Int, Ints, IntTable
from rulespace.engines.shared.counts.loops import Loops
from rulespace.engines.shared.graphs.payoffs import TAIL_ROUNDING

#: A group that can form is never less likely than this, so that its tail keeps its sign.
_RAREST = 1e-290


class Layout(NamedTuple):
    """Who meets whom. It is the same at every point of a batch."""

    types: Int
    strategies: Int
    #: What one individual adds to a count: 1, or 0 in an infinite population.
    one: Float
    #: [type, type]: 1 if the first plays with the second, or watches it.
    plays: IntTable
    watches: IntTable
    #: For each type: its number of peers, of games that its payoff adds up, and of co-players.
    peers: Floats
    interactions: Floats
    draws: Ints
    #: [group, strategy]: how many co-players play it. A type's groups start at ``first_group``.
    groups: IntTable
    first_group: Ints
    #: The number of orders in which each group can be drawn.
    orders: Floats
    #: Each strategy's position among the model's, and how many the model has.
    positions: Ints
    all_strategies: Int


class Cells(NamedTuple):
    """The floats of some cells. Each field is a list of rows, with one entry a cell in each."""

    #: [type, strategy]
    counts: Any
    #: [group, strategy]: the payoffs.
    table: Any
    #: Not a list: a bound on the rounding error of an expected payoff.
    rounding: Any
    #: [type, own, other]: what a member of the class would earn by playing ``other``.
    earned: Any
    tails: Any
    #: Work space, of ``spare_rows``.
    spare: Any


def spare_rows(layout: Layout) -> int:
    return layout.strategies * (int(layout.draws.max()) + 1) + len(layout.groups)


def earn(loops: Loops, layout: Layout, cells: Cells, in_groups: bool) -> None:
    """Fill in ``cells.earned``, and the tails too if any game is played ``in_groups``."""
    n = layout.strategies
    for kind in loops.range(0, layout.types):
        myself = layout.one * layout.plays[kind, kind]
        if not in_groups:
            _in_pairs(loops, layout, cells, kind, myself)
            continue
        for own in loops.range(0, n):
            _group_chances(loops, layout, cells, kind, own, myself)
            for other in loops.range(0, n):
                at = (kind * n + own) * n + other
                cells.earned[at], cells.tails[at] = _mean(loops, layout, cells, kind, other)


def among(loops: Loops, layout: Layout, cells: Cells, included: Any, strategy: Any) -> Any:
    """How many play a strategy, in the types that are 1 in ``included``."""
    found = loops.variables(count=0.0)
    for kind in loops.range(0, layout.types):
        count = cells.counts[kind * layout.strategies + strategy]
        found.count = found.count + included[kind] * count
    return found.count


def _in_pairs(loops: Loops, layout: Layout, cells: Cells, kind: Any, myself: Any) -> None:
    """In a two-player game a type's groups are the strategies, in order."""
    n, first, pool = layout.strategies, layout.first_group[kind], loops.variables(size=0.0)
    for strategy in loops.range(0, n):
        cells.spare[strategy] = count = among(loops, layout, cells, layout.plays[kind], strategy)
        pool.size = pool.size + count
    for played in loops.range(0, n):
        # About one entry, so that a payoff that depends on nobody is exact.
        origin, games = cells.table[first * n + played], loops.variables(total=0.0)
        for against in loops.range(1, n):
            beyond = cells.table[(first + against) * n + played] - origin
            games.total = games.total + cells.spare[against] * beyond
        for own in loops.range(0, n):
            with_myself = myself * (cells.table[(first + own) * n + played] - origin)
            mean = (games.total - with_myself) / (pool.size - myself)
            cells.earned[(kind * n + own) * n + played] = origin + mean


def _group_chances(
    loops: Loops, layout: Layout, cells: Cells, kind: Any, own: Any, myself: Any
) -> None:
    """Leave numbers in proportion to the chances of a class's groups in the first spare rows."""
    n, draws, first = layout.strategies, layout.draws[kind], layout.first_group[kind]
    groups = layout.first_group[kind + 1] - first

    def co_players(strategy: Any) -> Any:
        count = among(loops, layout, cells, layout.plays[kind], strategy)
        return np.maximum(count - np.where(strategy == own, myself, 0.0), 0.0)

    def times(a: Any, b: Any) -> Any:
        return np.where((a > 0) & (b > 0), np.maximum(a * b, _RAREST), 0.0)

    pool = loops.variables(size=0.0)
    for strategy in loops.range(0, n):
        pool.size = pool.size + co_players(strategy)
    for strategy in loops.range(0, n):  # the falling powers of each strategy's count
        count, row = co_players(strategy), groups + strategy * (draws + 1)
        cells.spare[row] = 1.0
        for drawn in loops.range(0, draws):
            left = (count - drawn * layout.one) / pool.size
            cells.spare[row + drawn + 1] = times(cells.spare[row + drawn], left)
    for group in loops.range(0, groups):
        found = loops.variables(chance=layout.orders[first + group])
        for strategy in loops.range(0, n):
            row = groups + strategy * (draws + 1) + layout.groups[first + group, strategy]
            found.chance = times(found.chance, cells.spare[row])
        cells.spare[group] = found.chance


def _mean(loops: Loops, layout: Layout, cells: Cells, kind: Any, played: Any) -> tuple[Any, Any]:
    """A payoff and its tail. The mean is taken about the likeliest group's entry."""
    n, first = layout.strategies, layout.first_group[kind]
    groups = layout.first_group[kind + 1] - first
    found = loops.variables(highest=0.0, usual=0.0, total=0.0, rest=0.0, size=0.0)
    for group in loops.range(0, groups):
        chance, entry = cells.spare[group], cells.table[(first + group) * n + played]
        found.usual = np.where(chance > found.highest, entry, found.usual)
        found.highest, found.total = np.maximum(found.highest, chance), found.total + chance
    for group in loops.range(0, groups):
        beyond = cells.table[(first + group) * n + played] - found.usual
        term = np.where(np.abs(beyond) > cells.rounding, cells.spare[group] * beyond, 0.0)
        found.rest, found.size = found.rest + term, found.size + np.abs(term)
    rest, size = found.rest / found.total, found.size / found.total
    is_tail = (size < 1e6 * cells.rounding) & (np.abs(rest) > TAIL_ROUNDING * size)
    return found.usual + rest, np.where(is_tail, rest, 0.0)
