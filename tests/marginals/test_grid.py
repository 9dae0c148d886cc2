"""The columns of `match` hold each law's own quantiles."""

from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import Quantile, dry_days, grid
from versions import needs_random_variables, since_scipy

EXAMPLES = import_module("scipy.stats._distr_params")
WITH_PPF = {
    name: shapes
    for name, shapes in EXAMPLES.distcont + EXAMPLES.distdiscrete
    if isinstance(name, str) and "_ppf" in vars(type(getattr(stats, name))) and name != "kstwo"
}


def columns(laws, size, kind="spearman"):
    r = vr.match(laws, 0, size=size, kind=kind, rng=0, tol=0, max_iter=0)
    return np.sort(r.sample, axis=0).T


def assert_holds_quantiles(column, law, step=1):
    p = grid(len(column))[::step]
    low, high = law.ppf(p - 1e-10), law.ppf(p + 1e-10)
    slack = 1e-14 * np.abs(low)
    assert ((low - slack <= column[::step]) & (column[::step] <= high + slack)).all()


@pytest.mark.parametrize("name", WITH_PPF)
def test_each_family_with_a_ppf(name):
    family = getattr(stats, name)
    moved = {"loc": 3} if isinstance(family, stats.rv_discrete) else {"loc": -2, "scale": 0.3}
    laws = [family(*WITH_PPF[name]), family(*WITH_PPF[name], **moved)]
    for column, law in zip(columns(laws, 700), laws, strict=True):
        assert_holds_quantiles(column, law, 9)


def test_the_check_notices_a_neighbouring_law():
    with pytest.raises(AssertionError):
        assert_holds_quantiles(columns([stats.triang(0.3)], 700)[0], stats.triang(0.3 + 1e-7))


@settings(max_examples=25)
@given(
    size=st.integers(1, 300) | st.sampled_from([1000, 20_001]),
    u=st.lists(st.floats(0.01, 0.99), min_size=1, max_size=3),
    kind=st.sampled_from(["pearson", "spearman"]),
)
def test_kinks_atoms_and_steps_anywhere(size, u, kind):
    laws = [
        law
        for x in u
        for law in (
            stats.triang(x, -x, 7),
            stats.trapezoid(x / 2, x),
            stats.laplace_asymmetric(x),
            stats.geom(x**3),
            dry_days(x),
            Quantile(lambda p, x=x: np.floor(p * 700 * x) + (p > x) * p),
        )
    ]
    for column, law in zip(columns(laws, size, kind), laws, strict=True):
        assert_holds_quantiles(column, law)


@pytest.mark.parametrize(
    "pair",
    [
        (stats.triang(0.2), stats.trapezoid(0.6, 0.9)),
        (stats.poisson(0.7), stats.gamma(3)),
        (dry_days(), stats.pareto(3.5)),
    ],
)
def test_a_target_on_its_bound_is_never_refused(pair):
    for bound in vr.correlation_bounds(*pair):
        vr.match(pair, bound, size=500, tol=0, max_iter=0)
        with pytest.raises(vr.InfeasibleError):
            vr.match(pair, np.clip(1.15 * bound, -1, 1), size=500)


@pytest.mark.parametrize("size", [1000, 10_000])
def test_a_staircase_of_unknown_form(size):
    laws = [stats.poisson(mean) for mean in (2, 3.5, 6)]
    wrapped = [Quantile(law.ppf) for law in laws]
    np.testing.assert_array_equal(columns(wrapped, size), [law.ppf(grid(size)) for law in laws])


@pytest.mark.parametrize(
    ("law", "most"), [(stats.triang(0.3), 9), (stats.bernoulli(0.3), 9), (stats.randint(0, 48), 13)]
)
def test_kinks_and_steps_take_few_calls(law, most):
    calls = []
    (column,) = columns([Quantile(lambda p: calls.append(p) or law.ppf(p))], 1000)
    assert_holds_quantiles(column, law)
    assert len(calls) <= most


def test_kinks_in_a_function_of_unknown_form():
    laws = [stats.triang(mode) for mode in np.linspace(0.1, 0.9, 12)]
    wrapped = [Quantile(law.ppf) for law in laws]
    for column, law in zip(columns(wrapped, 1000), laws, strict=True):
        assert_holds_quantiles(column, law)


