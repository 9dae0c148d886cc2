"""The correlation matrix of observations, some of which may be missing."""

from variates import _core
from variates._inputs.arguments import Floats
from variates._inputs.targets import as_kind


def correlation_of(columns: Floats, kind: str, threads: int) -> Floats:
    """Each entry is from the rows that have both values. It is NaN if they say nothing."""
    return _core.sample_correlation(columns, as_kind(kind), threads)


def standard_errors(columns: Floats, corr: Floats, threads: int = 1) -> Floats:
    return _core.correlation_errors(columns, corr, threads)
