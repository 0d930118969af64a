"""A well-mixed population of several types or strategies, simulated on its counts."""
