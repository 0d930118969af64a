"""Notice that a plugin's rule, game or network has changed since a dataset was made.

compare.py is the way in. as_written.py digests a function's operations, real_sizes.py samples its
answers, and probes.py is the coarser sample that every release has stored.
"""
