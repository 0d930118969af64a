"""The part of a dataset that a figure shows."""
