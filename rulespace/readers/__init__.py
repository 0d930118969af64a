"""A user's file as plain data. The content tells the format, whatever the file is called.

The ways in are ``graphs.graph_file``, ``payoffs.payoff_file`` and ``cases_file``. They share
``source`` (bytes and encodings), ``tables`` (rows of cells) and ``numbers``.
"""
