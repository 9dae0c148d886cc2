"""SciPy's random variables, whose far tails raise TypeError in SciPy 1.15 to 1.17."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont

import variates as vr
from helpers import grid
from versions import needs_random_variables

pytestmark = needs_random_variables

P = np.r_[1e-9, 1e-6, grid(9), 1 - 1e-6, 1 - 1e-9]

# Those with a formula for `ppf`, but none for `isf`.
LOPSIDED = {
    name: shapes
    for name, shapes in distcont
    if shapes and "_ppf" in (own := vars(type(getattr(stats, name)))) and "_isf" not in own
}


def variable_of(name, shapes):
    family = getattr(stats, name)
    names = family.shapes.split(", ")
    return stats.make_distribution(family)(**dict(zip(names, shapes, strict=True)))


def assert_has_quantiles(marginal, ppf):
    found = vr.Norta([marginal], 0, kind="spearman").transform(P[:, None])[:, 0]
    low, high = ppf(P - 2e-10), ppf(P + 2e-10)
    slack = 1e-13 * np.abs(found)
    assert ((low - slack <= found) & (found <= high + slack)).all()


@pytest.mark.parametrize("name", LOPSIDED)
def test_a_family_with_a_formula_for_one_tail(name):
    law = getattr(stats, name)(*LOPSIDED[name])
    assert_has_quantiles(variable_of(name, LOPSIDED[name]), law.ppf)


@pytest.mark.parametrize(
    ("name", "shapes"), [("triang", [0.3]), ("powerlaw", [0.4]), ("johnsonsb", [1, 0.3])]
)
def test_laws_that_are_made_from_one(name, shapes):
    variable, ppf = variable_of(name, shapes), getattr(stats, name)(*shapes).ppf
    assert_has_quantiles(2 * variable + 1, lambda p: 2 * ppf(p) + 1)
    assert_has_quantiles(1 - variable, lambda p: 1 - ppf(1 - p))
    assert_has_quantiles(stats.exp(variable), lambda p: np.exp(ppf(p)))
    assert_has_quantiles(
        vr.ZeroInflated(variable, 0.2), lambda p: ppf(np.maximum(p - 0.2, 0) / 0.8)
    )


def test_correlations_are_those_of_the_frozen_law():
    variable = variable_of("triang", [0.3])
    np.testing.assert_allclose(
        vr.correlation_bounds(variable, stats.expon()),
        vr.correlation_bounds(stats.triang(0.3), stats.expon()),
        atol=1e-8,
    )
