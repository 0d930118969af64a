"""The thresholds of weak selection: a sweep of two outputs, which need no game and no beta."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rulespace.errors import InputError, brief
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.running.point import compute_point
from rulespace.study.parse import study_from_call
from rulespace.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

OUTPUTS = ("critical_ratio", "sigma")
_NO_GAME = [[0, 0], [0, 0]]


def critical_ratio(
    rules: Any,
    network: Any = None,
    payoffs: str = "average",
    *,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
    **axes: Any,
) -> "xr.Dataset":
    """The exact thresholds of weak selection, for rules that copy by fitness.

    ``critical_ratio`` is the b/c at which one cooperator fixes with chance 1/N, in the game
    R, S, T, P = b - c, -c, b, 0. It is negative where only spite is favoured, and inf where b has
    no effect. In any game of two players, cooperation is favoured where
    ``sigma R + S > T + sigma P``.

    ``rules``, ``network``, ``payoffs``, ``workers`` and ``progress`` are those of :func:`sweep`.
    Without a network the population is well mixed. The ``axes`` are N and the network's
    parameters. A random network is the one graph that ``seed`` draws.

    >>> found = rs.critical_ratio(["death-birth", "birth-death"], "ring", N=10, degree=2)
    >>> found["critical_ratio"].round(4).values.tolist()
    [2.6667, -9.0]
    """
    from rulespace.running.run import as_dataset  # the command does without

    study = threshold_study(rules, network, payoffs, seed, axes)
    arrays = thresholds(study, workers, progress)
    data = as_dataset(study, arrays, {"payoffs": str(study.payoffs), "seed": str(seed)})
    unused = ["game", "x0", "mu", *(p.name for rule in study.rules for p in rule.parameters)]
    return data.drop_vars([name for name in unused if not data[name].dims])


def thresholds(study: Study, workers: int | None, progress: bool) -> dict[str, Array]:
    """The outputs of a `threshold_study`. One point needs none of what runs a sweep."""
    if study.points == 1:
        return compute_point(study, workers, progress)
    from rulespace.running.execute import into_arrays
    from rulespace.running.options import Options

    return into_arrays(study, Options(workers=workers, progress=progress))[0]


def threshold_study(
    rules: Any, network: Any, payoffs: str, seed: int, axes: Mapping[str, Any]
) -> Study:
    """The study behind :func:`critical_ratio`. It plays a game of zeros, with no selection."""
    found, strengths = REGISTRY.rules(rules), {}
    for rule in found:
        if rule.copying is None:
            served = [e.name for e in REGISTRY.entries("rule") if getattr(e, "copying", None)]
            raise InputError(
                f"The rule {rule.name!r} has no critical ratio from meeting times. These have: "
                f"{', '.join(sorted(served))}."
            )
        strengths[rule.copying.strength] = 0
    given = {plain_name(str(name)) for name in axes}
    for name in sorted(given & {*strengths, "beta", "x0"}):
        raise InputError(
            f"The critical ratio is for one cooperator, as selection vanishes. Leave {name} out."
        )
    if payoffs not in ("average", "sum"):
        raise InputError(
            f'The critical ratio needs payoffs = "average" or "sum", not {brief(payoffs)}.'
        )
    if network is None and "networks" not in axes:
        if not given & {"N", "cases"}:
            raise InputError("The critical ratio needs a population. Give N, or a network.")
        network = "well-mixed"
    return study_from_call(
        found,
        _NO_GAME,
        {**axes, **strengths},
        outputs=OUTPUTS,
        network=network,
        payoffs=payoffs,
        simulation={"seed": seed},
    )
