"""Write kernels in Python, compile them with LLVM, and keep the machine code on disk.

- ``kernel``: the decorator that makes a Python function a kernel. Start here.
- ``arguments``: the types of a kernel's arguments.
- ``emit``: the values, arrays, variables, loops and branches that a kernel is written with.
- ``elementary`` and ``wide``: exp and log, and numbers that never underflow.
- ``cache``: compiling, and the files that keep the result.

Why not numba? It has no vector type, cannot take a traced rule without going through source
text, and loads a cached file without a checksum. On two AVX2 cores it also took 0.7 s to import
and about 13 s to compile the automata's kernels: their study ran in 16 s from an empty cache.
This generator compiles the same kernels in under 2 s.
"""
