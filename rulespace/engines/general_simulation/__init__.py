"""What the engines share that simulate several types or strategies. It is no engine itself.

Such an engine writes a ``process``. ``replicates`` makes its runs, ``estimates`` turns them into
outputs, ``fixation`` does both for runs that go to their end, and ``engine`` is the base class that
joins these.
"""
