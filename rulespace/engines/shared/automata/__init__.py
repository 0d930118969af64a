"""What the two well-mixed engines share to solve the automata on 2x2 games.

On step k (between k and k + 1 cooperators) both payoffs are linear in k. So is
``z = beta (payoff - A)``, and a player switches with chance ``q = c0 s(-z) + c1 s(z)``, where s is
the sigmoid, and c0 and c1 come from the code and from mu. The stationary weights obey::

    log psi[k + 1] - log psi[k] = drift(k) = log((N - k) / (k + 1)) + log q_D(k) - log q_C(k)

``drift`` computes that, and ``roots`` finds every k where it changes sign. These are the peaks and
valleys of psi: at most three and two, since the drift's zeros are those of an exponential
polynomial. ``batch`` prepares the lines z once for all the rules. ``chain.automata`` and
``mean_field.automata`` go on from there.

Each lane of a kernel is one point. A lane never depends on its neighbours, so the bits of a result
do not depend on how points are grouped. They have been the same since release 1.0.0, and stores
are reused on that basis: a change to the order of operations needs a new engine version.
"""
