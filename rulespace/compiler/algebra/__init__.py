"""Rewrite an expression graph so that floats keep its digits."""
