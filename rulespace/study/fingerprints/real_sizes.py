"""A plugin's answers at a sample of a study's points, as the study's own individuals meet them.

Each network, and the infinite population, gets a few hundred points. They go through every game,
and include the first and the last corner of the grid. At each, a rule is shown individuals with
the real number of peers and the real payoffs, summed if the study sums them. How many of those
peers play the other strategy differs from point to point, so that the sample as a whole has nearly
every count in a small population, and the counts near either end in a large one.

Stores hold these answers, so nothing here may change, or depend on an engine or on NumPy's random
streams.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.engines.points import Points, by_group_size
from rulespace.errors import InputError, PluginError
from rulespace.model.expressions.power import power
from rulespace.model.games.game import Game
from rulespace.model.model import inputs_of
from rulespace.model.parameter import Array
from rulespace.model.populations.network import Network
from rulespace.model.populations.population import WELL_MIXED
from rulespace.model.registry import REGISTRY
from rulespace.model.rules.among_unequals import AmongUnequals
from rulespace.model.rules.individual import Peer
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual
from rulespace.study.fingerprints.neighbourhood import log_chances
from rulespace.study.fingerprints.probes import LARGEST_GRAPH, sum_edges, sum_logs, sum_payoffs
from rulespace.study.study import Study

_FEWEST_POINTS, _POINTS_A_GAME = 256, 4
#: At each point, the states whose count is uniform, and those near each end.
_STATES = 16
#: The shares of an infinite population are taken as counts out of so many.
_INFINITE = 10**6
#: The degrees that are tried on a graph that is yet to be built, as far as N allows.
_DEGREES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 64, 128, 512, 2048])
#: (point, state) shares of the peers who play an individual's own strategy, and the other.
Shares: TypeAlias = tuple[Array, Array]
_FAULTS = (PluginError, InputError)


class _Setting(NamedTuple):
    """The sampled points of one network, or of the infinite population."""

    network: Network
    #: Whether peers of one strategy may earn different payoffs.
    unequal: bool
    #: At each point: the parameters, the game's position, and an individual's number of peers.
    values: dict[str, Array]
    games: Array
    peers: Array


class _Batch(NamedTuple):
    """Points that a rule can answer in one call: they share a number of peers and a group size."""

    rows: Array
    points: Points
    peers: float


class Sample:
    """The sample of one study. Each method gives a number a point, and NaN where a plugin fails."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._count = max(_FEWEST_POINTS, _POINTS_A_GAME * len(study.games))

    def of_rule(self, owner: Rule | RuleSpace) -> Array:
        found = np.full((len(self._settings), self._count), np.nan)
        for answers, setting, batches in zip(found, self._settings, self._batches, strict=True):
            for batch in batches:
                ask = partial(self._sum_chances, owner, setting.unequal, batch)
                for rows, sums in where_it_answers(ask, np.arange(len(batch.rows))):
                    answers[batch.rows[rows]] = sums
        return found.ravel()

    def of_game(self, game: Game) -> Array:
        found = np.full((len(self._settings), self._count), np.nan)
        for answers, setting in zip(found, self._settings, strict=True):
            for rows, points in _payoffs(game, setting, np.arange(self._count)):
                answers[rows] = sum_payoffs(points)
        return found.ravel()

    def of_network(self, network: Network) -> Array:
        """One number, for the largest graph that is quick to build. Probes have the smallest."""
        for values in (s.values for s in self._settings if s.network is network):
            N = np.where(values["N"] <= LARGEST_GRAPH, values["N"], 0)
            if N.any():
                with suppress(*_FAULTS):
                    at = {name: column[N.argmax()] for name, column in values.items()}
                    return np.array([sum_edges(network.graph(at, np.random.default_rng(0)))])
        return np.array([np.nan])

    @cached_property
    def _settings(self) -> list[_Setting]:
        study, count = self._study, self._count
        swept: dict[str, Array] = {}
        for dim, columns in study.sweeps.items():
            positions = _shuffled(dim, count) * study.sizes[dim] // count
            positions = np.r_[0, study.sizes[dim] - 1, positions[2:]]
            swept |= {name: column[positions] for name, column in columns.items()}
        names = [*study.parameters, *inputs_of(study.games.values())]
        games = np.arange(count) % len(study.games)

        def values(network: Network, **more: Any) -> dict[str, Array]:
            found = study.values([*names, "N"], swept | more, network)
            return {name: np.broadcast_to(column, count) for name, column in found.items()}

        settings = []
        for network in study.structures if study.outputs_of(finite=True) else ():
            model = study.model(next(iter(study.games.values())), network)
            unequal = any(engine.unequal_peers for engine in study.engines.taking(model))
            at = values(network)
            peers = _degrees(network, at) if unequal else at["N"] - 1
            settings.append(_Setting(network, unequal, at, games, peers))
        if study.outputs_of(finite=False):
            at = values(WELL_MIXED.network, N=np.array(np.inf))
            settings.append(_Setting(WELL_MIXED.network, False, at, games, at["N"]))
        return settings

    @cached_property
    def _batches(self) -> list[list[_Batch]]:
        return [list(self._batches_of(setting)) for setting in self._settings]

    def _batches_of(self, setting: _Setting) -> Iterator[_Batch]:
        """A batch joins the points of all games, so that more games need no more calls."""
        tables: dict[tuple[float, int], dict[int, Array]] = {}
        for position, game in enumerate(self._study.games.values()):
            for rows, points in _payoffs(game, setting, np.flatnonzero(setting.games == position)):
                for k, row in enumerate(rows.tolist()):
                    key = float(setting.peers[row]), points.players
                    tables.setdefault(key, {})[row] = points.table[:, k]
        for (peers, _), by_row in tables.items():
            rows, table = np.array(list(by_row)), np.stack(list(by_row.values()), axis=1)
            if (payoffs := self._study.payoffs).summed:
                table = payoffs.well_mixed(table, peers + 1)
            values = {name: column[rows] for name, column in setting.values.items()}
            yield _Batch(
                rows, Points(table, values, payoffs), peers if math.isinf(peers) else int(peers)
            )

    @cached_property
    def _spread(self) -> Array:
        """Numbers in (0, 1) that choose the states: (use, point, state)."""
        return uniform("states", 7, self._count, 3 * _STATES)

    def _sum_chances(
        self, owner: Rule | RuleSpace, unequal: bool, batch: _Batch, rows: Array
    ) -> Array:
        points, spread = batch.points[rows], self._spread[:, batch.rows[rows]]
        shares = _shares(batch.peers, spread[0])
        logs = []
        for cooperates in (False, True):
            me = _individual(cooperates, points, batch.peers, shares, spread[1:], unequal)
            logs += log_chances(owner, me, points)
        return sum_logs(logs)


