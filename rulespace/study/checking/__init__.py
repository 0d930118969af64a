"""Refuse a study that is not valid somewhere, before anything runs."""
