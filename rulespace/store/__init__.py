"""A study's values on disk: creating a store, writing and checking its blocks, and opening it.

From the bottom up: backends/ reaches the files, plan.py cuts a study into blocks, dataset/ gives
its coordinates and attributes, format/ turns those into bytes, and store.py keeps the blocks.
create.py, status.py and opening/ are the ways in.
"""
