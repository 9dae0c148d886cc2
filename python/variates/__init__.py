"""Monte Carlo inputs that NumPy can't give, from a vectorised and threaded C++ core."""

from variates._config import __version__, show_config
from variates._correlation import correlation_bounds, nearest_correlation
from variates._empirical import Empirical
from variates._errors import AccuracyWarning, InfeasibleError
from variates._match_result import MatchResult, ReorderResult
from variates._matching import match, reorder

__all__ = [
    "AccuracyWarning",
    "Empirical",
    "InfeasibleError",
    "MatchResult",
    "ReorderResult",
    "__version__",
    "correlation_bounds",
    "match",
    "nearest_correlation",
    "reorder",
    "show_config",
]
