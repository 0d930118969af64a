"""Exact sweeps over spaces of strategy-update rules in evolutionary games.

The names in ``__all__`` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

if TYPE_CHECKING:
    from rulespace.analysis.boundary import boundary
    from rulespace.analysis.classify import classify
    from rulespace.analysis.compare import compare, finite_size
    from rulespace.analysis.expansion import weak_selection
    from rulespace.analysis.export import export
    from rulespace.analysis.pictures.plot import plot
    from rulespace.analysis.pictures.report import report
    from rulespace.analysis.trend import trend
    from rulespace.errors import InputError, PluginError, RulespaceError
    from rulespace.model.automaton import Automaton
    from rulespace.model.game import Game
    from rulespace.model.individual import Individual, log_sigmoid
    from rulespace.model.parameter import Parameter
    from rulespace.model.registry import Combinator, Family, Paper, StudyFile, register
    from rulespace.model.rule import Rule
    from rulespace.sweep.point import equilibria, solve
    from rulespace.sweep.run import run, sweep
    from rulespace.sweep.simulate import simulate
    from rulespace.sweep.status import open, status
else:
    # `solve` and `sweep` name both a subpackage and a function. Python binds a subpackage on its
    # first import only, so importing and unbinding them here leaves the names to the functions.
    for _name in ("solve", "sweep"):
        import_module(f"rulespace.{_name}")
        del globals()[_name]

# Names load on first use, which keeps `rulespace --help` quick.
_HOMES = {
    "analysis.boundary": "boundary",
    "analysis.classify": "classify",
    "analysis.compare": "compare finite_size",
    "analysis.expansion": "weak_selection",
    "analysis.export": "export",
    "analysis.pictures.plot": "plot",
    "analysis.pictures.report": "report",
    "analysis.trend": "trend",
    "errors": "InputError PluginError RulespaceError",
    "model.automaton": "Automaton",
    "model.game": "Game",
    "model.individual": "Individual log_sigmoid",
    "model.parameter": "Parameter",
    "model.registry": "Combinator Family Paper StudyFile register",
    "model.rule": "Rule",
    "sweep.point": "equilibria solve",
    "sweep.run": "run sweep",
    "sweep.simulate": "simulate",
    "sweep.status": "open status",
}

__all__ = [
    "Automaton",
    "Combinator",
    "Family",
    "Game",
    "Individual",
    "InputError",
    "Paper",
    "Parameter",
    "PluginError",
    "Rule",
    "RulespaceError",
    "StudyFile",
    "boundary",
    "classify",
    "compare",
    "equilibria",
    "export",
    "finite_size",
    "log_sigmoid",
    "open",
    "plot",
    "register",
    "report",
    "run",
    "simulate",
    "solve",
    "status",
    "sweep",
    "trend",
    "weak_selection",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"rulespace.{home}"), name)
    raise AttributeError(f"module 'rulespace' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
