import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import variates as vr
from helpers import Quantile, dry_days
from variates._marginals.native import Use, to_native

TAILS = 10.0 ** -np.arange(2, 13)
P = np.r_[np.random.default_rng(0).random(20_000), TAILS, 1 - TAILS]


def table(marginal, needs_variance=False):
    return to_native("Marginal", marginal, Use(needs_variance, threads=1))


def probability_error(law, x, p):
    """How far p is from any probability of a value within four ulps of x."""
    ulps = 4 * np.spacing(np.abs(x))
    return np.maximum(law.cdf(x - ulps) - p, p - law.cdf(x + ulps)).max()


SMOOTH = {
    "normal": stats.norm(),
    "far from zero": stats.norm(1e9, 1),
    "tiny": stats.norm(0, 1e-200),
    "exponential": stats.expon(),
    "uniform": stats.uniform(-1, 3),
    "beta": stats.beta(10.6, 13.06),
    "u-shaped": stats.beta(0.3, 0.5),
    "gamma(0.05)": stats.gamma(0.05),
    "shifted gamma(0.05)": stats.gamma(0.05, loc=5),
    "lognormal": stats.lognorm(2),
    "cauchy": stats.cauchy(),
    "pareto": stats.pareto(0.1),
    "kink": stats.triang(0.3),
    "cusp": stats.dweibull(2),
    "histogram": stats.rv_histogram(
        np.histogram(np.random.default_rng(1).normal(size=20_000), 300)
    ),
}


@pytest.mark.parametrize("law", SMOOTH.values(), ids=SMOOTH)
def test_error_in_probability(law):
    native = table(law)
    x = native.quantile(P)
    assert probability_error(law, x, P) <= 1e-10
    assert native.table_error <= 1e-10
    lowest, highest = law.support()
    assert lowest <= x.min() <= x.max() <= highest


@pytest.mark.parametrize("law", SMOOTH.values(), ids=SMOOTH)
def test_the_tables_for_drawing(law):
    edges = special.ndtr(np.arange(-11, 12) / 2 + [[-1e-12], [0], [1e-12]]).ravel()
    p = np.r_[P, edges]
    x = vr.Norta([law], 1, kind="spearman").transform(p[:, None])[:, 0]
    assert probability_error(law, x, p) <= 1e-10


def test_the_measure_of_error_sees_a_wrong_table():
    assert probability_error(stats.norm(), special.ndtri(P) + 1e-9, P) > 1e-10


@pytest.mark.parametrize("law", [*SMOOTH.values(), Quantile(stats.lognorm(1).ppf)])
def test_extreme_scores_are_finite(law):
    assert np.isfinite(table(law).quantile([0, special.ndtr(-8.3), 1 - 2**-53, 1])).all()


def test_far_tails_keep_their_relative_accuracy():
    p = special.ndtr(-np.linspace(5, 9, 50))
    np.testing.assert_allclose(table(stats.t(3), True).quantile(p), stats.t(3).ppf(p), rtol=1e-7)


def test_an_atom_is_exact():
    x = table(dry_days(0.57)).quantile(P)
    np.testing.assert_array_equal(x == 0, P <= 0.57)
    wet = P > 0.57
    assert (
        probability_error(stats.gamma(0.8, scale=8), x[wet], (P[wet] - 0.57) / 0.43) <= 1e-10 / 0.43
    )


def test_no_value_falls_in_a_gap():
    near = 0.3 + np.outer([-1, 1], 10.0 ** -np.arange(3, 17)).ravel()
    x = table(Quantile(lambda p: np.where(p <= 0.3, p, p + 5))).quantile(np.r_[P, near])
    assert not ((x > 0.3) & (x < 5.3)).any()
    np.testing.assert_allclose(x[: len(P)], np.where(P <= 0.3, P, P + 5), atol=1e-10)


def test_a_staircase_takes_only_its_own_values():
    p = P[:20_000]
    law = stats.poisson(50)
    np.testing.assert_array_equal(table(Quantile(law.ppf)).quantile(p), law.ppf(p))


@given(
    st.lists(st.floats(1e-6, 1 - 1e-6), min_size=1, max_size=6),
    st.sampled_from([-1, 0, 1]),
    st.sampled_from([0, 1e-3, 1]),
)
def test_jumps_are_found_wherever_they_are(edges, start, slope):
    def ppf(p):
        return start + np.searchsorted(np.sort(edges), p) + slope * p

    p = np.add.outer(edges, [-1e-7, -1e-10, 1e-10, 1e-7]).ravel()
    p = np.r_[P[:500], p[np.abs(np.subtract.outer(p, edges)).min(axis=1) > 9e-11]]
    np.testing.assert_allclose(table(Quantile(ppf)).quantile(p), ppf(p), rtol=0, atol=1e-9)


@pytest.mark.parametrize("loc", [1e5, -1e6, 1e9])
def test_a_function_far_from_zero_is_not_taken_for_single_precision(loc):
    law = stats.triang(0.2, loc)
    native = table(Quantile(law.ppf))
    assert native.table_error <= 1e-10
    assert probability_error(law, native.quantile(P), P) <= 1e-10


def test_a_noisy_function_reports_its_error():
    native = table(Quantile(lambda p: special.ndtri(p).astype(np.float32)))
    assert 1e-10 < native.table_error <= 1e-7
    assert probability_error(stats.norm(), native.quantile(P), P) <= 2e-7
