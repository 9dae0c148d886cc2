"""Correlations through a few factors, or through groups."""

from typing import Any, Self

import numpy as np

from variates import _core


class Factors:
    """A correlation matrix that is never written out."""

    __module__ = "variates"

    def __init__(self, loadings: Any, corr: Any = None) -> None:
        own = np.empty((0, 0)) if corr is None else np.asarray(corr, float)
        self._native = _core.Factors(np.asarray(loadings, float), own, 0)

    @classmethod
    def from_groups(cls, groups: Any, between: Any) -> Self:
        """Variables with a label each, whose correlations are those of their groups."""
        factors = cls.__new__(cls)
        codes = np.unique(groups, return_inverse=True)[1]
        factors._native = _core.Factors.from_groups(codes, np.asarray(between, float), 0)
        return factors
