"""Each private name of SciPy's is taken away in turn, or changed, and the laws stay the same."""

import re
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, stats

import variates as vr
from helpers import grid
from variates._marginals import scipy_private
from variates._marginals.distributions import as_distribution
from versions import has_scipy, needs_random_variables, since_scipy

PACKAGE = Path(vr.__file__).parent
FAMILIES = (
    "_argcheck _cdf _get_support _isf _logpdf _munp _pdf _pmf _ppf _sf _stats _support_mask"
).split()
VARIABLES = ("_cdf_formula _icdf_dispatch _icdf_formula _original_parameters _pdf_formula").split()
CURVES = ["_kind", "_spline"]

# These are only looked for on a user's class, so nothing changes if SciPy drops them.
NEVER_READ = "_cdf_single", "_ppf_single", "_ppf_to_solve"


def absent(value):
    raise AttributeError


def with_another_argument(value):
    return (lambda *args, required, **options: None) if callable(value) else None


def with_another_meaning(value):
    if isinstance(value, dict):
        return {f"new_{key}": entry for key, entry in value.items()}
    if not callable(value):
        return "new"
    return lambda *args, **options: np.asarray(value(*args, **options), object) * 0 - 7


@pytest.fixture(params=[absent, with_another_argument, with_another_meaning])
def alter(request, monkeypatch):
    """Changes an attribute for this package alone, since SciPy itself still needs it."""
    checks = scipy_private.has_family_formulas, scipy_private.has_variable_formulas
    asked = []

    def alter(name, *classes):
        def attribute(self, wanted):
            value = object.__getattribute__(self, wanted)
            if wanted != name or not sys._getframe(1).f_code.co_filename.startswith(str(PACKAGE)):
                return value
            asked.append(name)
            return request.param(value)

        for cls in classes:
            monkeypatch.setattr(cls, "__getattribute__", attribute)
        for check in checks:
            check.cache_clear()

    yield alter
    for check in checks:
        check.cache_clear()
    assert asked


class Rising(stats.rv_continuous):
    def _ppf(self, p, power):
        return p ** (1 / power)


class Tenths(stats.rv_discrete):
    def _ppf(self, p):
        return np.ceil(10 * p)

    def _cdf(self, k):
        return np.floor(k) / 10


def assert_laws_are_right(marginals, quantiles):
    p = grid(200)
    truth = np.column_stack([ppf(p) for ppf in quantiles])
    matched = vr.match(marginals, 0, size=len(p), rng=0, tol=0, max_iter=0).sample
    np.testing.assert_allclose(np.sort(matched, axis=0), truth, rtol=1e-7, atol=1e-8)
    drawn = vr.Norta(marginals, 0).transform(np.tile(p[:, None], len(quantiles)))
    np.testing.assert_allclose(drawn, truth, rtol=1e-7, atol=1e-8)


LAWS = [
    stats.gamma(a=2, loc=-1, scale=3),
    stats.triang(0.3),
    stats.poisson(3, 0.5),
    stats.rv_discrete(values=([1.5, 2, 7], [0.2, 0.3, 0.5])),
    Rising(a=0, b=1, shapes="power")(2.5),
    Tenths(a=1, b=10),
]
BY_COLUMN, MEMBERS = stats.weibull_min([1, 2]), [stats.weibull_min(1), stats.weibull_min(2)]
LIFE = stats.expon(scale=2)


def assert_runs_as_a_loop(drift):
    y = 0.5
    for t in np.arange(8) / 4:
        y += drift(t, y) / 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vr.TracingWarning)
        assert vr.SDE(drift, 0).simulate(0.5, [0, 2], dt=0.25).y[0, 1] == pytest.approx(y)


@pytest.mark.parametrize("name", FAMILIES)
def test_families(name, alter):
    alter(name, stats.rv_continuous, stats.rv_discrete)
    assert_laws_are_right(
        [*LAWS, vr.ZeroInflated(LIFE, 0.2), BY_COLUMN],
        [
            *(law.ppf for law in LAWS),
            lambda p: LIFE.ppf(np.maximum(p - 0.2, 0) / 0.8),
            *(law.ppf for law in MEMBERS),
        ],
    )
    with pytest.raises(ValueError, match="no finite variance"):
        vr.Norta([stats.pareto(1.5), LIFE], 0.1)
    with pytest.raises(ValueError, match="invalid parameters"):
        vr.Norta([stats.gamma(-1), LIFE], 0.1)
    assert_runs_as_a_loop(lambda t, y: LIFE.pdf(t) - LIFE.sf(y) * LIFE.logpdf(t) - LIFE.cdf(y))


@needs_random_variables
@pytest.mark.parametrize("name", VARIABLES)
def test_random_variables(name, alter):
    marginals = [
        2 * stats.Uniform(a=1, b=2),
        stats.Normal(mu=[1, 2], sigma=3),
        *since_scipy("1.16", lambda: [stats.Binomial(n=10, p=0.3)]),
    ]
    same = [stats.uniform(2, 2), stats.norm(1, 3), stats.norm(2, 3), stats.binom(10, 0.3)]
    alter(name, *{type(each) for each in marginals}, stats.Uniform)
    assert_laws_are_right(marginals, [law.ppf for law in same[: len(marginals) + 1]])


@pytest.mark.parametrize("name", CURVES)
def test_interp1d(name, alter):
    curve = interpolate.interp1d(np.arange(5), [1, 3, 2, 5, 4], "cubic")
    alter(name, interpolate.interp1d)
    assert_runs_as_a_loop(lambda t, y: curve(t) - y)


@pytest.mark.parametrize(
    ("name", "shapes"), import_module("scipy.stats._distr_params").distdiscrete
)
def test_discrete_formulas_agree_with_the_public_methods(name, shapes):
    law = (getattr(stats, name) if isinstance(name, str) else name)(*shapes)
    lattice = as_distribution("law", law).lattice
    median = law.median()
    ends = [end + step for end in law.support() if np.isfinite(end) for step in (-1, 0, 1)]
    for k in [median, median + 3, *ends] if lattice else []:
        for method in "pmf", "cdf", "sf":
            found = getattr(lattice, method)(np.array([k, median], float))
            np.testing.assert_allclose(found, getattr(law, method)([k, median]), rtol=1e-14)


def test_this_scipy_has_them_all():
    assert scipy_private.has_family_formulas()
    assert scipy_private.has_variable_formulas() == has_scipy("1.15")


def test_no_other_private_name_is_used():
    """Of those that SciPy's objects have, in any module that deals with them."""
    objects = [
        stats.gamma,
        stats.poisson,
        stats.gamma(2),
        *since_scipy("1.15", lambda: [stats.Normal()]),
    ]
    for make in interpolate.interp1d, interpolate.UnivariateSpline, interpolate.CubicSpline:
        objects.append(make(np.arange(5), np.arange(5)))
    scipys = {name for each in objects for name in dir(each)}
    text = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    used = set(re.findall(r'(?:(?<!self)(?<!other)(?<!variates)\.|")(_[a-z]\w*)', text))
    used.remove("_draw")  # A method of Norta has this name too.
    assert used & scipys <= {*FAMILIES, *VARIABLES, *CURVES, *NEVER_READ}
