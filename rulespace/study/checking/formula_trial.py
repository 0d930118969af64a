"""Try a study's formulas at a sample of its points, before a store is made.

Mending a formula makes another study. So a fault that only the run found would leave a store in
the way of the mended one.
"""

import math
from dataclasses import replace

import numpy as np

from rulespace.engines.abilities import CountsCooperators
from rulespace.errors import PluginError
from rulespace.model.rules.rule import Rule
from rulespace.study.fingerprints.probes import sampled
from rulespace.study.study import Study

_STATES = 100_000  # of all the sample's chains together
_TRIALS, _FEWEST_GAMES = 256, 4  # pairs of a rule and a game; and the games of each rule


def try_formulas(study: Study) -> None:
    """Raise the error of a formula that is no chance at one of the sampled points."""
    written = [rule for rule in study.rules if rule.source.formula is not None]
    if not (written and study.outputs_of(finite=True) and study.population_sizes):
        return
    # One rule of each space will do: the one that looks at its situations the most.
    rules = {rule.source: rule for rule in sorted(written, key=_sides_that_look)}.values()
    sample = sampled(study)
    N = int(sample["N"].min())
    rows = np.flatnonzero(sample["N"] == N)[: _STATES // N]
    values = {name: column[rows] for name, column in sample.items()}
    offers = ((model, study.engines.offering(CountsCooperators, model)) for model in study.models)
    chains = [(model, chain) for model, chain in offers if chain and len(rows)]
    # Where there are many of both, each rule is tried in a few games, and each in others.
    stride = math.ceil(len(chains) / max(_TRIALS // len(rules), _FEWEST_GAMES))
    for k, rule in enumerate(rules if chains else ()):
        for model, chain in chains[k % stride :: stride]:
            try:
                chain.payoff_range(model, values)
            except PluginError:
                continue  # a plugin's game is for the run to report
            chain.steps(replace(model, rules=[rule]), values, N)


def _sides_that_look(rule: Rule) -> int:
    """For how many strategies the next move depends on the situation."""
    return sum(isinstance(side, tuple) for side in rule.switching)
