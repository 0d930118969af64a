"""A finite, well-mixed population of two strategies, solved exactly as a birth-death chain."""
