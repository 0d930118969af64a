"""The kernels of the mean field for the 16 automata in two-player games."""
