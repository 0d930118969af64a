"""What the engines share that simulate several types or strategies. It is no engine itself.

Such an engine writes a ``process``. ``replicates`` makes its runs, ``estimates`` turns them into
outputs, and ``engine`` is the base class that joins these.
"""
