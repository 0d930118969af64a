"""The variables that the solvers give."""

from typing import NamedTuple


class Variable(NamedTuple):
    long_name: str
    dtype: str
    #: What a cell holds until it is computed.
    fill: float | int | bool
    #: Whether it belongs to a finite population, and so has the N dimension.
    finite: bool


_NAN = float("nan")
VARIABLES = {
    "abundance": Variable("mean share of cooperators", "float64", _NAN, True),
    "spread": Variable("standard deviation of the share of cooperators", "float64", _NAN, True),
    "mode": Variable("most likely share of cooperators", "float64", _NAN, True),
    "p_majority": Variable("chance that cooperators are the majority", "float64", _NAN, True),
    "unique": Variable("whether the long run is the same from every start", "bool", False, True),
    "settling_time": Variable("mean generations to settle", "float64", _NAN, True),
    "equilibrium": Variable(
        "share of cooperators in an infinite population", "float64", _NAN, False
    ),
    "n_stable": Variable("number of attractors in an infinite population", "int16", -1, False),
}
