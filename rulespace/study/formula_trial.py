"""Try a study's formulas at a sample of its points, before a store is made.

Mending a formula makes another study. So a fault that only the run found would leave a store in
the way of the mended one.
"""

from contextlib import suppress
from itertools import product

import numpy as np

from rulespace.engines.points import by_group_size
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.errors import PluginError
from rulespace.model.rules.rule import Rule
from rulespace.study.fingerprints.sampling import sampled
from rulespace.study.study import Study

_STATES = 100_000  # of all the sample's chains together


def try_formulas(study: Study) -> None:
    written = [rule for rule in study.rules if rule.source.formula is not None]
    mixed = [network for network in study.structures if network.is_well_mixed]
    if not (written and mixed and study.outputs_of(finite=True)):
        return
    # A rule that always or never switches does not look at its situations.
    rules = {rule.source: rule for rule in sorted(written, key=_sides_that_look)}.values()
    sample = sampled(study)
    N = int(sample["N"].min())
    rows = np.flatnonzero(sample["N"] == N)[: _STATES // N]
    if not len(rows):
        return
    values = {name: column[rows] for name, column in sample.items()}
    for rule, game in product(rules, study.games.values()):
        batches = []
        with suppress(PluginError):  # a plugin's game is for the run to report
            batches = list(by_group_size(study.played(game, mixed[0]), values))
        for _, points in batches:
            log_transitions(rule, points, N)


def _sides_that_look(rule: Rule) -> int:
    return sum(isinstance(side, tuple) for side in rule.switching)
