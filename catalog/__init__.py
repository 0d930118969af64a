"""The built-in rules, games and studies. rulespace loads them like any other plugin."""

from rulespace.model.registry import Fallback
from rulespace_catalog.automata import AUTOMATA, STOCHASTIC
from rulespace_catalog.classical import (
    ASPIRATION,
    BIRTH_DEATH,
    CLASSICAL,
    DEATH_BIRTH,
    IMITATE_BEST,
    MORAN_LINEAR,
    PROPORTIONAL,
)
from rulespace_catalog.games import GAMES, SEVERAL_STRATEGIES
from rulespace_catalog.memory_one import MEMORY_ONE
from rulespace_catalog.mixture import MIX
from rulespace_catalog.networks import NETWORKS
from rulespace_catalog.peer_aware import PEER_AWARE
from rulespace_catalog.studies import PAPERS, STUDIES
from rulespace_catalog.three_band import THREE_BAND

_NEWER = [study for study in STUDIES if study.name in ("networks", "peer-aware")]

PLUGIN = [
    *(AUTOMATA, CLASSICAL, STOCHASTIC, MIX, THREE_BAND, *GAMES, *NETWORKS, *PAPERS),
    *(study for study in STUDIES if study not in _NEWER),
    Fallback([BIRTH_DEATH, DEATH_BIRTH, MORAN_LINEAR, IMITATE_BEST, PROPORTIONAL, ASPIRATION]),
    Fallback([PEER_AWARE, *SEVERAL_STRATEGIES, MEMORY_ONE, *_NEWER]),
]
