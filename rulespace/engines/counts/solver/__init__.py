"""The long runs of many sparse Markov chains that have the same moves, at different rates.

``dissection`` finds an order in which to remove the states, ``elimination`` has the method and
shares out the work, ``compiled`` is its kernel, and ``plain`` that kernel's twin.
"""
