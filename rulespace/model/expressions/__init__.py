"""Arithmetic that a user wrote as text: axes, payoffs and rules' formulas."""
