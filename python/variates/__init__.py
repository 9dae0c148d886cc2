"""Monte Carlo inputs that NumPy can't give, from a vectorised and threaded C++ core."""

from variates._config import __version__, show_config
from variates._correlation import correlation_bounds, nearest_correlation
from variates._empirical import Empirical
from variates._errors import AccuracyWarning, BoundError, InfeasibleError, TracingWarning
from variates._gaussian import Gaussian, normal
from variates._jumps import MarkovChain, PoissonProcess
from variates._match_result import MatchResult, ReorderResult
from variates._matching import match, reorder
from variates._noise import Reset
from variates._norta import Norta
from variates._pareto_sum import ParetoSum
from variates._path_results import ChainPaths, Events, Moments, Paths
from variates._rates import Piecewise, Rate
from variates._sde import SDE
from variates._solvers import MonteCarloSolver, NewtonSolver, QuadratureSolver
from variates._stable import Stable
from variates._switching_sde import SwitchingSDE

__all__ = [
    "SDE",
    "AccuracyWarning",
    "BoundError",
    "ChainPaths",
    "Empirical",
    "Events",
    "Gaussian",
    "InfeasibleError",
    "MarkovChain",
    "MatchResult",
    "Moments",
    "MonteCarloSolver",
    "NewtonSolver",
    "Norta",
    "ParetoSum",
    "Paths",
    "Piecewise",
    "PoissonProcess",
    "QuadratureSolver",
    "Rate",
    "ReorderResult",
    "Reset",
    "Stable",
    "SwitchingSDE",
    "TracingWarning",
    "__version__",
    "correlation_bounds",
    "match",
    "nearest_correlation",
    "normal",
    "reorder",
    "show_config",
]
