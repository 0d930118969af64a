"""What a run will cost, for `--dry-run` and `submit`.

A few blocks are solved and compressed. Their time against the engines' model of it scales that
model to this machine, and their size against the raw one scales the store's size.
"""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rulespace.engines.progress import listening
from rulespace.model.parameter import Array
from rulespace.running.execute import uncompressed_bytes
from rulespace.running.executors.threads import Abandoned
from rulespace.running.job import Job
from rulespace.running.paths import paths
from rulespace.running.pieces import Piece, whole_block
from rulespace.store.format.arrays import encode
from rulespace.store.plan import Plan
from rulespace.study.study import Study

_MOST_BLOCKS_TIMED, _MOST_COMPILED = 12, 4
_COMPILING_SECONDS = 0.5  # for a rule or a space
#: Seconds to spend on timing, on one long block after its first report, and on trying reuse.
_TIMING_SECONDS, _BLOCK_SECONDS, _REUSE_SECONDS = 2.0, 0.4, 5.0


class Estimate(NamedTuple):
    core_seconds: float
    #: Of the whole store.
    stored_bytes: float
    #: The points that old stores give, and whether all were counted or only a sample.
    reused: int
    counted: bool


def estimate(job: Job, blocks: list[int]) -> Estimate:
    plan, study = job.plan, job.plan.study
    spent = modelled = raw = packed = 0.0
    start = time.perf_counter()
    for block in np.random.default_rng(0).permutation(plan.blocks)[:_MOST_BLOCKS_TIMED]:
        piece = whole_block(study, plan.region(block))
        rules = np.arange(len(study.rules))[piece.region["rule"]]
        timed = _rules_to_time(plan, rules)
        piece = Piece(piece.outputs, {**piece.region, "rule": timed})
        corner = {
            d: s if d == "rule" else slice(s.start, s.start + 1) for d, s in piece.region.items()
        }
        before = time.perf_counter()
        _timed(job, Piece(piece.outputs, corner), 0)  # compiles, which is not to be timed
        if not modelled:
            start += time.perf_counter() - before
        seconds, arrays = _timed(job, piece, _BLOCK_SECONDS)
        for name, array in arrays.items():
            raw += array.nbytes
            packed += len(encode(name, array, list(array.shape)))
        share = plan.rule_costs[timed].sum() / plan.rule_costs[rules].sum()
        spent, modelled = spent + seconds, modelled + share * plan.costs[block]
        if time.perf_counter() - start > _TIMING_SECONDS:
            break
    seconds = spent / modelled * plan.costs[blocks].sum()
    size = uncompressed_bytes(study) * (packed / raw if raw else 1)
    if job.reuse is None or not blocks:
        return Estimate(seconds, size, 0, True)

    # Copy blocks as the run would, so that damage is noticed too.
    start, seen = time.perf_counter(), []
    for block in np.random.default_rng(0).permutation(blocks):
        cost = plan.costs[block]
        copied = job.reuse.copy(whole_block(study, plan.region(block)), cost)
        seen.append((copied.points, cost * copied.left, cost))
        if time.perf_counter() - start > _REUSE_SECONDS:
            break
    points, left, fresh = np.sum(seen, axis=0)
    scale = len(blocks) / len(seen)
    seconds = seconds * left / fresh + (time.perf_counter() - start) * scale
    return Estimate(seconds, size, min(round(points * scale), study.points), scale == 1)


def _rules_to_time(plan: Plan, rules: Array) -> Array:
    """Some of these rules: those of a few spaces or functions, since each has to be compiled.

    They are spread evenly over the modelled cost.
    """
    sources = [plan.study.rules[k].source for k in rules]
    if len(set(sources)) <= _MOST_COMPILED:
        return rules
    cost = np.cumsum(plan.rule_costs[rules])
    spread = np.searchsorted(cost, (np.arange(_MOST_COMPILED) + 0.5) / _MOST_COMPILED * cost[-1])
    chosen = {sources[k] for k in spread}
    return rules[[source in chosen for source in sources]]


def compiling_seconds(study: Study) -> float:
    """Roughly what compiling the study's rules would take, from an empty cache."""
    pairs = zip(study.rules, paths(study), strict=True)
    traced = {rule.source for rule, taken in pairs if any(p.kind == "traced" for p in taken)}
    return _COMPILING_SECONDS * len(traced)


def _timed(job: Job, piece: Piece, patience: float) -> tuple[float, dict[str, Array]]:
    """The seconds for a piece, and its values. Past ``patience``, it stops and projects them."""
    start = time.perf_counter()
    first: tuple[float, float] | None = None
    done = end = 0.0

    def listen(share: float) -> None:
        nonlocal first, done, end
        now, done = time.perf_counter(), done + share
        first = first or (now, done)
        if now - first[0] >= patience and done > first[1]:
            end = now + max(1 - done, 0) * (now - first[0]) / (done - first[1])
            raise Abandoned

    arrays: dict[str, Array] = {}
    with suppress(Abandoned), listening(listen):
        arrays, _ = job.solve(piece)
        end = time.perf_counter()
    return end - start, arrays
