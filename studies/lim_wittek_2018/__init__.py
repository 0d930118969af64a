"""Lim and Wittek (2018), Phys. Rev. E 98, 062113."""
