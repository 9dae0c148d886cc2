"""The map from t values to normal scores, against SciPy's two functions."""

import numpy as np
import pytest
from scipy import stats

from variates._core import kernels


@pytest.mark.parametrize("df", [1, 1.7, 4, 30, 1000])
def test_scores_are_scipys_wherever_a_value_stands(df, rng):
    edges = np.outer(2.0 ** np.arange(4), np.linspace(1, 2, 9)).ravel() - 1
    sizes = np.r_[edges, np.nextafter(edges, 0), rng.uniform(0, 30, 3000), 1e7 if df < 9 else 0]
    t = rng.permutation(np.r_[sizes, -sizes])
    scores = kernels.student_scores(t, df)
    expected = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), df))
    np.testing.assert_allclose(scores, expected, rtol=0, atol=1e-10)
    order = np.argsort(t)
    np.testing.assert_array_equal(kernels.student_scores(t[order], df), scores[order])
