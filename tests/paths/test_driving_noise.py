"""Correlated, stable and antithetic noise."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, decaying, within_errors

PATHS = 50_000


@pytest.mark.parametrize("scheme", ["euler", "milstein", "heun", "weak2", "rosenbrock"])
@pytest.mark.parametrize("corr", [-0.3, 1, decaying(3)], ids=["number", "one", "matrix"])
def test_corr_is_a_factor_in_the_diffusion(corr, scheme):
    sizes = np.array([0.1, 0.2, 0.4])
    full = np.where(np.eye(3), 1.0, corr)
    factor = np.linalg.cholesky(full + 1e-15 * np.eye(3))
    a, b = (
        model.simulate([1, 1, 1], [0, 1], paths=500, dt=0.1, scheme=scheme, rng=1).y
        for model in (
            vr.SDE(0, lambda t, y: sizes * y, corr=corr),
            vr.SDE(0, lambda t, y: (sizes * y)[:, None] * factor),
        )
    )
    np.testing.assert_allclose(a, b, atol=1e-6)


def test_many_correlated_noises():
    corr = decaying(40)
    st = vr.SDE(0, 1, corr=corr).moments(np.zeros(40), [0, 1], paths=PATHS, dt=0.5, rng=1)
    assert within_errors(st.cov[1], np.sqrt((1 + corr**2) / PATHS), corr)


@pytest.mark.parametrize(
    "law",
    [
        vr.Stable(1.5),
        vr.Stable(1.2, -0.7, loc=1, scale=2),
        vr.Stable(0.6, 1, loc=0.5, scale=0.3),
        vr.Stable(1, 0.8, loc=-1, scale=3),
        vr.Stable(1, -0.5, loc=1, scale=0.2, form="S0"),
        vr.Stable(1.0001, 0.5, loc=1, scale=2, form="S0"),
        vr.Stable(2, loc=1, scale=3),
    ],
    ids=repr,
)
def test_the_increment_in_unit_time_has_the_given_law(law):
    motion = vr.SDE(0, 1, noise=law)
    for model in motion, vr.SwitchingSDE([motion] * 2, [[0, 20], [20, 0]]):
        y = model.simulate(0, [0, 1], paths=PATHS, dt=0.07, rng=1).y[:, 1]
        assert stats.kstest(y, law.cdf).pvalue > SIGNIFICANCE
        assert stats.kstest(1.2 * y, law.cdf).pvalue < SIGNIFICANCE


@pytest.mark.parametrize("alpha", [0.8, 1.5])
def test_the_stationary_law_of_stable_mean_reversion(alpha):
    model = vr.SDE(lambda t, y: -y, 1, noise=vr.Stable(alpha))
    y = model.simulate(0, [0, 15], paths=20_000, rng=1).y[:, 1]
    assert stats.kstest(y, vr.Stable(alpha, scale=alpha ** (-1 / alpha)).cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(y, vr.Stable(alpha).cdf).pvalue < SIGNIFICANCE


def test_stable_noise_leaps_over_a_level():
    model = vr.SDE(0, 1, noise=vr.Stable(1.2))
    out = model.simulate(0, [0, 1], paths=2000, dt=0.01, stop=vr.Above(1), rng=1)
    stopped = out.y[out.stop_time <= 1, 1]
    assert stopped.min() > 1
    assert np.median(stopped) > 1.2


def test_moments_that_do_not_exist():
    model, options = vr.SDE(0, 1, noise=vr.Stable(1.5)), {"paths": PATHS, "dt": 1, "rng": 1}
    with pytest.raises(ValueError, match=r"alpha = 1\.5, the state has no variance"):
        model.moments(0, [0, 1], **options)
    with pytest.warns(vr.AccuracyWarning, match="of may have no variance"):
        model.moments(0, [0, 1], of=lambda t, y: max(y, 0), **options)
    st = model.moments(0, [0, 1], of=lambda t, y: np.cos(y), **options)
    assert within_errors(st.mean[1], st.stderr[1], np.exp(-1))


@pytest.mark.parametrize("noise", [None, vr.Stable(1.5)])
def test_antithetic_paths_mirror_each_other(noise):
    model = vr.SwitchingSDE([vr.SDE(0, 1, noise=noise, dt=0.03), vr.SDE(0, 1, dt=0.25)], {})
    for paths in 2, 2000:
        y = model.simulate([0, 0, 0], [0, 0.5, 1], paths=paths, antithetic=True, rng=1).y
        np.testing.assert_allclose(y[::2], -y[1::2], rtol=1e-6)
    assert stats.kstest(y[::2, 2].ravel(), (noise or stats.norm).cdf).pvalue > SIGNIFICANCE


def test_standard_errors_count_a_pair_as_one():
    model, options = vr.SDE(0, 1), {"paths": 5000, "dt": 0.5, "antithetic": True, "rng": 1}
    st = model.moments(0, [0, 1], of=lambda t, y: [y, y * y, np.exp(y)], **options)
    y = model.simulate(0, [0, 1], **options).y[:, 1]
    values = np.stack([y, y * y, np.exp(y)], axis=1)
    np.testing.assert_allclose(
        st.stderr[1], stats.sem((values[::2] + values[1::2]) / 2), atol=1e-15
    )
    np.testing.assert_allclose(st.var[1], values.var(axis=0, ddof=1))
    assert st.stderr[1, 1] > 1.4 * stats.sem(y * y)


@pytest.mark.parametrize(
    ("model", "y0", "options", "message"),
    [
        ({"corr": 1.2}, [0, 0], {}, "corr = 1.2"),
        ({"corr": 0.5}, 0, {}, "needs two Wiener processes"),
        ({"corr": -0.6}, [0, 0, 0], {}, "For 3 Wiener processes, corr = -0.6"),
        ({"corr": np.eye(3)}, [0, 0], {}, "corr is 3 x 3, but the diffusion has 2"),
        ({"corr": [[2, 1], [1, 2]]}, [0, 0], {}, r"corr\[0, 0\] = 2 must be 1"),
        ({"corr": [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]}, [0, 0, 0], {}, "eigenvalue -0.27"),
        ({"corr": 0.5, "noise": vr.Stable(1.5)}, [0, 0], {}, "corr is for Wiener"),
        ({"noise": vr.Stable(1.5), "calculus": "stratonovich"}, 0, {}, "does not exist"),
        ({"noise": vr.Stable(1.5)}, 0, {"scheme": "milstein"}, '"milstein" does not exist'),
        ({}, 0, {"paths": 5, "antithetic": True}, "paths = 5 must be even"),
    ],
)
def test_refusals(model, y0, options, message):
    with pytest.raises(ValueError, match=message):
        vr.SDE(0, 1, **model).simulate(y0, [0, 1], **options)
