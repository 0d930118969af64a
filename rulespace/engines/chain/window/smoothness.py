"""Cut a chain into cells, and prove as many as possible smooth.

A cell's disc has the cell's centre, and REACH times its half-width. The drift has poles just past
both ends of the chain, so the first cells grow geometrically from there. A cell whose proof fails
is halved until it is narrow, or until the list is nearly full.

A rule that only copies has no such poles in its resistances. Its chances have the other strategy's
share as a factor, which cancels against the chance of picking the player. The proof then leaves
out both, and starts from the two halves of the chain.

For ``tails``, each smooth cell also gets bounds on its drift. So do the two rough cells at the
ends, from discs that just cover their steps.
"""

from functools import cache
from typing import Any

import numpy as np

from rulespace.compiler.algebra.products import LOG_SHARES, SHARES
from rulespace.compiler.codegen.arguments import Float, Floats, FloatTable, Int, Truth
from rulespace.compiler.codegen.emit import WIDTH, Code, choose
from rulespace.compiler.codegen.kernel import kernel
from rulespace.compiler.discs import Disc, apply, enclose
from rulespace.compiler.expression_graph import Node, walk
from rulespace.engines.chain.compiled.chances import ALWAYS, RUN, Numbers
from rulespace.engines.chain.window.cells import (
    MOST_CELLS,
    NARROWEST,
    NODES,
    PENDING,
    Case,
    Cell,
    Player,
)
from rulespace.engines.chain.window.polynomials import REACH
from rulespace.engines.chain.window.tails import Drifts, drift_bounds
from rulespace.engines.shared.well_mixed.program import Program

#: The steps at each end that are rough, at least.
_END = 48.0
#: A cell is at most this share as wide as it is far from the nearer end. Its disc then reaches at
#: most 9/10 of the way to that end, so the log odds of picking a defector change by under 5 on it.
_GROWTH, _ODDS_VARIATION = 0.82, 5.0


@cache
def only_copies(program: Program) -> bool:
    """Whether it has one chance, which is the other strategy's share times some other factor."""
    log, share = program.logs[0], LOG_SHARES[1]
    uses = sum(node.args.count(share) for node in walk([log]))
    is_factor = log.op == "add" and share in log.args and uses == 1
    return is_factor and len(program.logs) == 1 and not program.tests


@kernel
def discs(
    code: Code,
    numbers: Floats,
    ways: FloatTable,
    same: Floats,
    other: Floats,
    radii: Floats,
    cancels: Truth,
    count: Int,
    out: Floats,
    *,
    program: Program,
    two_players: bool,
) -> None:
    """As ``chances``, but ``out`` gets the Discs of the log chances, over discs of steps.

    If it ``cancels``, the share that a rule which only copies has as a factor is left out. So it is
    on a disc that reaches the step where that share is 0, which leaves an upper bound.
    """
    point = Numbers(numbers, ways, program, two_players)

    def unchanging(value: Any) -> Disc:
        return Disc(code.lanes(value), code.lanes(0.0))

    for at in code.range(0, count, WIDTH):
        peers, radius = (same.vector(at), other.vector(at)), radii.vector(at)
        known = {node: unchanging(value) for node, value in point.fixed.items()}
        has_lone_step = code.lanes(~cancels) & (peers[1] <= radius)
        lines = zip(program.lines, _lines(point, *peers, radius), point.tables, strict=True)
        for line, disc, table in lines:
            lone = np.where(has_lone_step, np.abs(table[point.players] - disc.centre), 0.0)
            known[line] = Disc(disc.centre, np.maximum(disc.radius, lone))
        for share, number in zip(SHARES, peers, strict=True):
            known[share] = Disc(number / point.peers, radius / point.peers)
        if only_copies(program):
            factor = code.variable(unchanging(0.0))
            with code.when(~cancels):
                factor.set_where(~has_lone_step, apply("log", known[SHARES[1]]))
            known[LOG_SHARES[1]] = factor.value

        def given(node: Node, known: dict[Node, Disc] = known) -> Disc | None:
            return unchanging(float(node.value)) if node.op == "constant" else known.get(node)

        for k, disc in enumerate(enclose(program.logs, given)):
            out[2 * k * RUN + at], out[(2 * k + 1) * RUN + at] = disc


