"""Queries: a dataset in, tables and datasets out.

Each folder imports only from those before it: dataset, selection, verdicts, then boundary and
comparison, then text and export.
"""
