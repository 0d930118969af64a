"""The automata on 2x2 games, in an infinite population. ``shared.automata`` has the notation.

``attractors`` is the kernel for finite beta, ``sharp`` solves beta = inf in NumPy, and ``batch``
picks between them. The plain path, ``mean_field.rest_points``, is the check on both.
"""
