"""One rule, one game and one value of each parameter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.engines.chain.long_run import long_run
from rulespace.engines.mean_field.rest_points import rest_points
from rulespace.engines.points import Points, by_group_size
from rulespace.engines.shared.well_mixed.switching import log_transitions
from rulespace.errors import InputError, brief
from rulespace.running.block import compute
from rulespace.running.run import as_dataset
from rulespace.study.games import describe_games
from rulespace.study.parse import study_from_call
from rulespace.study.study import Study

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: Above this N, `solve` leaves out the arrays over all states.
LONGEST_DISTRIBUTION = 10**6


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
    that one update raises or lowers i.

    >>> point = rs.solve("SDUC", [[3, 0.4], [4.1, 1.3]], A=2.2, beta=1.7, N=6)
    >>> round(float(point["abundance"]), 6)
    0.499488
    """
    return solve_study(point_study(rule, game, parameters, outputs))


def has_distribution(study: Study) -> bool:
    N = max(study.populations, default=0)
    return study.structures[0].is_well_mixed and 0 < N <= LONGEST_DISTRIBUTION


def solve_study(study: Study) -> "xr.Dataset":
    attrs = dict(zip(["game"], describe_games(study), strict=False))
    result = as_dataset(study, compute(study, {}), attrs).isel(rule=0)
    if not has_distribution(study):
        return result
    (N,) = study.populations
    points = point_of(study, N)
    up, down = log_transitions(study.rules[0], points, N)
    psi, _ = long_run(up, down, points.values["x0"])
    return result.assign_coords(
        i=("i", np.arange(N + 1), {"long_name": "number of cooperators"}),
        x=("i", np.arange(N + 1) / N, {"long_name": "share of cooperators"}),
    ).assign(
        distribution=("i", psi[0], {"long_name": "long-run chance of i cooperators"}),
        t_plus=("i", np.append(np.exp(up[0]), 0.0), {"long_name": "chance that i rises"}),
        t_minus=("i", np.append(0.0, np.exp(down[0])), {"long_name": "chance that i falls"}),
    )


def equilibria(rule: Any, game: Any, **parameters: Any) -> "pd.DataFrame":
    """Every rest point of the infinite population, for one ``rule`` in one ``game``.

    ``parameters`` gives each parameter one value. The rest points go from low to high.
    Each row has ``x`` and a ``stability``: stable, unstable, semistable or neutral. Where a whole
    band is at rest it runs from ``x`` to ``x_end``; otherwise the two are equal.

    >>> rs.equilibria("fermi", [[4, 0], [3, 3]], beta=1).round(6)
          x  x_end stability
    0  0.00   0.00    stable
    1  0.75   0.75  unstable
    2  1.00   1.00    stable
    """
    return rests_of(point_study(rule, game, parameters, ["equilibrium"]))


def rests_of(study: Study) -> "pd.DataFrame":
    import pandas as pd

    rests = rest_points(study.rules[0], point_of(study, None))
    # An end of [0, 1] has one side only.
    entered = (rests.before > 0) & (rests.low > 0), (rests.after < 0) & (rests.high < 1)
    stability = np.select(
        [rests.stable, (rests.low == 0) & (rests.high == 1), entered[0] | entered[1]],
        ["stable", "neutral", "semistable"],
        "unstable",
    )
    return pd.DataFrame({"x": rests.low, "x_end": rests.high, "stability": stability})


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


def point_of(study: Study, N: int | None) -> Points:
    """The one point of a well-mixed study, at this N or in the mean field."""
    (written,), (network,) = study.games.values(), study.structures
    game = study.played(written, network)
    values = study.values(study.inputs([*study.rules, game]), {"N": N or np.inf})
    return next(by_group_size(game, values))[1]
