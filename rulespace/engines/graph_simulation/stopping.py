"""The stopping rule: whether a point needs more runs than it has.

A run is *absorbed* once one strategy is alone for good. Eight runs that all end so leave open
whether other runs would end the other way, and only more runs can tell. The rule reads nothing but
the point's own estimates, so the size of the sweep and its split into blocks change no bit.
"""

from collections.abc import Mapping

from rulespace.engines.confidence import ABUNDANT, NEAR_FULL, RISK, margin_factor
from rulespace.engines.settings import MOST_FOR_AN_ENDING, Simulation

#: An ending counts as decided if a query over this many points would find it so.
_POINTS_IN_A_QUERY = 100_000
#: Unless this share of the runs is absorbed, they are dear, and a point stops at _MOST_DEAR_RUNS.
_NEARLY_ALL, _MOST_DEAR_RUNS = 0.9, 32


def needs_more_runs(settings: Simulation, estimates: Mapping[str, float]) -> bool:
    """Whether a point goes on to the next of the settings' stages."""
    runs, error = int(estimates["replicates"]), estimates["abundance_error"]
    if runs >= settings.stages[-1]:
        return False
    if settings.precision is not None and error > settings.precision:
        return True
    absorbed = 2 * runs - estimates["runs_keeping_C"] - estimates["runs_keeping_D"]
    most = _MOST_DEAR_RUNS
    if absorbed >= _NEARLY_ALL * runs:
        most = settings.most_replicates or MOST_FOR_AN_ENDING
    if not absorbed or not error or runs >= most:
        return False
    margin = error * margin_factor(settings, runs, RISK / _POINTS_IN_A_QUERY)
    return any(abs(estimates["abundance"] - level) <= margin for level in (ABUNDANT, NEAR_FULL))
