"""A small graph, solved exactly over all its configurations."""
