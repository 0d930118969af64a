"""Weak selection, exactly, from the times at which random walks meet.

- ``engine``: the outputs, and which models have them.
- ``walk``: the random walk that an ancestor follows. Start here for the mathematics.
- ``effects``: from meeting times to the effects of cost and benefit, and the choice of method.
- ``closed_forms``: regular graphs, and graphs on which the benefit has no effect.
- ``elimination``: meeting times on small graphs, in floats, long decimals or fractions.
- ``refinement``: meeting times on large graphs, by ``conjugate_gradients`` or ``spectral``.
- ``resources``: the limits on threads and memory while a graph is solved.
- ``slope``: the slope of the fixation probability in any two-player game.
"""
