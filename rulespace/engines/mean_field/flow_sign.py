"""Two ways to read the flow's sign on a grid of cells: by proof, and from samples alone."""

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


class Reading(NamedTuple):
    #: At each node: log(inflow / outflow), and its rounding noise. Both are 0 where all is frozen.
    flow: Array
    noise: Array
    #: For each cell: whether it may hide a change of sign, whether the flow is lost in noise all
    #: through it, and whether the flow's stopping at one end is only the blur of a tie.
    unsure: Array
    quiet: Array
    blurred: Array | bool = False


def _shares(logit: Array) -> tuple[Array, Array]:
    return 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))


def _is_quiet(flow: Array, noise: Array) -> Array:
    quiet = np.abs(flow) < 4 * noise
    return quiet[:, :-1] & quiet[:, 1:]


class SampledSign:
    """The rule is a black box. A feature narrower than a first cell (1/60 at most) is missed if it
    leaves no trace in the samples around it. Steps and kinks, however sharp, do leave one."""

    proves = False

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def flow(self, points: Points, x: Array, rest: Array, logit: Array) -> tuple[Array, ...]:
        """The flow and its noise, and log q of a defector and of a cooperator."""
        gain, loss = (
            np.maximum(q, _NEVER)
            for q in log_switching(self.rule, points, x, rest, as_written=True)
        )
        frozen = (gain == _NEVER) & (loss == _NEVER)
        noise = 8 * EPS * (1 + np.abs(logit) - gain - loss)
        return np.where(frozen, 0.0, gain - loss - logit), np.where(frozen, 0.0, noise), gain, loss

    def read(self, points: Points, logit: Array) -> Reading:
        flow, noise, gain, loss = self.flow(points, *_shares(logit), logit)
        margin = np.minimum(np.abs(flow[:, :-1]), np.abs(flow[:, 1:]))
        # Two steps may cancel in the flow, so each side's own bend counts too, unless it is small
        # beside that side's slope, as on a steep but smooth curve.
        bend = sum(np.where(4 * (b := _bend(q)) > np.abs(np.diff(q)), b, 0.0) for q in (gain, loss))
        unsure = (_bend(flow) > margin) | (bend > np.maximum(margin / 2, 0.5))
        return Reading(flow, noise, unsure, _is_quiet(flow, noise))

    def fades(self, points: Points, x: Array) -> Array:
        """Whether the flow dies away at these places, one a point, and keeps its sign."""
        return np.zeros(len(points), dtype=bool)


def _bend(values: Array) -> Array:
    """For each cell, the larger second difference at its two ends."""
    second = np.abs(np.diff(values, n=2))
    return np.hstack([second[:, :1], np.maximum(second[:, :-1], second[:, 1:]), second[:, -1:]])


class ProvedSign(SampledSign):
    """The rule's graph is bounded over each cell, so nothing can hide between the samples."""

    proves = True

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._terms = (flow_of(trace(rule.source).written, rule.source is not rule), rule.switching)

    def _survey(self, points: Points, x: Array, rest: Array) -> Survey:
        survey = Survey(*self._terms, points, x, rest)
        if len(x) == 1 or np.isnan(survey.balance.value).any():
            log_switching(self.rule, points, x, rest)  # names any fault
        return survey

    def flow(self, points: Points, x: Array, rest: Array, logit: Array) -> tuple[Array, ...]:
        found = self._survey(points, x, rest).balance
        return np.clip(found.value, _NEVER, -_NEVER), found.noise

    def read(self, points: Points, logit: Array) -> Reading:
        survey = self._survey(points, *_shares(logit))
        flow, noise = np.clip(survey.balance.value, _NEVER, -_NEVER), survey.balance.noise
        proven, change = survey.cells()
        blurred = survey.is_tied() & (noise == 0)
        quiet = _is_quiet(flow, noise) & (change < 1e-2)
        return Reading(flow, noise, ~proven, quiet, blurred[:, :-1] | blurred[:, 1:])

    def fades(self, points: Points, x: Array) -> Array:
        near = np.clip(x[:, None] + np.array([-1e-9, 0, 1e-9]), 1e-13, 1 - 1e-13)
        before, here, after = Survey(*self._terms, points, near, 1 - near).balance.size.T
        return np.minimum(before, after) > here + 2


def sign_reader(rule: Rule) -> SampledSign:
    return ProvedSign(rule) if trace(rule.source).written else SampledSign(rule)
