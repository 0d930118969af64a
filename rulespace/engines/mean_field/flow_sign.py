"""Two ways to read the flow's sign on a grid of cells: by proof, and from samples alone.

A traced rule's flow is bounded over each cell, so nothing can hide in one. Any other rule is a
black box, and a cell is suspected only where the samples around it bend.
"""

from typing import NamedTuple

import numpy as np

from rulespace.compiler.tracing.trace import trace
from rulespace.engines.mean_field.flow import flow_of
from rulespace.engines.mean_field.proof import Survey
from rulespace.engines.points import EPS, Points
from rulespace.engines.shared.well_mixed.switching import log_switching
from rulespace.model.parameter import Array
from rulespace.model.rules.rule import Rule

_NEVER = -1e200  # stands for log 0 in differences


class FlowAt(NamedTuple):
    """The flow at some values of x."""

    #: log(inflow / outflow), and its rounding noise. Both are 0 where nobody switches.
    value: Array
    noise: Array
    #: Where the rule gave NaN or failed a test, and where floats cannot tell the sign.
    failed: Array = np.zeros((1, 1), dtype=bool)
    unknown: Array = np.zeros((1, 1), dtype=bool)


class Reading(NamedTuple):
    """The flow at the nodes of a grid, and what is known of each cell between two of them."""

    flow: FlowAt
    #: It may hide a change of sign.
    unsure: Array
    #: The flow is lost in noise all through it.
    quiet: Array
    #: The flow's stopping at one end is only the blur of a tie.
    blurred: Array | bool = False


class SampledSign:
    """The rule is a black box. A feature narrower than a first cell (1/60 at most) is missed if it
    leaves no trace in the samples around it. Steps and kinks, however sharp, do leave one."""

    proves = False

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def flow(self, points: Points, x: Array) -> FlowAt:
        return self._sample(points, x, 1 - x, np.log(x) - np.log1p(-x))[0]

    def read(self, points: Points, logit: Array) -> Reading:
        """Read a (point, node) grid, which is given as the log odds of x."""
        flow, log_chances = self._sample(points, *_shares(logit), logit)
        margin = np.minimum(np.abs(flow.value[:, :-1]), np.abs(flow.value[:, 1:]))
        # Two steps may cancel in the flow, so each side's own bend counts too, unless it is small
        # beside that side's slope, as on a steep but smooth curve.
        bend = sum(np.where(4 * _bend(q) > np.abs(np.diff(q)), _bend(q), 0.0) for q in log_chances)
        unsure = (_bend(flow.value) > margin) | (bend > np.maximum(margin / 2, 0.5))
        return Reading(flow, unsure, _is_quiet(flow))

    def fades(self, points: Points, x: Array) -> Array:
        """Whether the flow dies away at these places, one a point, and keeps its sign."""
        return np.zeros(len(points), dtype=bool)

    def _sample(
        self, points: Points, x: Array, rest: Array, logit: Array
    ) -> tuple[FlowAt, list[Array]]:
        """The flow, and a defector's and a cooperator's log chance of switching."""
        log_chances = log_switching(self.rule, points, x, rest, as_written=True)
        gain, loss = (np.maximum(q, _NEVER) for q in log_chances)
        frozen = (gain == _NEVER) & (loss == _NEVER)
        noise = np.where(frozen, 0.0, 8 * EPS * (1 + np.abs(logit) - gain - loss))
        return FlowAt(np.where(frozen, 0.0, gain - loss - logit), noise), [gain, loss]


class ProvedSign(SampledSign):
    """The rule's expression graph is bounded over each cell (see ``proof``)."""

    proves = True

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._terms = flow_of(trace(rule.source).written, rule.source is not rule), rule.switching
        self.is_accurate = self._terms[0].is_accurate

    def flow(self, points: Points, x: Array) -> FlowAt:
        return _flow_of(Survey(*self._terms, points, x, 1 - x))

    def read(self, points: Points, logit: Array) -> Reading:
        survey = Survey(*self._terms, points, *_shares(logit))
        flow, (proven, change) = _flow_of(survey), survey.cells()
        blurred = survey.is_tied() & (flow.noise == 0)
        left, right = flow.unknown[:, :-1], flow.unknown[:, 1:]
        quiet = (_is_quiet(flow) & (change < 1e-2)) | (left & right)
        return Reading(flow, ~proven | left | right, quiet, blurred[:, :-1] | blurred[:, 1:])

    def fades(self, points: Points, x: Array) -> Array:
        near = np.clip(x[:, None] + np.array([-1e-9, 0, 1e-9]), 1e-13, 1 - 1e-13)
        before, here, after = Survey(*self._terms, points, near, 1 - near).balance.size.T
        return np.minimum(before, after) > here + 2


def sign_reader(rule: Rule) -> SampledSign:
    return ProvedSign(rule) if trace(rule.source).written else SampledSign(rule)


def _flow_of(survey: Survey) -> FlowAt:
    value, noise, _ = survey.balance
    no_sign = survey.failed | survey.unknown
    value = np.where(no_sign, 0.0, np.clip(value, _NEVER, -_NEVER))
    return FlowAt(value, np.where(no_sign, EPS, noise), survey.failed, survey.unknown)


def _shares(logit: Array) -> tuple[Array, Array]:
    """x and 1 - x, each with all its digits."""
    return 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))


def _is_quiet(flow: FlowAt) -> Array:
    quiet = np.abs(flow.value) < 4 * flow.noise
    return quiet[:, :-1] & quiet[:, 1:]


def _bend(values: Array) -> Array:
    """For each cell, the larger second difference at its two ends."""
    second = np.abs(np.diff(values, n=2))
    return np.hstack([second[:, :1], np.maximum(second[:, :-1], second[:, 1:]), second[:, -1:]])
