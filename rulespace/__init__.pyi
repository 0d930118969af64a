# The public API. lazy_loader reads this list, and loads each name on first use.

from .analysis.audit import audit as audit
from .analysis.boundary.boundary import boundary as boundary
from .analysis.comparison.compare import compare as compare
from .analysis.comparison.finite_size import finite_size as finite_size
from .analysis.comparison.trend import trend as trend
from .analysis.contest import contest as contest
from .analysis.critical_ratio import critical_ratio as critical_ratio
from .analysis.export.export import export as export
from .analysis.verdicts.classify import classify as classify
from .analysis.weak_selection import weak_selection as weak_selection
from .errors import InputError as InputError
from .errors import PluginError as PluginError
from .errors import RulespaceError as RulespaceError
from .figures.plot import plot as plot
from .figures.report.report import report as report
from .model.games.game import Game as Game
from .model.listing import games as games
from .model.listing import networks as networks
from .model.listing import rules as rules
from .model.listing import studies as studies
from .model.parameter import Parameter as Parameter
from .model.populations.graph import Graph as Graph
from .model.populations.network import Network as Network
from .model.registry import Combinator as Combinator
from .model.registry import Family as Family
from .model.registry import Paper as Paper
from .model.registry import StudyFile as StudyFile
from .model.registry import register as register
from .model.rules.automaton import Automaton as Automaton
from .model.rules.birth_death import BirthDeath as BirthDeath
from .model.rules.individual import Individual as Individual
from .model.rules.individual import log_sigmoid as log_sigmoid
from .model.rules.rule import Rule as Rule
from .model.rules.space import RuleSpace as RuleSpace
from .running.point import equilibria as equilibria
from .running.point import solve as solve
from .running.run import run as run
from .running.run import sweep as sweep
from .running.simulate import simulate as simulate
from .store.opening.open import open as open
from .store.status import status as status

__version__: str
