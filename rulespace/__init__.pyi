# The public API. lazy_loader reads this list, and loads each name on first use.

from .analysis.boundary import boundary as boundary
from .analysis.classify import classify as classify
from .analysis.compare import compare as compare
from .analysis.expansion import weak_selection as weak_selection
from .analysis.export import export as export
from .analysis.finite_size import finite_size as finite_size
from .analysis.trend import trend as trend
from .errors import InputError as InputError
from .errors import PluginError as PluginError
from .errors import RulespaceError as RulespaceError
from .figures.plot import plot as plot
from .figures.report import report as report
from .model.automaton import Automaton as Automaton
from .model.game import Game as Game
from .model.graph import Graph as Graph
from .model.individual import Individual as Individual
from .model.individual import log_sigmoid as log_sigmoid
from .model.listing import games as games
from .model.listing import networks as networks
from .model.listing import rules as rules
from .model.listing import studies as studies
from .model.network import Network as Network
from .model.parameter import Parameter as Parameter
from .model.registry import Combinator as Combinator
from .model.registry import Family as Family
from .model.registry import Paper as Paper
from .model.registry import StudyFile as StudyFile
from .model.registry import register as register
from .model.rule import Rule as Rule
from .model.space import RuleSpace as RuleSpace
from .running.point import equilibria as equilibria
from .running.point import solve as solve
from .running.run import run as run
from .running.run import sweep as sweep
from .running.simulate import simulate as simulate
from .store.status import open as open
from .store.status import status as status

__version__: str
