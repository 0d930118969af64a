"""The reference's exact numbers, and NumPy's functions on them."""