def _lines(point: Numbers, same: Any, other: Any, radius: Any) -> list[Disc]:
    """A group's chance is a product of positive factors, so it moves most if each grows by the
    radius. The chances sum to 1, so only an entry's distance from the line's value counts."""
    centres = point.lines(same, other)
    entries = [
        lambda j, t=table, c=centre: np.abs(t[j] - c) + np.where(t[j] == 0, 0.0, 2 * t[-1])
        for table, centre in zip(point.tables, centres, strict=True)
    ]
    ties = [lambda j, t=table: np.where(t[j] == 0, 0.0, 2 * t[-1]) for table in point.tables]
    near, total = point.group_sums(same, other, entries + ties)
    far, _ = point.group_sums(same + radius, other + radius, entries)
    return [
        Disc(centre, (far[k] - near[k] + near[len(entries) + k]) / total)
        for k, centre in enumerate(centres)
    ]


@kernel
def survey(code: Code, case: Case, cancels: Truth, bounds: Truth) -> None:
    """Fill the list of cells. Each is then smooth or rough.

    If the share ``cancels``, the proofs hold for the resistances alone. Otherwise, ``bounds``
    asks for bounds on the drift.
    """
    bounds = bounds & ~cancels
    _lay_out(code, case, cancels, bounds)
    status, waiting, radii = case.status, case.row("cell"), case.row("weight")
    with code.loop() as leave_if:
        known, at = status.cells, code.variables(cell=0.0, count=0)
        with code.repeat_while(lambda: at.cell < known):
            at.count = 0
            with code.repeat_while(lambda: (at.cell < known) & (at.count < RUN)):
                cell = case.cell(at.cell)
                case.set_steps(at.count, cell.first, (cell.width - 1) / 2)
                # One step more, since a resistance looks one step back.
                reach = np.where(
                    _is_end(case, cell, cancels), 0.0, (REACH - 1) * cell.width / 2 + 1
                )
                waiting[at.count], radii[at.count] = at.cell, cell.width / 2 + reach
                case.row("more")[at.count] = (cell.width - 1) / 2
                at.count += (cell.variation == PENDING).whole()
                at.cell += 1
            _prove(code, case, at.count, cancels, bounds)
        leave_if(status.cells == known)


def _is_end(case: Case, cell: Cell, cancels: Truth) -> Any:
    """Whether it is one of the two cells that are rough whatever the rule."""
    return ~cancels & ((cell.first == 0) | (cell.stop == case.N))


def _lay_out(code: Code, case: Case, cancels: Truth, bounds: Truth) -> None:
    """Start with cells that grow from both ends towards the middle."""
    N, whole = case.N, case.cell(code.value(0))
    whole.first, whole.stop, whole.variation, whole.measured = 0.0, N, np.inf, PENDING
    whole.bound_drift()
    case.status.cells = 1.0
    end, half = np.fmax(case.defector.strategy.ways.columns + 2.0, _END), np.floor(N / 2)
    with code.when(cancels):
        case.split(whole, half, PENDING)
        case.split(whole, 1.0, PENDING)
    with code.when(~cancels & (half >= end + NARROWEST)):
        case.split(whole, half, PENDING)
        for is_left in (True, False):
            number = code.variable(0.0 if is_left else 1.0)
            distance = code.variable(half if is_left else N - half)
            with code.loop() as leave_if:
                leave_if(distance.value < end + NARROWEST)  # a further cell would be rough too
                distance.value = np.fmax(np.ceil(distance.value / (1 + _GROWTH)), end)
                cell = case.cell(number.value)
                case.split(cell, distance.value if is_left else N - distance.value, PENDING)
                if not is_left:
                    number.value = cell.next
            case.cell(number.value).variation = np.where(bounds, PENDING, np.inf)