@settings(max_examples=30)
@given(
    size=st.integers(1, 300) | st.sampled_from([1000, 10_001, 300_000]),
    steps=st.lists(st.integers(1, 6000), min_size=1, max_size=4),
    power=st.floats(0.2, 5),
    kind=st.sampled_from(["pearson", "spearman"]),
)
def test_whole_numbers_step_at_the_right_ranks(size, steps, power, kind):
    laws = [Quantile(lambda p, k=k: np.floor((k + 1) * p**power) - 7) for k in steps]
    laws.insert(1, Quantile(lambda p: p))
    for column, law in zip(columns(laws, size, kind), laws, strict=True):
        np.testing.assert_allclose(column, law.ppf(grid(size)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("size", [2, 8, 64, 1024])
def test_an_outermost_row_on_a_knot_of_the_table(size):
    law = vr.ZeroInflated(stats.gamma(0.4, -1, 3), 0.5)
    assert_holds_quantiles(columns([law], size, "pearson")[0], law)


def test_a_ramp_between_whole_numbers_is_kept():
    law = Quantile(lambda p: np.floor(5 * p) + np.clip((p % 0.2 - 0.1999) * 1e4, 0, 1))
    (column,) = columns([law], 100_000)
    assert (column % 1 > 0).sum() == 50
    np.testing.assert_allclose(column, law.ppf(grid(100_000)), rtol=1e-10)


class Lifetime(stats.rv_discrete):
    """Its `ppf` is not the inverse of its `cdf`, and is what counts."""

    def _cdf(self, k, power):
        return 1 - 0.5 ** np.floor(k + 1)

    def _ppf(self, p, power):
        return np.floor(3 * (1 - p) ** -power)


@pytest.mark.parametrize("size", [3, 1000, 20_000])
def test_a_discrete_family_of_the_user_s(size):
    laws = [Lifetime()(0.2), Lifetime()(power=0.3, loc=-4), Lifetime()(0.1, 0.5)]
    expected = [law.ppf(grid(size)) for law in laws]
    np.testing.assert_array_equal(columns(laws, size, "pearson"), expected)


def test_its_variance_and_its_parameters_are_checked():
    with pytest.raises(ValueError, match="variance"):
        columns([Lifetime()(0.7)] * 2, 1000, "pearson")
    with pytest.raises(ValueError, match="invalid parameters"):
        columns([Lifetime()(-1)] * 2, 1000)


@settings(max_examples=25)
@given(
    size=st.integers(1, 300) | st.sampled_from([1000, 20_001]),
    zeros=st.lists(st.floats(0, 0.999) | st.sampled_from([0.25, 0.35]), min_size=1, max_size=3),
    kind=st.sampled_from(["pearson", "spearman"]),
)
def test_added_zeros_beside_the_plain_family(size, zeros, kind):
    bases = [
        *(stats.gamma(0.4, loc, 3) for loc in (0, 2, -1)),
        *(stats.poisson(30, loc) for loc in (0, 0.5, -28)),
        stats.lognorm(0.5),
        stats.geom(1e-4),
        *since_scipy("1.15", lambda: [stats.Uniform(a=1, b=3)]),
        vr.Pert(1, 2, 5),
    ]
    laws = [*bases, *(vr.ZeroInflated(base, p) for base in bases for p in zeros)]
    found = columns(laws, size, kind)
    assert_holds_quantiles(found[0], bases[0])
    for column, law in zip(found[len(bases) :], laws[len(bases) :], strict=True):
        assert_holds_quantiles(column, law, size // 1000 + 1)


@needs_random_variables
def test_random_variables_of_the_newer_kind():
    normal = stats.Normal(mu=1, sigma=0.5)
    variables = [
        stats.truncate(normal, 0, 3),
        stats.exp(normal),
        4 - 2 * stats.make_distribution(stats.weibull_min)(c=1.5),
        1 / stats.Uniform(a=1, b=2),
        stats.order_statistic(normal, r=2, n=5),
        stats.Mixture([normal, normal + 3], weights=[0.3, 0.7]),
    ]
    for column, variable in zip(columns(variables, 700, "pearson"), variables, strict=True):
        assert_holds_quantiles(column, Quantile(variable.icdf), 9)
