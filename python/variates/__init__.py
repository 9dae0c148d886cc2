"""Monte Carlo inputs that NumPy can't give, from a vectorised and threaded C++ core."""

from variates._config import __version__, show_config
from variates._correlation import correlation_bounds, nearest_correlation
from variates._empirical import Empirical
from variates._errors import AccuracyWarning, InfeasibleError
from variates._gaussian import Gaussian, normal
from variates._match_result import MatchResult, ReorderResult
from variates._matching import match, reorder
from variates._norta import Norta
from variates._solvers import MonteCarloSolver, NewtonSolver, QuadratureSolver

__all__ = [
    "AccuracyWarning",
    "Empirical",
    "Gaussian",
    "InfeasibleError",
    "MatchResult",
    "MonteCarloSolver",
    "NewtonSolver",
    "Norta",
    "QuadratureSolver",
    "ReorderResult",
    "__version__",
    "correlation_bounds",
    "match",
    "nearest_correlation",
    "normal",
    "reorder",
    "show_config",
]