def uniform(label: str, *shape: int) -> Array:
    """Numbers in (0, 1) that look random, and depend on nothing but the label."""
    data = hashlib.shake_128(label.encode()).digest(4 * math.prod(shape))
    return (np.frombuffer(data, "<u4").reshape(shape) + 0.5) / 2**32


def _shuffled(label: str, count: int) -> Array:
    return np.argsort(uniform(label, count), kind="stable")


def where_it_answers(ask: Callable[[Array], Any], rows: Array) -> Iterator[tuple[Array, Any]]:
    """Rows with ``ask(rows)``. Where it fails they are halved, and a single one is left out."""
    with suppress(*_FAULTS):
        yield rows, ask(rows)
        return
    if len(rows) > 1:
        for half in np.array_split(rows, 2):
            yield from where_it_answers(ask, half)


def _payoffs(game: Game, setting: _Setting, rows: Array) -> Iterator[tuple[Array, Points]]:
    """Those of a setting's ``rows`` at which the game has payoffs, by group size."""

    def ask(rows: Array) -> list[tuple[Any, Points]]:
        return list(by_group_size(game, {k: column[rows] for k, column in setting.values.items()}))

    for answered, batches in where_it_answers(ask, rows):
        for inside, points in batches:
            yield answered[inside], points


def _degrees(network: Network, values: dict[str, Array]) -> Array:
    """A node's degree at each point. No graph is built, so a plugin's real degrees are unknown."""
    N = values["N"]
    choice = uniform("degrees", len(N))
    if network.given:
        known = np.unique(network.given.degrees)
        some = known[np.rint(np.linspace(0, len(known) - 1, 2 * len(_DEGREES))).astype(int)]
        return some[(choice * len(some)).astype(int)]
    degrees = np.minimum(_DEGREES[(choice * len(_DEGREES)).astype(int)], N - 1)
    if REGISTRY.is_built_in(network):  # half of the points get its mean degree
        for row in np.flatnonzero(uniform("mean degree", len(N)) < 0.5):
            nodes, edges = network.size({name: column[row] for name, column in values.items()})
            degrees[row] = max(1, round(2 * edges / nodes))
    return degrees


