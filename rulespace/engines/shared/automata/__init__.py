"""The compiled path: automata on 2x2 games, in O(sqrt N) time and constant memory.

Method
------
On edge k (between k and k + 1 cooperators) both payoffs are linear in k. So is
``z = beta (payoff - A)``, and a player switches with chance ``q = c0 s(-z) + c1 s(z)``, where c0
and c1 come from the code and from mu. The stationary weights obey::

    log psi[k + 1] - log psi[k] = drift(k) = log((N - k) / (k + 1)) + log q_D(k) - log q_C(k)

1. ``roots`` finds every k where the drift changes sign. These are the peaks and valleys: at most
   three and two, since the drift's zeros are those of an exponential polynomial.
2. ``peaks`` walks down both sides of each peak until the weights stop mattering, about eight
   standard deviations. Going downhill no ratio exceeds 1, so nothing overflows at any beta.
3. ``heights`` gives the relative height of two peaks in closed form, without visiting the states
   between them.

Up to N = 64 it is quicker to visit every state and share the sums among the rules (``dense``).
The mean field is step 1 alone, on 2**44 edges (``attractors``). At beta = inf with no
exploration, edges close, and ``sharp`` and ``thresholds`` take over. ``batch`` prepares the
payoff lines once for all rules, and picks among these.

``lanes`` lets each line of a kernel act on several parameter points at once. A lane never
depends on its neighbours, so the bits of a result do not depend on how points are grouped.

The plain path (``mixed.chain`` and ``mixed.mean_field``) is the check on all of this.
"""
