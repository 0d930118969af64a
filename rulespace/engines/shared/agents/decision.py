"""The chance of each move that some individuals could make, in NumPy.

A traced rule's expression graphs are evaluated, and any other rule is called. Individuals are taken
in batches that share a type and a strategy. Where a graph gives NaN, floats cannot be trusted, and
the reference is asked.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, reduce
from itertools import compress, permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.compiler.evaluate import evaluate
from rulespace.compiler.tracing.trace import answers_of
from rulespace.engines.progress import report_progress
from rulespace.engines.reference.numbers.decimals import fraction
from rulespace.engines.shared.agents.individual import MoverArrays, PeerState
from rulespace.engines.shared.agents.population import Agents, distinct_rows
from rulespace.engines.shared.agents.scene import Members, Scene
from rulespace.engines.shared.moves import ALWAYS_MOVES, NEVER_MOVES
from rulespace.engines.shared.staying import DOUBTED, LOST, loses_staying
from rulespace.errors import CannotCheck, InputError, PluginError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.rules.among_unequals import typical_chooser
from rulespace.model.rules.chance_checks import ROUNDING
from rulespace.model.rules.chooser import TOTAL_ROUNDING, Chooser, too_likely

if TYPE_CHECKING:
    from rulespace.engines.reference.agents import ExactAgents

_CELLS = 2**18  # individuals times peers in one call of a rule


class Decision:
    """The rules of ``agents``. Their parameters' ``values`` are read at each call."""

    def __init__(self, agents: Agents, values: Mapping[str, Array]) -> None:
        self.agents, self.values = agents, values
        #: Whether an untraced rule has so far asked what any peer earns.
        self.asked_neighbours = False

    @cached_property
    def reference(self) -> "ExactAgents":
        from rulespace.engines.reference.agents import ExactAgents  # loads mpmath

        agents, point = self.agents, self.agents.point
        columns = {**agents.personal, **self.values}
        return ExactAgents(point.model, point.values, agents.graph, agents.types, columns)

    def log_moves(self, scene: Scene, members: Members, asked: Members | None = None) -> Array:
        """The log chance that each moves to each strategy, exploration included.

        If one peer is ``asked`` for each, that one stands for all in the rules' averages.
        """
        count = self.agents.strategies
        found = np.full((len(members.nodes), count), -np.inf)
        for rows in self._batches(scene, members):
            found[rows] = self._of_batch(scene, members.at(rows), asked and asked.at(rows))
        mu = self.values["mu"][members.nodes, None]
        with np.errstate(all="ignore"):
            found = np.logaddexp(np.log1p(-mu) + found, np.log(mu) - np.log(count))
        found[np.arange(len(found)), members.plays] = -np.inf
        return found

    def log_outcomes(self, scene: Scene, members: Members, synchrony: float) -> Array:
        """The log chance that each plays each strategy after a step, its own included.

        Floats lose a tiny chance of staying, so there the reference is asked.
        """
        from rulespace.engines.reference.point import log_size  # loads mpmath

        found, exact = self.log_moves(scene, members) + np.log(synchrony), fraction(synchrony)
        with np.errstate(all="ignore"):
            stays = 1 - np.exp(found).sum(axis=1)
            log_stay = np.log(np.maximum(stays, 0.0))
        if len(doubted := np.flatnonzero(stays < DOUBTED)):
            some = members.at(doubted)
            first, places = self.alike(scene, some)
            afresh = log_stay[doubted[first]]
            for place, (copy, node, own) in enumerate(zip(*some.at(first), strict=True)):
                report_progress(0.0)
                try:
                    chances = self.reference.outcomes(int(node), scene.plays[copy], exact, True)
                    afresh[place] = log_size(chances[own])
                except CannotCheck as error:
                    row = doubted[first[place]]
                    if stays[row] < LOST and not self._is_all_or_nothing(node):
                        raise loses_staying(self._rule_of(node)) from error
            log_stay[doubted] = afresh[places]
        found[np.arange(len(found)), members.plays] = log_stay
        return found

    def _rule_of(self, node: int) -> Any:
        return self.agents.point.types[self.agents.types[node]].rule

    def _is_all_or_nothing(self, node: int) -> bool:
        """Whether its rule's chances are 0 or 1 at ordinary values too, so a 1 is no rounding."""
        rule, strategies = self._rule_of(node), self.agents.point.model.strategies
        moves = permutations(range(len(strategies)), 2)
        answers = (
            rule.log_switch(*typical_chooser(strategies, *m, rule.parameters)) for m in moves
        )
        return all(np.isin(log, (0.0, -np.inf)).all() for log in answers)

    def alike(self, scene: Scene, members: Members) -> tuple[Array, Array]:
        """One of each set of members who have the same values and see the same, and each one's
        number among those."""
        agents, (weight, them) = self.agents, self._peer_states(scene, members)
        own = [column[members.nodes] for column in (*self.values.values(), agents.types)]
        theirs = np.vstack([weight, them.payoff, them.peers, them.interactions, them.plays])
        sizes = agents.peers[members.nodes], agents.interactions[members.nodes]
        return distinct_rows([*own, *sizes, members.plays, *scene.payoffs(members).T, *theirs])

    def _batches(self, scene: Scene, members: Members) -> Iterator[Array]:
        """Rows of one type and strategy, with similar degrees so that a hub pads no others."""
        kinds, places = self.agents.types[members.nodes], scene.most_places(members)
        # A plugin's function expects `peers` to be one plain number.
        is_traced = np.array([moves.is_traced for moves in self.agents.point.moves])[kinds]
        band = np.where(is_traced, np.maximum(np.frexp(places)[1] // 2, 2), places)
        _, label = distinct_rows([kinds, members.plays, band])
        order = np.argsort(label, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
            step = max(1, _CELLS // int(places[group].max()) // self.agents.strategies)
            yield from (group[k : k + step] for k in range(0, len(group), step))

    def _peer_states(
        self, scene: Scene, members: Members, asked: Members | None = None
    ) -> tuple[Array, PeerState]:
        if asked is None:
            weight, them = scene.peers(members)
        else:
            weight, them = np.ones((1, len(asked.nodes))), Members(*(one[None] for one in asked))
        none = np.zeros(weight.shape)
        sizes = self.agents.peers[them.nodes], self.agents.interactions[them.nodes]
        return weight, PeerState(none, scene.earned(them), none, *sizes, them.plays)

    def _of_batch(self, scene: Scene, members: Members, asked: Members | None) -> Array:
        """Without exploration, for members of one type and strategy."""
        agents, nodes, own = self.agents, members.nodes, int(members.plays[0])
        moves = agents.point.moves[agents.types[nodes[0]]]
        rule, strategies = moves.rule, agents.point.model.strategies
        values = {p.name: self.values[p.name][None, nodes] for p in rule.parameters}
        seen = scene.payoffs(members), scene.shares(members)
        sizes = agents.peers[nodes], agents.interactions[nodes]
        neighbours = cache(lambda: self._peer_states(scene, members, asked))
        found = np.full((len(nodes), len(strategies)), -np.inf)
        for other, position in enumerate(moves.program_of[own].tolist()):
            if position in (NEVER_MOVES, ALWAYS_MOVES):
                found[:, other] = 0.0 if position == ALWAYS_MOVES else -np.inf
                continue
            me = MoverArrays((own, other), *seen, sizes, neighbours, agents.rounding)
            chooser, chosen = Chooser(me, strategies, own, other), moves.chosen[own, other]
            if moves.is_traced:
                known = values | {"mu": self.values["mu"][None, nodes]}
                situations = compress(moves.programs[position].situations, chosen)
                logs: Any = [evaluate(one.graphs[0], me, known) for one in situations]
            else:
                self._watch(rule.source, chooser, values)
                logs = compress(answers_of(rule.source)(chooser, values), chosen)
            with np.errstate(all="ignore"):
                found[:, other] = np.ravel(reduce(np.logaddexp, logs))
            slack = ROUNDING if len(chosen) == 1 else TOTAL_ROUNDING
            if len(doubted := np.flatnonzero(~(found[:, other] <= slack))):
                try:
                    some = members.at(doubted), asked and asked.at(doubted)
                    found[doubted, other] = self._exactly(scene, *some, other)
                except (PluginError, InputError):
                    me.traced = True
                    answers_of(rule.source)(chooser, values)  # it may name the cause better
                    raise
        with np.errstate(under="ignore"):
            total = float(np.exp(found).sum(axis=1).max())
        if total > 1 + TOTAL_ROUNDING:
            raise too_likely(rule, total)
        return np.minimum(found, 0.0)

    def _exactly(self, scene: Scene, members: Members, asked: Members | None, other: int) -> Array:
        """The reference's log chances of one move, without exploration."""
        first = places = np.arange(len(members.nodes))
        if asked is None and len(first) > 1:
            first, places = self.alike(scene, members)
        found = []
        for row in first.tolist():
            report_progress(0.0)
            peer = None if asked is None else int(asked.nodes[row])
            plays = scene.plays[members.copies[row]]
            found.append(self.reference.log_chance(int(members.nodes[row]), plays, other, peer))
        return np.array(found)[places]

    def _watch(self, owner: Any, chooser: Chooser, values: Mapping[str, Array]) -> None:
        """Note what an untraced rule asks. The checked call cannot tell: the checks ask for all."""
        if not self.asked_neighbours:
            me = chooser.two_sided
            me.trusting = True
            with suppress(RulespaceError):
                answers_of(owner)(chooser, values)
            me.trusting, self.asked_neighbours = False, me.asked_neighbours
