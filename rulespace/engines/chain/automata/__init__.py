"""The kernels of the finite chain for the 16 automata in two-player games."""