def _prove(code: Code, case: Case, count: Int, cancels: Truth, bounds: Truth) -> None:
    """Try the proof on the cells whose centres are set, and halve those where it fails."""
    same, other = case.row("defectors"), case.row("cooperators")
    centres, radii = case.row("e"), case.row("m")
    for at in code.range(0, count, NODES):
        centres[at] = radii[at] = code.lanes(0.0)
    _add_log_chance(code, case, case.defector, same, other, count, cancels, 1.0)
    _add_log_chance(code, case, case.cooperator, other, same, count, cancels, -1.0)
    drifts = [code.scratch(RUN) for _ in Drifts._fields]
    for at in code.range(0, np.where(bounds, count, 0), NODES):
        ratio, middle = Disc(centres.vector(at), radii.vector(at)), other.vector(at)
        half = case.row("more").vector(at)
        is_smooth = case.row("weight").vector(at) > half + 1
        found = drift_bounds(ratio, case.N, middle, half, is_smooth)
        for row, bound in zip(drifts, found, strict=True):
            row[at] = bound
    for k in code.range(0, count):
        cell, is_proved = case.cell(case.row("cell")[k]), radii[k] < np.inf
        is_end = _is_end(case, cell, cancels)
        with code.when(is_proved & bounds):
            cell.bound_drift([row[k] for row in drifts])
        with code.when(is_proved | is_end):
            variation = radii[k] + np.where(cancels, 0.0, _ODDS_VARIATION)
            cell.variation = np.where(is_end, np.inf, variation)
        with code.when(~is_proved & ~is_end):
            case.halve(cell, most=MOST_CELLS * 3 // 4)


@kernel
def _add_log_chance(
    code: Code,
    case: Case,
    player: Player,
    same: Floats,
    other: Floats,
    count: Int,
    cancels: Truth,
    sign: Float,
) -> None:
    """Add the Disc of one strategy's log chance of switching, times ``sign``, to the rows "e"
    (centres) and "m" (radii). The chance is divided by 1 - mu."""
    strategy, out, centres, radii = player.strategy, case.row(), case.row("e"), case.row("m")
    log_odds = code.variable(-np.inf)
    with code.when(case.mu > 0):
        log_odds.value = np.log(case.mu / 2 / (1 - case.mu))
    exploring = log_odds.value
    numbers = strategy.numbers[case.point]
    discs.call_at(
        code,
        player.discs,
        numbers,
        strategy.ways,
        same,
        other,
        case.row("weight"),
        cancels,
        count,
        out,
    )
    situations = np.where(player.mask == ALWAYS, 0, strategy.situations)
    for at in code.range(0, count, NODES):
        log = code.vectors(chance=Disc(np.where(player.mask == ALWAYS, 0.0, -np.inf), 0.0))
        terms = code.variable((player.mask == ALWAYS).whole())
        for k in code.range(0, situations + (case.mu > 0).whole()):  # exploration comes last
            explores = k == situations
            with code.when(explores | ((player.mask >> k) & 1 == 1)):
                row = out + 2 * np.where(explores, 0, k) * RUN
                term = code.variable(Disc(row.vector(at), row.vector(RUN + at)))
                term.set_where(explores, Disc(exploring, 0.0))
                first = terms.value == 0
                log.chance = choose(first, term.value, log.chance)
                with code.when(~first):
                    log.chance = apply("logaddexp", log.chance, term.value)
                terms.value += 1
        centre, radius = log.chance
        # Where ``discs`` gave only an upper bound, exploration is the lower one.
        has_no_share = (other.vector(at) <= case.row("weight").vector(at)) & (
            player.copies & ~cancels
        )
        half = (centre + radius - exploring) / 2
        centre, radius = choose(has_no_share, Disc(exploring + half, np.abs(half)), log.chance)
        centres[at] = centres.vector(at) + sign * centre
        radii[at] = radii.vector(at) + np.where(centre == centre, radius, np.inf)
