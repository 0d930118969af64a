"""A well-mixed population of several types and strategies: what its classes earn, and their moves.

A *class* is a type and a strategy, and *counts* are how many individuals each class has. In an
infinite population they are shares of the whole. ``population.ClassPopulation`` is the way in.
"""

#: The version of this arithmetic, for the `versions` of each engine that uses it.
VERSIONS = {"moves of classes": "1"}
