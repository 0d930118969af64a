"""Open a dataset, narrow it down by conditions, and pick a variable."""