def _shares(peers: float, spread: Array) -> Shares:
    """A third of the states are uniform, and a third lie near each end."""
    total = _INFINITE if math.isinf(peers) else peers
    even, low, high = np.split(spread, 3, axis=1)
    few = np.floor(power(total + 1, np.hstack([low, high]))) - 1  # uniform in the logarithm
    counts = [np.floor(even * (total + 1)), few[:, :_STATES], total - few[:, _STATES:]]
    others = np.hstack(counts)
    return (total - others) / total, others / total


def _individual(
    cooperates: bool, points: Points, peers: float, shares: Shares, spread: Array, unequal: bool
) -> WellMixedIndividual:
    """One who sees these shares. If ``unequal``, it has two sorts of peer for each strategy."""

    def earned(cooperator: bool, share: Array) -> Array:
        """The payoff beside this share of cooperators, interpolated in the game's table."""
        table, place = points.table[0 if cooperator else 1], share * (points.players - 1)
        below = np.minimum(place.astype(int), points.players - 2)
        low, high = (np.take_along_axis(table, k, axis=1) for k in (below, below + 1))
        return low + (place - below) * (high - low)

    share_same, share_other = (share.copy() for share in shares)
    share_c = share_same if cooperates else share_other
    seen: dict[str, Any] = {"peers": peers, "share_same": share_same, "share_other": share_other}
    seen["interactions"] = points.payoffs.interactions(peers)
    seen["payoff"] = earned(cooperates, share_c)
    seen["payoff_if_switched"] = earned(not cooperates, share_c)
    rounding = points.rounding[:, None]
    if not unequal:
        # A peer of the other strategy sees me in place of itself.
        theirs = np.clip(share_c + (1 if cooperates else -1) / peers, 0, 1)
        seen["payoff_same"] = seen["payoff"].copy()
        seen["payoff_other"] = earned(not cooperates, theirs)
        me = WellMixedIndividual(cooperates, seen, rounding)
        me.traced = True  # a chance that underflows is taken as it comes
        return me
    sorts, weights = [], []
    kinds = (("same", cooperates, spread[:3]), ("other", not cooperates, spread[3:]))
    for kind, strategy, (split, *their_shares) in kinds:
        first, second = (earned(strategy, share) for share in their_shares)
        for payoff, degree in ((first, 1.0 * peers), (second, 2.0 + peers // 2)):
            games = points.payoffs.interactions(degree)
            sorts.append(Peer(strategy, payoff, degree, games, strategy != cooperates))
        weights += [seen[f"share_{kind}"] * split, seen[f"share_{kind}"] * (1 - split)]
        seen[f"payoff_{kind}"] = split * first + (1 - split) * second
    return AmongUnequals(cooperates, seen, rounding, sorts, weights)
