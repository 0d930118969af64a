"""Dataset in, answers out."""
