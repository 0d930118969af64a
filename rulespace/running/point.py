"""One rule, one game and one value of each parameter."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines.abilities import HasCountDistribution, HasDistribution, HasFlow, HasShareFlow
from rulespace.engines.progress import listening
from rulespace.engines.spare_threads import lending
from rulespace.errors import InputError, brief
from rulespace.model.model import Model
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.running.block import compute
from rulespace.running.options import worker_count
from rulespace.running.progress import showing
from rulespace.study.parse import study_from_call
from rulespace.study.study import Study

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: Above this N, `solve` leaves out the arrays over all states.
LONGEST_DISTRIBUTION = 10**6


@warning_once()
def solve(
    rule: Any, game: Any, *, outputs: Sequence[str] | None = None, **parameters: Any
) -> "xr.Dataset":
    """Solve one ``rule`` in one ``game``. The result has each variable as a scalar.

    ``parameters`` gives each parameter one value, and may hold ``network``, ``payoffs`` and
    ``simulation``, as in :func:`sweep`. ``outputs`` names the variables: ``settling_time``,
    ``mean_payoff`` and ``fixation_time`` come only on request. A game that is written out, or
    read from a file, is shown in the attribute ``game``.

    For a well-mixed population of up to a million, the result also has, over the number of
    cooperators ``i``, the long-run ``distribution`` and the chances ``t_plus`` and ``t_minus``
    that one update raises or lowers i, or with ``synchrony`` one step.

    >>> point = rs.solve("SDUC", [[3, 0.4], [4.1, 1.3]], A=2.2, beta=1.7, N=6)
    >>> round(float(point["abundance"]), 6)
    0.499488
    """
    return solve_study(point_study(rule, game, parameters, outputs))


def has_distribution(study: Study) -> bool:
    """Whether the result for a study of one point has arrays over the number of cooperators."""
    return _engine_of_distribution(study) is not None


def _engine_of_distribution(study: Study) -> HasDistribution | None:
    if not 0 < max(study.population_sizes, default=0) <= LONGEST_DISTRIBUTION:
        return None
    model = study.models[0]
    return study.engines.offering(HasDistribution, model, study.values(model.inputs, {}))


def compute_point(
    study: Study, workers: int | None = None, progress: bool = False
) -> dict[str, Array]:
    """The outputs of a study of one point. It has no blocks, but an engine may use the cores."""
    spare = worker_count(workers) - 1
    with ThreadPoolExecutor(max(spare, 1)) as pool, lending(pool, spare), ExitStack() as shown:
        if progress:
            shown.enter_context(listening(shown.enter_context(showing("Solving", True))))
        return compute(study, {})


def solve_study(study: Study) -> "xr.Dataset":
    """What :func:`solve` gives, for a study of one point."""
    from rulespace.running.run import as_dataset  # the command does without

    attrs = dict(zip(["game"], study.describe_games(), strict=False))
    result = as_dataset(study, compute_point(study), attrs).isel(rule=0)
    (model,) = study.models
    if (chain := _engine_of_distribution(study)) is None:
        return result
    (N,) = study.population_sizes
    found = chain.distribution(model, study.values(model.inputs, {}))
    return result.assign_coords(
        i=("i", np.arange(N + 1), {"long_name": "number of cooperators"}),
        x=("i", np.arange(N + 1) / N, {"long_name": "share of cooperators"}),
    ).assign(
        distribution=("i", found.chance, {"long_name": "long-run chance of i cooperators"}),
        t_plus=("i", found.t_plus, {"long_name": "chance that i rises"}),
        t_minus=("i", found.t_minus, {"long_name": "chance that i falls"}),
    )


@warning_once()
def equilibria(rule: Any, game: Any, **parameters: Any) -> "pd.DataFrame":
    """Every rest point of the infinite population, for one ``rule`` in one ``game``.

    ``parameters`` gives each parameter one value. The rest points go from low to high.
    Each row has ``x`` and a ``stability``: stable, unstable, semistable or neutral. Where a whole
    band is at rest it runs from ``x`` to ``x_end``; otherwise the two are equal.

    With several types or strategies a row has each strategy's share within each type, and is
    stable, unstable, saddle or neutral. Those rest points come from a search, which may miss some.

    >>> rs.equilibria("fermi", [[4, 0], [3, 3]], beta=1).round(6)
          x  x_end stability
    0  0.00   0.00    stable
    1  0.75   0.75  unstable
    2  1.00   1.00    stable
    """
    import pandas as pd

    return pd.DataFrame(rests_of(point_study(rule, game, parameters, ["equilibrium"])))


def rests_of(study: Study) -> dict[str, Array]:
    """The columns of :func:`equilibria`, for a study of one point that has an `equilibrium`."""
    (model,) = study.models
    if model.is_general:
        flow = study.engines.offering(HasShareFlow, model)
        assert flow is not None
        found = flow.share_rest_points(model, study.values(model.inputs, {"N": np.inf}))
        stability = np.array(found.stability, dtype=object)
        return _by_class(model, found.shares, "stability") | {"stability": stability}
    engine = study.engines.offering(HasFlow, model)
    assert engine is not None
    rests = engine.rest_points(model, study.values(model.inputs, {"N": np.inf}))
    # An end of [0, 1] has one side only.
    entered = (rests.before > 0) & (rests.low > 0), (rests.after < 0) & (rests.high < 1)
    stability = np.select(
        [rests.stable, (rests.low == 0) & (rests.high == 1), entered[0] | entered[1]],
        ["stable", "neutral", "semistable"],
        "unstable",
    )
    return {"x": rests.low, "x_end": rests.high, "stability": stability}


def states_of(study: Study) -> dict[str, Array]:
    """For several types or strategies: the counts in each state, and its long-run chance."""
    (model,) = study.models
    point = study.values(model.inputs, {}) if study.population_sizes else None
    engine = study.engines.offering(HasCountDistribution, model, point) if point else None
    if point is None or engine is None:
        raise InputError(
            "The states are listed only for a well-mixed population whose N is small enough to be "
            "solved exactly, and whose mu is a number."
        )
    counts, chance = engine.count_distribution(model, point)
    return _by_class(model, counts, "distribution") | {"distribution": chance}


def _by_class(model: Model, amounts: Array, taken: str) -> dict[str, Array]:
    """(row, type, strategy) amounts as columns, such as "L" or "buyers: C". None is ``taken``."""
    bare = len(model.types) == 1 and taken not in model.strategies
    return {
        strategy if bare else f"{one}: {strategy}": amounts[:, t, s]
        for t, one in enumerate(model.type_names)
        for s, strategy in enumerate(model.strategies)
    }


def point_study(
    rule: Any,
    game: Any,
    parameters: Mapping[str, Any],
    outputs: Sequence[str] | None = None,
    **keys: Any,
) -> Study:
    """The study of one point. ``keys`` are further keys of a study file."""
    study = study_from_call(rule, game, parameters, outputs=outputs, **keys)
    if len(study.rules) > 1:
        raise InputError(f"{brief(rule)} is {len(study.rules)} rules. Name one of them here.")
    if len(study.games) > 1:
        raise InputError(
            f"That is {len(study.games):,} games, {brief(list(study.games))}, but this takes one. "
            "Give one matrix, or use a sweep."
        )
    if swept := list(study.sizes)[1:]:
        raise InputError(
            f"{swept[-1]} has a list of values, but this takes one point. "
            "Give one value, or use a sweep."
        )
    return study
