"""The files that users bring. Each format has its own module.

``payoff_file``, ``cases_file`` and ``graph_file`` are the ways in: each tells the format from the
content. They share ``text`` (bytes and encodings), ``table`` (rows of cells, also from
``workbook`` and ``npy``) and ``numbers``.
"""
