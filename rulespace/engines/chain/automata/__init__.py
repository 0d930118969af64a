"""The automata on 2x2 games in a finite population, in O(sqrt N) time and constant memory.

``shared.automata`` has the notation, and finds the peaks of the stationary distribution. Then:

- ``peaks`` has ``walk`` go down both sides of each peak until the weights stop mattering, about
  eight standard deviations. Going downhill no ratio exceeds 1, so nothing overflows at any beta.
- ``peak_weights`` gives the relative height of two peaks in closed form, without visiting the
  states between them.

Up to N = 64 it is quicker to visit every state and share the sums among the rules (``dense``). At
beta = inf with no exploration, steps close, and ``sharp`` takes over. ``batch`` picks among these.
The plain path, ``chain.long_run``, is the check on all of them.
"""
