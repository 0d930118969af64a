"""The individual that a rule's expression graph is shown, while a kernel is written."""

from collections.abc import Callable, Iterable
from typing import Any

from rulespace.compiler.codegen.emit import Code
from rulespace.compiler.expression_graph import Node
from rulespace.engines.agent_simulation.layouts import Member, each_of
from rulespace.engines.agent_simulation.payoffs import Earnings
from rulespace.engines.graph_simulation.folds import fold_in_kernel
from rulespace.engines.shared.agents.individual import Mover, PeerState
from rulespace.engines.shared.graphs.individual import Fold, Neighbour
from rulespace.engines.shared.graphs.payoffs import NodeState


class MoverInKernel(Mover):
    """The member ``me``, who considers the strategy ``other``. It has what ``graphs`` ask for.

    If a peer was ``asked``, that one stands for all.
    """

    def __init__(
        self,
        code: Code,
        f: Any,
        earnings: Earnings,
        me: Member,
        other: Any,
        cooperates: bool,
        graphs: Iterable[Node],
        asked: Member | None = None,
    ) -> None:
        self._code, self._f, self._earnings, self._layout = code, f, earnings, earnings.layout
        self._me, self._other, self._asked = me, other, asked
        seen = {name for graph in graphs for op, name in graph.inputs if op == "seen"}
        payoff = switched = earnings.of(code, f, me, me.plays)
        if seen & {"payoff_if_switched", "payoff_other"}:
            switched = earnings.of(code, f, me, other)
        tally, total = self._layout.watched(code, f, me)
        whole = code.variable(0)
        for strategy in each_of(code, self._layout.strategies):
            whole.value += tally[strategy]
        shares = (whole.value - tally[other]).real() / total, tally[other].real() / total
        self.plays, self.share_own = me.plays, tally[me.plays].real() / total
        self.peers = f.peers[me.node].real()
        known: Any = (self.peers, *shares, payoff, switched, 0.0, 0.0, f.interactions[me.node])
        super().__init__(cooperates, NodeState(cooperates, *known), f.rounding, has_tails=False)  # type: ignore[arg-type]

    def _fold(self, how: Fold, function: Callable[[Neighbour], Any]) -> Any:
        code, f, layout = self._code, self._f, self._layout

        def value_at(peer: Member) -> Any:
            payoff = self._earnings.of(code, f, peer, peer.plays)
            sizes = f.peers[peer.node].real(), f.interactions[peer.node]
            them, found = PeerState(None, payoff, 0.0, *sizes, peer.plays), code.variable(0.0)
            plays_other = peer.plays == self._other
            for differs in (False, True):
                with code.when(plays_other if differs else ~plays_other):
                    found.value = function(self._neighbour(differs != self.cooperates, them))
            return found.value

        if self._asked:
            return value_at(self._asked)
        terms = ((value_at(peer), weight) for peer, weight in layout.peers(code, f, self._me))
        return fold_in_kernel(code, how, terms, layout.peers_weight(f, self._me))
