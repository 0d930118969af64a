"""Infer whether a rule is `symmetric`, and whether it is `unconditional`.

A rule is symmetric if swapping the names C and D gives the same rule: a cooperator and a defector
who see the same, in terms of their own strategy and the other, switch with the same chance. The
code of letters cannot tell this, since a situation such as "sees C" turns into "sees D". A rule is
unconditional if a cooperator never switches, or a defector never does, whatever it sees.

So the rule's function is tried on one fixed sample of circumstances and parameters, as a C and as a
D. One difference shows that a rule is not symmetric, and one switch each way that it is not
unconditional. Agreement on the whole sample counts as symmetry. Where the answer rests on a
situation that never arose, or the function fails, the property is left unknown.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from rulespace.errors import RulespaceError
from rulespace.model.parameter import Array, Parameter
from rulespace.model.rules.individual import PAYOFFS
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.well_mixed_individual import WellMixedIndividual, typical

INFERRED = ("symmetric", "unconditional")
#: For D and for C, whether it switches in each situation.
Switches = tuple[tuple[bool, ...], ...]

_PEERS, _SHAPE, _SAME_CHANCE = (2, 4, 7, 60), (32, 8), 1e-9


class Trial:
    """What the sample shows about ``count`` situations, whose log chances a function gives."""

    def __init__(
        self,
        log_chances: Callable[[Any, Mapping[str, Array]], Sequence[Array]],
        count: int,
        parameters: Sequence[Parameter],
    ) -> None:
        logs = np.full((2, count, len(_PEERS), *_SHAPE), np.nan)
        for cooperates in (False, True):
            for k, (me, values) in enumerate(_circumstances(cooperates, parameters)):
                try:
                    for situation, log in enumerate(log_chances(me, values)):
                        logs[int(cooperates), situation, k] = log
                except RulespaceError:  # a sweep reports it, if it fails at the study's points too
                    continue
        logs = logs.reshape(2, count, -1)
        logs = logs[..., (logs <= _SAME_CHANCE).all(axis=(0, 1))]  # where all are chances
        #: For D and for C, whether each situation ever arose.
        self._arose: Any = (logs > -np.inf).any(axis=-1).tolist()
        self._sets = {chosen: k for k, chosen in enumerate(product((False, True), repeat=count))}
        with np.errstate(under="ignore"):
            as_d, as_c = np.einsum("ij,sjn->sin", np.array(list(self._sets), float), np.exp(logs))
        #: Whether a D who switches in one set of situations, and a C in another, ever differ.
        self._differ = [(np.abs(as_c - one) > _SAME_CHANCE).any(axis=-1).tolist() for one in as_d]

    def properties(self, switches: Switches) -> dict[str, bool]:
        """The properties that are known, for the rule that switches in these situations."""
        d, c = switches
        # For D and for C: whether each situation in which it switches arose.
        arose = [
            [seen for seen, chosen in zip(*side, strict=True) if chosen]
            for side in zip(self._arose, switches, strict=True)
        ]
        found = {}
        if self._differ[self._sets[d]][self._sets[c]]:
            found["symmetric"] = False
        elif all(arose[0] + arose[1]):
            found["symmetric"] = True
        if not all(arose):
            found["unconditional"] = True
        elif all(map(any, arose)):
            found["unconditional"] = False
        return found


def inferred_columns(rules: Sequence[Rule | None], strategies: int = 2) -> dict[str, Array]:
    """Each inferred property along the rules. None stands for a rule that is not at hand.

    A column has bools, or "true", "false" and "" if it is unknown for some rule. A name that a rule
    declares as a property of its own gets no column here. Among more than two ``strategies`` only
    a code tells anything, and only whether the rule is unconditional.
    """
    taken = {name for rule in rules if rule for name in rule.declared_properties}
    names = [name for name in (INFERRED if strategies == 2 else INFERRED[1:]) if name not in taken]
    known = [_of_rule(r) if r and (r.space or strategies == 2) else {} for r in rules]
    columns = {}
    for name in names:
        column = [properties.get(name) for properties in known]
        words = ["" if value is None else str(value).lower() for value in column]
        columns[name] = np.array(words, dtype=object) if None in column else np.array(column)
    return columns


def warn_of_taken_names(rules: Sequence[Rule]) -> None:
    """Say so if one rule's own property keeps an inferred one from the rules of a space."""
    for name in INFERRED:
        owner = next((rule for rule in rules if name in rule.declared_properties), None)
        if owner and any(rule.space and name not in rule.declared_properties for rule in rules):
            logging.getLogger("rulespace").warning(
                "Warning: the rule %r has a property %r of its own, so in this study that property "
                "is not inferred for any other rule.",
                *(owner.name, name),
            )


def _of_rule(rule: Rule) -> Mapping[str, bool | str]:
    if rule.space:
        return rule.properties
    # A rule outside a space has one situation: that in which it switches.
    trial = Trial(lambda me, values: [rule.log_switch(me, values)], 1, rule.parameters)
    return trial.properties(((True,), (True,)))


def _circumstances(
    cooperates: bool, parameters: Sequence[Parameter]
) -> Iterator[tuple[WellMixedIndividual, dict[str, Array]]]:
    """The sample, which is the same for C and D. It has ties, and shares of 0 and 1.

    Of its rows, half are ordinary, a quarter have whole payoffs, and a quarter have payoffs and
    parameters of any size.
    """
    row = np.arange(_SHAPE[0])[:, None]
    whole, wide = row % 4 == 0, row % 4 == 1
    for peers in _PEERS:
        me, values = typical(cooperates, parameters, seed=peers, shape=_SHAPE)
        random = np.random.default_rng([peers, 1])
        others = random.integers(0, peers + 1, _SHAPE)
        me.peers, me.share_other, me.share_same = peers, others / peers, (peers - others) / peers
        for name in PAYOFFS:
            payoff = getattr(me, name) * np.where(wide, 10 ** random.uniform(0, 4, _SHAPE), 1)
            setattr(me, name, np.where(whole, np.round(payoff), payoff))
        for p in parameters:
            scale = random.choice([-1, 1], row.shape) * 10 ** random.uniform(0, 2, row.shape)
            far = np.round(scale * values[p.name]) if p.integer else scale * values[p.name]
            values[p.name] = np.where(wide & (far >= p.low) & (far <= p.high), far, values[p.name])
        yield me, values
