"""How an engine describes an output, and the outputs that several engines give."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Variable(NamedTuple):
    """One output of an engine, which becomes one variable of a dataset."""

    name: str
    long_name: str
    dtype: str = "float64"
    #: What a cell holds until it is computed.
    fill: float | int | bool = math.nan
    #: Dimensions that only this output has, after those of the sweep. `Engine.labels` labels them.
    own_dims: tuple[str, ...] = ()
    #: The dimensions of the sweep that it does not have.
    lacks: tuple[str, ...] = ()
    #: Whether a study must list it in its outputs.
    on_request: bool = False
    #: For an output that says how good an estimate is: its value at an exact point.
    when_exact: float | bool | None = None
    #: Whether it is never simulated, so that it needs no standard error beside it.
    always_exact: bool = False
    #: Whether it has a meaning only at mu = 0.
    without_exploration: bool = False

    @property
    def finite(self) -> bool:
        """Whether it describes a finite population. Any other output is solved at N = inf."""
        return "N" not in self.lacks

    def sweep_dims(self, dims: Iterable[str]) -> tuple[str, ...]:
        """Those of a sweep's dimensions that it has."""
        return tuple(dim for dim in dims if dim not in self.lacks)


#: Every output of every engine by name, in a dataset's order. `choice.add_engine` fills it.
VARIABLES: dict[str, Variable] = {}

ABUNDANCE = Variable("abundance", "mean share of cooperators")
ABUNDANCE_ERROR = Variable("abundance_error", "standard error of abundance", when_exact=0.0)
SPREAD = Variable("spread", "standard deviation of the share of cooperators")
P_MAJORITY = Variable("p_majority", "chance that cooperators are the majority")
UNIQUE = Variable("unique", "whether the long run is the same from every start", "bool", False)
SETTLED = Variable(
    "settled", "whether the result has stopped drifting", "bool", False, when_exact=True
)
MEAN_PAYOFF = Variable("mean_payoff", "mean payoff", on_request=True)
MEAN_PAYOFF_ERROR = Variable(
    "mean_payoff_error", "widened standard error of mean_payoff", on_request=True, when_exact=0.0
)
#: The long run of a whole finite population, as any engine that may simulate gives it.
OF_THE_WHOLE = (
    ABUNDANCE,
    ABUNDANCE_ERROR,
    SPREAD,
    P_MAJORITY,
    UNIQUE,
    SETTLED,
    MEAN_PAYOFF,
    MEAN_PAYOFF_ERROR,
)
EQUILIBRIUM = Variable(
    "equilibrium", "share of cooperators in an infinite population", lacks=("N",)
)
SHARE = Variable("share", "mean share of the strategy", own_dims=("strategy",))
TYPE_ABUNDANCE = Variable("type_abundance", "mean share of cooperators", own_dims=("type",))
TYPE_PAYOFF = Variable("type_payoff", "mean payoff of the type", own_dims=("type",))
SHARE_ERROR, TYPE_ABUNDANCE_ERROR, TYPE_PAYOFF_ERROR = (
    Variable(f"{v.name}_error", f"standard error of {v.name}", own_dims=v.own_dims, when_exact=0.0)
    for v in (SHARE, TYPE_ABUNDANCE, TYPE_PAYOFF)
)
TYPE_EQUILIBRIUM = Variable(
    "type_equilibrium",
    "share of cooperators at rest in an infinite population",
    own_dims=("type",),
    lacks=("N",),
)
EQUILIBRIUM_SHARE = Variable(
    "equilibrium_share",
    "share of the strategy at rest in an infinite population",
    own_dims=("strategy",),
    lacks=("N",),
)
FIXATION_PROBABILITY = Variable(
    "fixation_probability", "chance that all end up cooperating for good", on_request=True
)
FIXATION_PROBABILITY_ERROR = Variable(
    "fixation_probability_error",
    "standard error of fixation_probability",
    on_request=True,
    when_exact=0.0,
)
FIXATION_TIME = Variable(
    "fixation_time", "mean generations until cooperation wins, if it does", on_request=True
)
FIXATION_TIME_ERROR = Variable(
    "fixation_time_error", "standard error of fixation_time", on_request=True, when_exact=0.0
)
UNFINISHED = Variable(
    "unfinished",
    "runs that no strategy had won in time",
    "int32",
    -1,
    on_request=True,
    when_exact=0,
)
FIXATION = (
    FIXATION_TIME,
    FIXATION_TIME_ERROR,
    FIXATION_PROBABILITY,
    FIXATION_PROBABILITY_ERROR,
    UNFINISHED,
)
#: A study has these wherever the number of runs differs from point to point.
RUN_COUNTS = tuple(
    Variable(name, meaning, "int32", -1, on_request=True, when_exact=0)
    for name, meaning in {
        "replicates": "number of simulated runs",
        "runs_keeping_C": "runs in which cooperators did not die out",
        "runs_keeping_D": "runs in which defectors did not die out",
    }.items()
)
