"""Rules on graphs: exact on small ones, simulated on large ones."""
