"""Populations: who meets whom, and how payoffs add up."""
