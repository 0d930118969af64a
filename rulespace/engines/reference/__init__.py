"""The reference: a rule computed exactly as it is written, and the long run that follows from it.

It is slow, and it shares no rewriting with the other engines. They turn to it where floats cannot
be trusted, and ``rulespace audit`` checks their results against it. It loads mpmath, except for
``decimals``.

The rule's own function is called on numbers (``number``) that answer NumPy's calls (``functions``)
in fractions where they can, and else with bounds (``reals``). The call is repeated with more bits
until its answer is certain (``precision``). ``point`` does so for one ``individual``. On that rest
``chain``, ``mean_field`` and ``graph``, which give the outputs of the engines of those names.
"""
