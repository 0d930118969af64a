"""The exact long run of a well-mixed population, on the counts of each type and strategy."""
