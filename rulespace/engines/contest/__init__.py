"""Contests between rules: what a few mutants who follow another rule earn."""
