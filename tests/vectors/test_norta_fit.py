"""The Gaussian correlations that `Norta` finds, against closed forms and plain integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import variates as vr
from bench.vectors.norta_paper import REFERENCE_RHO, SOLVERS
from helpers import Quantile, decaying, dry_days
from versions import LOGNORM_ISF, since_scipy

RHOS = [-1, -0.999999, -0.99, -0.5, -1e-3, 0, 0.3, 0.9, 0.999, 0.999999, 1]
COIN = stats.bernoulli(0.5)


def rho_for(a, b, corr, **options):
    model = vr.Norta([a, b], corr, **options)
    assert model.corr[0, 1] == pytest.approx(corr, abs=1e-9)
    return model.gaussian_corr[0, 1]


def lognormals(s, t):
    corr = lambda rho: np.expm1(rho * s * t) / np.sqrt(np.expm1(s * s) * np.expm1(t * t))  # noqa: E731
    return stats.lognorm(s), stats.lognorm(t, scale=7), "pearson", corr


def arcsine(rho):
    return 2 / np.pi * np.arcsin(rho)


def of_uniforms(rho):
    return 6 / np.pi * np.arcsin(rho / 2)


CLOSED_FORMS = {
    "lognormal 0.1": lognormals(0.1, 0.1),
    "lognormal 0.5, 1": lognormals(0.5, 1),
    **since_scipy(LOGNORM_ISF, lambda: {"lognormal 1, 2": lognormals(1, 2)}),
    "lognormal 2": lognormals(2, 2),
    "normals": (stats.norm(3, 1e-9), stats.norm(0, 1e12), "pearson", lambda rho: rho),
    **since_scipy(
        "1.15",
        lambda: {
            "Normal": (stats.norm(3, 1e-9), stats.Normal(sigma=1e12), "pearson", lambda rho: rho)
        },
    ),
    "uniforms": (stats.uniform(), stats.uniform(5, 2), "pearson", of_uniforms),
    "normal, uniform": (stats.norm(), stats.uniform(), "pearson", lambda r: r * np.sqrt(3 / np.pi)),
    "coin, normal": (COIN, stats.norm(), "pearson", lambda rho: rho * np.sqrt(2 / np.pi)),
    "coins": (COIN, [3, 8], "pearson", arcsine),
    "Spearman": (stats.cauchy(), stats.gamma(0.3), "spearman", of_uniforms),
    "Spearman, coins": (COIN, COIN, "spearman", arcsine),
    "Spearman, coin": (
        COIN,
        stats.t(2),
        "spearman",
        lambda r: np.sqrt(3) * arcsine(r / np.sqrt(2)),
    ),
    "Kendall": (stats.cauchy(), stats.gamma(0.3), "kendall", arcsine),
    "Kendall, coins": (COIN, COIN, "kendall", arcsine),
    "Kendall, coin": (COIN, stats.t(2), "kendall", lambda r: np.sqrt(2) * arcsine(r / np.sqrt(2))),
}


@pytest.mark.parametrize(("a", "b", "kind", "corr"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms_right_up_to_the_bounds(a, b, kind, corr):
    found = [rho_for(a, b, corr(rho), kind=kind) for rho in RHOS]
    np.testing.assert_allclose(found, RHOS, rtol=0, atol=1e-8)


def cell_probabilities(a, b, rho):
    """The joint probabilities of two laws on 0, 1, ..., by integrating the density along rho."""
    k = np.arange(40)
    s, t = np.meshgrid(*(special.ndtri(law.cdf(k)).clip(-9, 9) for law in (a, b)), indexing="ij")

    def density(angle):
        return np.exp(-(s * s + t * t - 2 * np.sin(angle) * s * t) / (2 * np.cos(angle) ** 2))

    rise = integrate.quad_vec(density, 0, np.arcsin(rho), epsabs=1e-14, epsrel=1e-13)[0]
    cdf = special.ndtr(s) * special.ndtr(t) + rise / (2 * np.pi)
    return np.diff(np.diff(cdf, axis=0, prepend=0), axis=1, prepend=0)


def correlation_of_table(p, kind):
    rows, columns = p.sum(axis=1), p.sum(axis=0)
    k = np.arange(len(p))
    if kind == "kendall":
        sign = np.sign(np.subtract.outer(k, k))
        return (p * (sign @ p @ sign.T)).sum() / np.sqrt(
            (1 - rows @ rows) * (1 - columns @ columns)
        )
    x, y = (k, k) if kind == "pearson" else (m.cumsum() - m / 2 for m in (rows, columns))
    x, y = x - rows @ x, y - columns @ y
    return x @ p @ y / np.sqrt((rows @ x**2) * (columns @ y**2))


COUNTS = {
    "same Poisson": (stats.poisson(3), stats.poisson(3), [-0.999, -0.6, 0.4, 0.99, 0.999999]),
    "two Poissons": (stats.poisson(1), stats.poisson(5), [-0.9999, -0.6, 0.4, 0.99, 0.999]),
    "Bernoulli": (stats.bernoulli(0.2), stats.bernoulli(0.3), [-0.9, -0.3, 0.7, 0.99]),
    "rare": (stats.binom(3, 0.4), stats.bernoulli(0.01), [-0.8, 0.5, 0.95]),
}


@pytest.mark.parametrize("kind", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize(("a", "b", "rhos"), COUNTS.values(), ids=COUNTS)
@pytest.mark.parametrize("as_table", [False, True], ids=["listed", "tabulated"])
def test_discrete_marginals(a, b, rhos, kind, as_table):
    # A bare ppf takes the route of mixed laws, which shares no integration with that of steps.
    first = Quantile(a.ppf) if as_table else a
    for rho in rhos[1:-1] if as_table else rhos:
        corr = correlation_of_table(cell_probabilities(a, b, rho), kind)
        assert rho_for(first, b, corr, kind=kind) == pytest.approx(rho, abs=1e-6)


@pytest.mark.parametrize("rho", [-0.7, 0.5, 0.999, 0.999999])
def test_an_atom_and_a_continuous_part(rho):
    """For max(Z, 0), the mean product is (sin a + (π - a) cos a) / 2π with a = acos ρ."""
    rectified = Quantile(lambda p: np.maximum(special.ndtri(p), 0))
    angle = np.arccos(rho)
    corr = (np.sin(angle) + (np.pi - angle) * rho - 1) / (np.pi - 1)
    assert rho_for(rectified, rectified, corr) == pytest.approx(rho, abs=1e-8)


def test_targets_near_one_stay_monotone():
    for marginal in (stats.expon(), stats.poisson(2), dry_days()):
        rhos = [rho_for(marginal, marginal, 1 - 10.0**-k) for k in range(2, 7)]
        assert (np.diff(rhos) > 0).all()
        assert rhos[-1] < 1


@given(st.floats(0.05, 2), st.floats(0.05, 2), st.floats(-1, 1))
def test_any_two_lognormals(s, t, rho):
    a, b, _, corr = lognormals(s, t)
    assert rho_for(a, b, corr(rho)) == pytest.approx(rho, abs=1e-8)


@pytest.mark.parametrize(("solver", "least", "most"), SOLVERS.values(), ids=SOLVERS)
def test_the_papers_example(solver, least, most):
    target = decaying(10, 0.9)
    model = vr.Norta(stats.expon(), target, solver=solver)
    # Between these lags the correlation moves 0.8 to 1.2 times as fast as the Gaussian one.
    assert np.abs(model.gaussian_corr[0, 1:] - REFERENCE_RHO).max() <= max(1.25 * most, 1e-8)
    assert least <= np.abs(model.corr - target).max() <= most


@pytest.mark.parametrize("root", ["bisection", "secant", "parabolas"])
@pytest.mark.parametrize("rho", [-0.95, 0.2, 0.999])
def test_root_finders(root, rho):
    a, b, _, corr = lognormals(0.5, 1)
    assert rho_for(a, b, corr(rho), solver=vr.QuadratureSolver(root=root)) == pytest.approx(
        rho, abs=1e-8
    )


def test_the_midpoint_rule_is_the_published_sum():
    y = 0.5 + (np.arange(100) + 0.5) / 200
    z, above, below = special.ndtri(y), -np.log1p(-y) - 1, -np.log(y) - 1

    def density(rho):
        exponent = rho * (rho * np.add.outer(z * z, z * z) - 2 * np.outer(z, z))
        return np.exp(-exponent / (2 * (1 - rho * rho))) / np.sqrt(1 - rho * rho)

    rho = vr.Norta([stats.expon()] * 2, 0.6, solver=vr.QuadratureSolver("midpoint")).gaussian_corr[
        0, 1
    ]
    same, opposite = density(rho), density(-rho)
    total = above @ same @ above + below @ same @ below + 2 * above @ opposite @ below
    assert total / 200**2 == pytest.approx(0.6, abs=1e-9)


@pytest.mark.parametrize("solver", [vr.MonteCarloSolver, vr.NewtonSolver])
@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_simulating_solvers_improve_with_draws(solver, kind):
    marginals, target = [stats.expon(), stats.beta(2, 3), stats.gamma(3)], decaying(3, -0.5)

    def model(draws, seed=0):
        return vr.Norta(marginals, target, kind=kind, solver=solver(draws=draws, seed=seed))

    assert np.abs(model(400_000).corr - target).max() < 5 / np.sqrt(400_000)
    np.testing.assert_array_equal(model(1000).corr, model(1000).corr)
    assert not np.array_equal(model(1000).corr, model(1000, seed=1).corr)


NO_COPULA = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.8], [0.2, 0.8, 1]])


def test_repair_is_reported_honestly():
    with pytest.warns(vr.AccuracyWarning, match=r"No Gaussian copula.*variates\.match") as caught:
        model = vr.Norta(stats.uniform(), NO_COPULA)
    assert caught[0].filename == __file__
    nearest = vr.nearest_correlation(2 * np.sin(np.pi * NO_COPULA / 6))
    np.testing.assert_allclose(model.gaussian_corr, nearest, atol=1e-9)
    np.testing.assert_allclose(model.corr, of_uniforms(nearest), atol=1e-9)
    np.testing.assert_array_equal(model.target, NO_COPULA)


def test_newton_gives_least_squares_where_there_is_no_solution():
    model = vr.Norta(stats.uniform(), NO_COPULA, solver=vr.NewtonSolver(draws=200_000))
    least = np.linalg.norm(
        of_uniforms(vr.nearest_correlation(2 * np.sin(np.pi * NO_COPULA / 6))) - NO_COPULA
    )
    assert np.linalg.eigvalsh(model.gaussian_corr)[0] > -1e-12
    assert np.linalg.norm(model.corr - NO_COPULA) < 1.1 * least


def test_a_solver_too_coarse_for_the_marginals_warns():
    with pytest.warns(vr.AccuracyWarning, match="too coarse"):
        vr.Norta([stats.lognorm(2)] * 2, 0.3, solver=vr.QuadratureSolver("midpoint"))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: "newton", ValueError, "needs continuous marginals, but marginal 1"),
        (lambda: "simplex", ValueError, "solver = 'simplex' must be one of"),
        (lambda: vr.NewtonSolver, TypeError, "must be the name of a solver"),
        (lambda: vr.QuadratureSolver(rule="simpson"), ValueError, "rule = 'simpson'"),
        (lambda: vr.QuadratureSolver(nodes=1000), ValueError, "nodes = 1000 must be between"),
        (lambda: vr.QuadratureSolver("two-point", nodes=7), ValueError, "must be even"),
        (lambda: vr.MonteCarloSolver(draws=3), ValueError, "draws = 3"),
        (lambda: vr.MonteCarloSolver(tol=np.nan), ValueError, "tol = nan"),
    ],
)
def test_bad_solvers(make, error, message):
    with pytest.raises(error, match=message):
        vr.Norta([stats.norm(), stats.poisson(2)], 0.5, solver=make())


def test_kendall_has_one_solver():
    with pytest.raises(ValueError, match="only the default solver"):
        vr.Norta([stats.norm()] * 2, 0.5, kind="kendall", solver="quadrature")


@pytest.mark.parametrize("solver", ["hermite", "quadrature", "monte-carlo", "newton"])
def test_threads_change_no_bit(solver):
    marginals = [stats.gamma(1 + k) for k in range(12)]
    first, *others = (
        vr.Norta(marginals, decaying(12, 0.5), solver=solver, threads=t) for t in (1, 2, 7)
    )
    for other in others:
        np.testing.assert_array_equal(other.gaussian_corr, first.gaussian_corr)


@pytest.mark.parametrize("base", [0.6, -0.4])
def test_many_distinct_laws_with_correlations_down_to_nothing(base):
    s = np.linspace(0.2, 0.9, 150)
    rho = base ** np.abs(np.subtract.outer(np.arange(150), np.arange(150)))
    rho[:70, 70:] = rho[70:, :70] = 0
    spreads = np.sqrt(np.expm1(s**2))
    target = np.expm1(rho * np.outer(s, s)) / np.outer(spreads, spreads)
    model = vr.Norta([stats.lognorm(each) for each in s], target)
    np.testing.assert_allclose(model.gaussian_corr, rho, rtol=1e-8)
    np.testing.assert_allclose(model.corr, target, rtol=1e-8)
