"""Seeded runs of a general model that follow each individual, on a graph or well mixed."""
