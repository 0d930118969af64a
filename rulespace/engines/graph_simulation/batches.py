"""The loop of updates on a large graph whose degrees differ.

There most of an update's time goes in waiting for memory, and in wrong guesses of the processor,
each of which throws away the work begun on later updates. But the node that an update picks, and
the arc that it asks, follow from the random stream alone. So they are found for a batch of updates
in short loops that have nothing to guess, which also bring their data into the cache. The updates
are then made one by one, and the run is the same as ``Writer`` makes.
"""

from typing import Any

import numpy as np

from rulespace.compiler.codegen.emit import INTEGER, Memory, without_branch
from rulespace.engines.graph_simulation.kernel import Writer
from rulespace.engines.graph_simulation.layouts import BLOCK
from rulespace.engines.graph_simulation.random_numbers import INCREMENT, draw, multiply, scramble

_BATCH = 64  # updates


class InBatches(Writer):
    """For a graph without weights."""

    def _updates(self, left: Any, counter: Any, count: Any, switched: Any) -> None:
        code, asks_one = self.code, self.method.asks == "one"
        nodes, arcs, rests = (code.scratch(_BATCH, INTEGER) for _ in range(3))
        size, made = code.variable(0), code.variable(0)
        with code.loop() as leave_if:
            leave_if((left.value == 0) | (made.value < size.value))
            size.value, made.value = np.fmin(left.value, _BATCH), 0
            self._pick_nodes(size.value, counter.value, nodes, rests)
            if asks_one:
                self._pick_arcs(size.value, nodes, arcs, rests)
            elif self.method.asks == "all":
                self._fetch_neighbours(size.value, nodes)
            with code.loop() as stop_if:
                stop_if(made.value == size.value)
                i, arc = nodes[made.value], arcs[made.value] if asks_one else None
                random, rest = scramble(counter.value), rests[made.value]
                switches = self._switches(i, arc, random, rest, stop_if)
                self.layout.switch(code, self.f, i, switches, count, switched)
                counter.value += INCREMENT
                made.value += 1
            left.value -= made.value

    def _pick_nodes(self, size: Any, first_counter: Any, nodes: Memory, rests: Memory) -> None:
        """List each update's node, and what is left of its random number."""
        f, counter = self.f, self.code.variable(first_counter)
        for k in self.code.range(0, size):
            i, rests[k] = multiply(draw(counter), f.nodes)
            nodes[k] = i
            f.start.prefetch(i)
            self.layout.fetch(f, i)

    def _pick_arcs(self, size: Any, nodes: Memory, arcs: Memory, rests: Memory) -> None:
        """List the arc that each update asks. That uses up more of its random number."""
        for k in self.code.range(0, size):
            arc, rests[k] = self.layout.arc_of(self.code, self.f, nodes[k], rests[k])
            arcs[k] = arc
            self.f.near.prefetch(arc)

    def _fetch_neighbours(self, size: Any, nodes: Memory) -> None:
        """Fetch the nodes' arcs, and then what their first few neighbours hold."""
        code, f, layout = self.code, self.f, self.layout
        if self.method.copies and layout.population.has_kinds:
            # A node among its own strategy reads no arc, and its arcs would crowd the cache.
            for k in code.range(0, size):
                asks = layout.own(code, f, nodes[k]).share_other > 0
                f.near.prefetch(without_branch(asks, f.start[nodes[k]], 0))
            return
        for k in code.range(0, size):
            f.near.prefetch(f.start[nodes[k]])
        for k in code.range(0, size):
            for place in range(BLOCK):  # past a node's last arc too, as ``arcs_in_blocks`` does
                layout.fetch(f, f.near[f.start[nodes[k]] + place])
