"""The built-in rules, games and studies. rulespace loads them like any other plugin."""

from rulespace_catalog.automata import AUTOMATA, STOCHASTIC
from rulespace_catalog.classical import CLASSICAL
from rulespace_catalog.games import GAMES
from rulespace_catalog.mixture import MIX
from rulespace_catalog.networks import NETWORKS
from rulespace_catalog.studies import PAPERS, STUDIES
from rulespace_catalog.three_band import THREE_BAND

PLUGIN = [AUTOMATA, CLASSICAL, STOCHASTIC, MIX, THREE_BAND, *GAMES, *NETWORKS, *STUDIES, *PAPERS]
