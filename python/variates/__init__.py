"""Monte Carlo inputs that NumPy can't give, from a vectorised and threaded C++ core."""

from variates import copulas, kernels
from variates._config import __version__, show_config
from variates._errors import AccuracyWarning, BoundError, InfeasibleError, TracingWarning
from variates._fields.conditional_field import ConditionalField
from variates._fields.cross_validation import CrossValidation
from variates._fields.random_field import RandomField
from variates._marginals.empirical import Empirical
from variates._marginals.percentiles import from_percentiles
from variates._marginals.pert import Pert
from variates._marginals.tabulated import Tabulated
from variates._marginals.zero_inflated import ZeroInflated
from variates._models.check_report import CheckReport
from variates._models.loading import load
from variates._paths.jumps import Jump
from variates._paths.noise import Reset
from variates._paths.processes import MarkovChain, PoissonProcess
from variates._paths.rates import Piecewise, Rate
from variates._paths.results import ChainPaths, Events, Moments, Paths
from variates._paths.sde import SDE
from variates._paths.switching_sde import SwitchingSDE
from variates._paths.triggers import Above, After, Below
from variates._paths.watching import Integral, Maximum, Minimum
from variates._series.matching import SeriesResult, match_series, reorder_series
from variates._series.time_series import TimeSeries
from variates._stable.law import Stable
from variates._stable.pareto_sum import ParetoSum
from variates._vectors.aggregate import Aggregate
from variates._vectors.aggregate_estimates import Estimate
from variates._vectors.conditional import Conditional
from variates._vectors.correlation import correlation_bounds, nearest_correlation
from variates._vectors.factors import Factors
from variates._vectors.gaussian import Gaussian, normal
from variates._vectors.match_result import MatchResult, ReorderResult
from variates._vectors.matching import match, reorder
from variates._vectors.norta import Norta
from variates._vectors.solvers import MonteCarloSolver, NewtonSolver, QuadratureSolver
from variates.copulas import TCopula

__all__ = [
    "SDE",
    "Above",
    "AccuracyWarning",
    "After",
    "Aggregate",
    "Below",
    "BoundError",
    "ChainPaths",
    "CheckReport",
    "Conditional",
    "ConditionalField",
    "CrossValidation",
    "Empirical",
    "Estimate",
    "Events",
    "Factors",
    "Gaussian",
    "InfeasibleError",
    "Integral",
    "Jump",
    "MarkovChain",
    "MatchResult",
    "Maximum",
    "Minimum",
    "Moments",
    "MonteCarloSolver",
    "NewtonSolver",
    "Norta",
    "ParetoSum",
    "Paths",
    "Pert",
    "Piecewise",
    "PoissonProcess",
    "QuadratureSolver",
    "RandomField",
    "Rate",
    "ReorderResult",
    "Reset",
    "SeriesResult",
    "Stable",
    "SwitchingSDE",
    "TCopula",
    "Tabulated",
    "TimeSeries",
    "TracingWarning",
    "ZeroInflated",
    "__version__",
    "copulas",
    "correlation_bounds",
    "from_percentiles",
    "kernels",
    "load",
    "match",
    "match_series",
    "nearest_correlation",
    "normal",
    "reorder",
    "reorder_series",
    "show_config",
]
