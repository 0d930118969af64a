"""The variables that the solvers give."""

from typing import NamedTuple


class Variable(NamedTuple):
    long_name: str
    dtype: str
    #: What a cell holds until it is computed.
    fill: float | int | bool
    #: Whether it belongs to a finite population, and so has the N dimension.
    finite: bool
    #: Whether a study must list it in its outputs.
    on_request: bool = False
    #: Whether a study with a network can have it, and whether one without can.
    with_network: bool = True
    without_network: bool = True


_NAN = float("nan")
VARIABLES = {
    "abundance": Variable("mean share of cooperators", "float64", _NAN, True),
    "abundance_error": Variable(
        "standard error of abundance", "float64", _NAN, True, without_network=False
    ),
    "spread": Variable("standard deviation of the share of cooperators", "float64", _NAN, True),
    "mode": Variable("most likely share of cooperators", "float64", _NAN, True, with_network=False),
    "p_majority": Variable("chance that cooperators are the majority", "float64", _NAN, True),
    "unique": Variable("whether the long run is the same from every start", "bool", False, True),
    "settled": Variable(
        "whether the result has stopped drifting", "bool", False, True, without_network=False
    ),
    "settling_time": Variable(
        "mean generations to settle", "float64", _NAN, True, on_request=True, with_network=False
    ),
    "mean_payoff": Variable("mean payoff", "float64", _NAN, True, on_request=True),
    "fixation_time": Variable(
        "mean generations until cooperation wins, if it does",
        "float64",
        _NAN,
        True,
        on_request=True,
        with_network=False,
    ),
    "equilibrium": Variable(
        "share of cooperators in an infinite population", "float64", _NAN, False, with_network=False
    ),
    "n_stable": Variable(
        "number of attractors in an infinite population", "int16", -1, False, with_network=False
    ),
}
