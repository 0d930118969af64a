"""Open a dataset, narrow it down, and read it in tiles."""
