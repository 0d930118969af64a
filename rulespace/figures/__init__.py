"""Figures and the HTML report. Each part imports only from those before it:

``wording`` names things, ``data`` picks and reads the numbers, ``layout`` draws the parts that
figures share, ``request`` holds the user's arguments, ``kinds`` has one module for each kind of
figure, and ``plot`` and ``report`` are the public functions.
"""
