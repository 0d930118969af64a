"""One rule, one game and one value of each parameter."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rulespace.errors import InputError
from rulespace.model.registry import REGISTRY
from rulespace.running.block import compute
from rulespace.running.run import as_dataset
from rulespace.solvers.mixed.chain import long_run
from rulespace.solvers.mixed.dispatch import by_group_size
from rulespace.solvers.mixed.mean_field import rest_points
from rulespace.solvers.mixed.population import Points, log_transitions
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
    """Solve one point. The result has each variable as a scalar.

    For N up to a million it also has, over the number of cooperators ``i``, the long-run
    ``distribution`` and the chances ``t_plus`` and ``t_minus`` that one update raises or lowers i.
    """
    return solve_study(point_study(rule, game, parameters, outputs))


def solve_study(study: Study) -> "xr.Dataset":
    result = as_dataset(study, compute(study, {"rule": slice(0, 1)}), {}).isel(rule=0)
    N = max(study.populations, default=0)
    if not 0 < N <= LONGEST_DISTRIBUTION:
        return result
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
    """Every rest point of the infinite population, from low to high.

    Each row has ``x`` and a ``stability``: stable, unstable, semistable or neutral. Where a whole
    band is at rest it runs from ``x`` to ``x_end``; otherwise the two are equal.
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
    rule: Any, game: Any, parameters: Mapping[str, Any], outputs: Sequence[str] | None = None
) -> Study:
    study = study_from_call(REGISTRY.rule(rule), game, parameters, outputs=outputs)
    if study.game_is_dimension or study.axes:
        raise InputError(
            f"{next(iter(study.axes), 'game')} has a list of values, but this takes one point. "
            "Give one value, or use a sweep."
        )
    return study


def point_of(study: Study, N: int | None) -> Points:
    (game,) = study.games.values()
    values = study.values(study.inputs([*study.rules, game]), {"N": N or np.inf})
    return next(by_group_size(game, values))[1]
