"""What a table gives at its steps, at its ends, and beyond them."""

import numpy as np
import pytest
from scipy import special, stats

import variates as vr
from helpers import Quantile


def by_cdf(cdf, **ends):
    return type("Law", (stats.rv_continuous,), {"_cdf": lambda _, x: cdf(x)})(**ends)()


def pareto_by_cdf(index):
    return by_cdf(lambda x: 1 - x**-index, a=1)


def pareto_by_ppf(index):
    return Quantile(lambda p: (1 - p) ** (-1 / index))


@pytest.mark.parametrize("index", [2.05, 2.1, 2.2, 2.5])
def test_a_heavy_tail_known_by_its_cdf_has_the_correlation_of_the_whole_law(index):
    found, true = (
        vr.Norta([law, stats.norm()], 0.1).gaussian_corr[0, 1]
        for law in (pareto_by_cdf(index), stats.pareto(index))
    )
    assert found == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize("index", [2.05, 2.1])
def test_a_heavy_tail_lost_in_the_rounding_of_its_cdf_counts_in_the_error(index):
    rounded = by_cdf(lambda x: np.round(1 - x**-index, 12), a=1)
    with pytest.warns(vr.AccuracyWarning):
        model = vr.Norta([rounded, stats.norm()], 0.1)
    true = vr.Norta([stats.pareto(index), stats.norm()], 0.1).gaussian_corr[0, 1]
    assert abs(0.1 * model.gaussian_corr[0, 1] / true - 0.1) <= model.max_error


@pytest.mark.parametrize("make", [pareto_by_cdf, pareto_by_ppf, stats.pareto])
@pytest.mark.parametrize("index", [0.8, 1, 1.02, 1.1, 1.2, 1.5, 2])
def test_the_mean_of_a_power_tail_with_no_variance(make, index):
    law = vr.Tabulated(make(index))
    assert law.mean() == pytest.approx(index / (index - 1) if index > 1 else np.inf, rel=1e-5)
    assert law.var() == np.inf


def test_a_finite_mean_beyond_the_table_is_never_called_infinite():
    lognormal = vr.Tabulated(Quantile(lambda p: np.exp(9 * special.ndtri(p))))
    assert lognormal.mean() == pytest.approx(np.exp(40.5), rel=1e-4)
    assert np.isnan(vr.Tabulated(Quantile(lambda p: (-np.log1p(-p)) ** 50)).mean())


@pytest.mark.parametrize(
    "die", [Quantile(lambda p: np.ceil((6 * p).clip(1, 6))), by_cdf(lambda x: x // 1 / 6, a=0, b=6)]
)
def test_a_quantile_at_a_step_is_the_least_value(die):
    law, k = vr.Tabulated(die), np.arange(1, 6)
    assert law.ppf(k / 6).tolist() == law.isf((6 - k) / 6).tolist() == k.tolist()
    assert law.ppf(k / 6 + 1e-10).tolist() == (k + 1).tolist()
    assert law.ppf(law.cdf(k)).tolist() == k.tolist()


def test_no_quantile_of_a_cdf_lies_in_a_gap():
    halving = vr.Tabulated(by_cdf(lambda x: 1 - 0.5 ** (x // 1 + 1), a=-1))
    assert halving.ppf(1 - 0.5 ** np.arange(1, 31)).tolist() == list(range(30))
    two_parts = vr.Tabulated(by_cdf(lambda x: (x.clip(0, 1) + (x - 2).clip(0, 1)) / 2, a=0, b=3))
    assert two_parts.median() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("law", "ends"),
    [
        (stats.expon(), [0]),
        (stats.expon(3, 2), [3]),
        (stats.gamma(2), [0]),
        (stats.pareto(3), [1]),
        (stats.uniform(), [0, 1]),
        (stats.truncnorm(-1, 2), [-1, 2]),
    ],
)
def test_the_ends_of_a_support(law, ends):
    table = vr.Tabulated(law)
    assert table.ppf(0) == pytest.approx(ends[0], rel=1e-15, abs=0)
    found = table.ppf([0, 1][: len(ends)])
    assert table.pdf(found) == pytest.approx(law.pdf(ends), rel=1e-4)
    assert table.pdf(ends[0] - 1e-12) == 0


@pytest.mark.parametrize("loc", [0, 0.5, -100])
def test_the_far_upper_quantiles_of_a_count_with_zeros(loc):
    q, k = np.array([1e-13, 1e-16, 1e-17, 1e-30, 1e-200]), np.arange(200)
    least = (0.7 * stats.poisson(3).sf(k) <= q[:, None]).argmax(axis=1)
    law = vr.ZeroInflated(stats.poisson(3, loc=loc), 0.3)
    assert law.isf(q).tolist() == np.maximum(least + loc, 0).tolist()
    assert law.isf(law.sf(140 + loc)) == 140 + loc
