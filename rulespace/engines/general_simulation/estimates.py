"""From the runs of one point to its outputs, for several types and strategies.

Each output is the mean of a *measure*: a weighted count of the classes, over the number of
individuals whom it covers. Every measure is recorded as the count of cooperators is with two
strategies, and gets its error and its flags from the same code, `graph_simulation.estimates`.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rulespace.engines.graph_simulation.estimates import Sample, summarise
from rulespace.engines.graph_simulation.record import Record
from rulespace.engines.shared.general_point import GeneralPoint
from rulespace.model.parameter import Array

_OF_ABUNDANCE = (
    *("abundance", "abundance_error", "spread", "p_majority"),
    *("replicates", "runs_keeping_C", "runs_keeping_D"),
)


@dataclass(frozen=True)
class Measure:
    #: What a member of each class counts, as (type, strategy).
    weights: Array
    #: The types that it covers, as a mask, and how many individuals they have.
    types: Array
    size: int

    def of(self, counts: Array) -> Array:
        """Its value for counts whose last axes are (type, strategy)."""
        return np.minimum((counts * self.weights).sum(axis=(-2, -1)), self.size)


class Measures:
    """A point's different measures, and which of them each output reads."""

    def __init__(self, point: GeneralPoint) -> None:
        self.point, self._sizes = point, point.sizes
        self.all: list[Measure] = []
        everybody, cooperation = point.sizes > 0, point.cooperation
        self.abundance = self._position(cooperation, everybody)
        self.shares = [self._position(one, everybody) for one in np.eye(cooperation.shape[1])]
        #: By the position of each type that is present.
        self.of_types = {
            int(kind): self._position(cooperation, np.arange(len(everybody)) == kind)
            for kind in np.flatnonzero(everybody)
        }

    def _position(self, weights: Array, types: Array) -> int:
        new = Measure(weights * types[:, None], types, int(self._sizes[types].sum()))
        for position, old in enumerate(self.all):
            if np.array_equal(old.weights, new.weights) and np.array_equal(old.types, types):
                return position
        self.all.append(new)
        return len(self.all) - 1


class History:
    """What is kept of one run: a record of each measure, and the sum of each type's payoffs."""

    def __init__(
        self, measures: Measures, counts: Array, frozen: bool, burn_in: int, generations: int
    ) -> None:
        self._measures, self.first, self.last = measures, counts.copy(), counts
        self.records = [
            Record(one.size, burn_in, generations, one.of(counts).item(), frozen)
            for one in measures.all
        ]
        for record in self.records:
            record.may_cycle = measures.point.synchrony > 0
        self.payoffs = np.zeros(len(counts))

    def add(self, done: int, counts: Array, payoffs: Array | None) -> None:
        """Take in the generations that follow the first ``done``. Only a window has ``payoffs``."""
        for measure, record in zip(self._measures.all, self.records, strict=True):
            record.add(done, measure.of(counts), None)
        self.last = counts[-1].copy()
        if payoffs is not None:
            self.payoffs += np.where(self._measures.point.sizes > 0, payoffs, 0.0).sum(axis=0)

    def finish(self, frozen: bool) -> None:
        """Note which measures can change no more."""
        present = self.last.any(axis=0)
        for measure, record in zip(self._measures.all, self.records, strict=True):
            all_count_alike = not np.ptp(measure.weights[measure.types][:, present], axis=1).any()
            record.frozen = frozen or (all_count_alike and self._measures.point.only_copies)

    @property
    def lost_a_strategy(self) -> bool:
        """Whether the last player of some strategy has gone from some type."""
        return bool(((self.first > 0) & (self.last == 0)).any())


def summarise_all(
    measures: Measures, runs: Sequence[History], corners: Sequence[History], payoff_span: float
) -> dict[str, Any]:
    """Every output of a point. Those of the payoffs are 0 unless they were measured."""
    point = measures.point
    samples = [_sample(measures, k, runs, corners) for k in range(len(measures.all))]
    summaries = [summarise(sample) for sample in samples]
    found: dict[str, Any] = {name: summaries[measures.abundance][name] for name in _OF_ABUNDANCE}
    found |= {flag: all(one[flag] for one in summaries) for flag in ("settled", "unique")}
    for name, source in (("share", "abundance"), ("share_error", "abundance_error")):
        found[name] = np.array([summaries[k][source] for k in measures.shares])

    # What the runs may have missed of a payoff is judged by the least certain of the shares.
    witness = samples[measures.shares[int(found["share_error"].argmax())]]

    def payoff(weights: Array) -> tuple[float, float]:
        def paid(records: Sequence[Record], histories: Sequence[History]) -> list[Record]:
            pairs = zip(records, histories, strict=True)
            return [_with_payoff(record, float((weights * h.payoffs).sum())) for record, h in pairs]

        sample = replace(witness, runs=paid(witness.runs, runs), ends=paid(witness.ends, corners))
        summary = summarise(replace(sample, payoff_span=payoff_span))
        return summary["mean_payoff"], summary["mean_payoff_error"]

    measured = payoff_span or any(run.payoffs.any() for run in runs)
    whole = payoff(point.sizes / point.nodes) if measured else (0.0, 0.0)
    found["mean_payoff"], found["mean_payoff_error"] = whole
    by_type = np.full((4, len(point.sizes)), np.nan)
    for kind, k in measures.of_types.items():
        own = whole
        if measured and len(measures.of_types) > 1:
            own = payoff(np.arange(len(point.sizes)) == kind)
        by_type[:, kind] = summaries[k]["abundance"], summaries[k]["abundance_error"], *own
    names = "type_abundance", "type_abundance_error", "type_payoff", "type_payoff_error"
    return found | dict(zip(names, by_type, strict=True))


def _with_payoff(record: Record, payoff: float) -> Record:
    paid = copy(record)
    paid.payoff = payoff
    return paid


def _sample(
    measures: Measures, position: int, runs: Sequence[History], corners: Sequence[History]
) -> Sample:
    """One measure's records. It is *certain* if neither its start nor any update is random."""
    point, measure = measures.point, measures.all[position]
    records, ends = ([history.records[position] for history in some] for some in (runs, corners))
    stands = point.never_switches | ~measure.types
    began_alone = point.only_copies and np.count_nonzero(runs[0].first.any(axis=0)) == 1
    if all(record.began_frozen for record in records) and (began_alone or point.repeats_its_start):
        stands |= point.starts_pure[point.sizes > 0].all()
    is_certain = bool((stands & (point.starts_pure | ~measure.types)).all())
    is_constant = not np.ptp(measure.weights[measure.types], axis=1).any()
    sample = Sample(0.0 if is_certain or is_constant else 0.5, records, ends)
    sample.never_switches = is_certain or is_constant
    sample.lost_a_strategy = any(run.lost_a_strategy for run in runs)
    return sample
