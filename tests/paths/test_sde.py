"""Switching SDEs against closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import variates as vr
from helpers import SIGNIFICANCE, counts_fit, within_errors

MU, SIGMA = np.array([0.3, -0.4]), np.array([0.2, 0.5])
STILL = vr.SDE(0, 0)
CLOCK = vr.SDE(1, 0)


def gbm(mu, sigma, **options):
    return vr.SDE(lambda t, y: mu * y, lambda t, y: sigma * y, **options)


GBMS = [gbm(*pair) for pair in zip(MU, SIGMA, strict=True)]
MARKET = vr.SwitchingSDE(GBMS, [[-1, 1], [2, -2]])


def agrees(moments, truth, bias=0.0):
    return within_errors(moments.mean[-1], moments.stderr[-1], truth, bias)


@pytest.mark.parametrize(("regime0", "price"), [(0, 12.758314), (1, 15.765295)])
def test_option_prices(regime0, price):
    regimes = [
        vr.SDE([r - v * v / 2, r], [[v], [0]]) for r, v in ((0.04, 0.25), (0.06, 0.35))
    ]  # The logarithm of the price, and the interest so far: any step is exact.
    call = vr.SwitchingSDE(regimes, [[0, 0.5], [0.5, 0]]).moments(
        [np.log(100), 0],
        [0, 1],
        paths=1e7,
        dt=1,
        regime0=regime0,
        of=lambda t, y: np.exp(-y[1]) * np.maximum(np.exp(y[0]) - 100, 0),
        rng=1,
    )
    assert call.stderr[-1] < 0.01
    assert agrees(call, price)


@pytest.mark.parametrize("reuse", [False, True])
@pytest.mark.parametrize("switching", ["thinning", "randomized"])
def test_time_varying_rates_with_a_linear_reset(switching, reuse):
    rates = {(0, 1): lambda t, y: 2 + 2 * np.sin(6 * t), (1, 0): vr.Rate(lambda t: 3 * t, 4)}
    model = vr.SwitchingSDE(GBMS, rates, {(0, 1): lambda t, y: 0.8 * y})

    def truth(k):
        def change(t, m):
            up, down = rates[0, 1](t, None), 3 * t
            growth = np.diag(k * MU + k * (k - 1) * SIGMA**2 / 2)
            return m @ (np.array([[-up, 0.8**k * up], [down, -down]]) + growth)

        return integrate.solve_ivp(change, (0, 1), [1, 0], rtol=1e-10, atol=1e-12).y[:, -1]

    options = {"dt": 0.05, "scheme": "weak2", "switching": switching, "reuse_uniform": reuse}
    out = model.moments(1, [0, 0.37, 1], paths=4e5, of=lambda t, y: [y, y * y], rng=2, **options)
    assert agrees(out, [truth(1).sum(), truth(2).sum()])
    assert counts_fit(np.rint(out.regime_probability[-1] * 4e5), 400_000, truth(0))


@pytest.mark.parametrize("switching", ["thinning", "randomized"])
@pytest.mark.parametrize("bound", [None, 20])
def test_a_rate_that_depends_on_the_state(switching, bound):
    """With wear y = t and hazard 3 y², the time to failure is Weibull."""
    wearing = vr.SDE(1, 0, bounds=(0, 2.5))
    model = vr.SwitchingSDE([wearing, STILL], {(0, 1): vr.Rate(lambda t, y: 3 * y * y, bound)})
    out = model.simulate(0, [0, 2.5], paths=100_000, dt=0.5, switching=switching, rng=3)
    assert stats.kstest(out.switches.time, stats.weibull_min(3).cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(out.switches.time, stats.weibull_min(2.8).cdf).pvalue < SIGNIFICANCE
    np.testing.assert_allclose(out.y[out.switches.path, 1], out.switches.time, rtol=1e-13)


def test_a_rate_that_depends_on_noise():
    """Cameron and Martin: survival under the hazard w²/2 is 1 / √cosh t."""
    rate = vr.Rate(lambda t, y: y * y / 2, bound=20)
    model = vr.SwitchingSDE([vr.SDE(0, 1), STILL], {(0, 1): rate})
    out = model.moments(0, [0, 0.5, 1], paths=500_000, dt=1, rng=4)
    alive = np.rint(out.regime_probability[:, 0] * 500_000)
    assert counts_fit(alive, 500_000, np.cosh(out.t) ** -0.5)


def test_growth_that_is_halved_at_random_times():
    halve = dict.fromkeys([(0, 1), (1, 0)], lambda t, y: y / 2)
    model = vr.SwitchingSDE([gbm(1, 1)] * 2, [[0, 2], [2, 0]], halve)
    times = [0, 0.123, 0.7, 1]
    out = model.simulate(1, times, paths=200_000, dt=0.03, scheme="weak2", rng=5)
    assert out.t.tolist() == times
    assert within_errors(out.y.mean(axis=0), stats.sem(out.y), 1)
    assert np.unique(out.switches.time).size == out.switches.size


def test_a_square_root_needs_bounds():
    functions = lambda t, r: 0.1 * (0.042 - r), lambda t, r: 0.3 * np.sqrt(r)
    out = vr.SDE(*functions, bounds=(0, None)).simulate(0.02, [0, 1], paths=200_000, rng=6)
    assert out.y.min() == 0
    assert within_errors(out.y[:, 1].mean(), stats.sem(out.y[:, 1]), 0.022094)
    with pytest.raises(ValueError, match=r"at t = 0\.\d+, in regime 0 .* bounds=\(0, None\)"):
        vr.SDE(*functions).simulate(0.02, [0, 1], paths=1000, rng=6)


@pytest.mark.parametrize("scheme", ["milstein", "heun", "weak2", "rosenbrock"])
def test_every_scheme_respects_bounds(scheme):
    cir = vr.SDE(lambda t, r: 0.1 * (0.042 - r), lambda t, r: 0.3 * r**0.5, bounds=(0, None))
    assert agrees(cir.moments(0.02, [0, 1], paths=50_000, scheme=scheme, rng=7), 0.022094, 2e-4)


@pytest.mark.parametrize(
    ("reset", "law"),
    [
        (stats.gamma(2), stats.gamma(2)),
        (vr.Reset(lambda t, y, z: y + 2 * z, noise=stats.norm()), stats.norm(5, 2)),
        (vr.Reset(lambda t, y, z: z[0] + z[1], noise=[stats.expon()] * 2), stats.gamma(2)),
        (vr.Reset(lambda t, y, z: z.sum(), vr.Gaussian([[1, 1], [1, 2]])), stats.norm(0, 5**0.5)),
        (lambda t: 3 * t, stats.expon(scale=3)),
        (lambda t, y: y + t, stats.expon(5)),
    ],
)
def test_resets(reset, law):
    model = vr.SwitchingSDE([STILL, STILL], {(0, 1): 1}, {(0, 1): reset})
    y = model.simulate(5, [0, 50], paths=50_000, rng=8).y[:, 1]
    assert stats.kstest(y, law.cdf).pvalue > SIGNIFICANCE


def test_resets_of_a_vector():
    resets = {(0, 1): lambda t, y: y[::-1], (0, 2): [7, 8], (0, 3): stats.norm()}
    model = vr.SwitchingSDE([STILL] * 4, dict.fromkeys(resets, 1), resets)
    out = model.simulate([1, 2], [0, 50], paths=30_000, rng=9)
    swapped, fixed, drawn = (out.y[out.regime[:, 1] == k, 1] for k in (1, 2, 3))
    assert np.unique(swapped, axis=0).tolist() == [[2, 1]]
    assert np.unique(fixed, axis=0).tolist() == [[7, 8]]
    assert stats.kstest(drawn @ [1, 1], stats.norm(0, 2**0.5).cdf).pvalue > SIGNIFICANCE


def test_each_regime_has_its_own_step_and_scheme():
    regimes = [gbm(1, 0, dt=0.25), gbm(1, 0, scheme="heun"), gbm(1, 0, dt=5)]
    model = vr.SwitchingSDE(regimes, {})
    y = model.simulate(1, [0, 1], paths=3, regime0=[0, 1, 2], dt=0.5).y[:, 1]
    np.testing.assert_allclose(y, [1.25**4, 1.625**2, 1.5**2], rtol=1e-14)


@given(
    st.lists(st.floats(-3, 3), min_size=1, max_size=6),
    st.floats(0.01, 9),
    st.sampled_from([0, 0.5, 30]),
    st.integers(0, 40),
    st.booleans(),
)
def test_the_time_spent_in_a_regime_is_exact(times, dt, level, paths, needs_state):
    rate = vr.Rate(lambda t, y: level * np.cos(y) ** 2, 40) if needs_state else level
    model = vr.SwitchingSDE([CLOCK, vr.SDE(-1, 0, dt=0.7)], {(0, 1): rate, (1, 0): level})
    out = model.simulate(0, sorted(times), paths=paths, dt=dt, rng=10)
    assert out.y.shape == out.regime.shape == (paths, len(times))
    for path in range(paths):
        own = out.switches.time[out.switches.path == path]
        since = np.maximum(out.t[:, None] - own, 0)
        truth = out.t - out.t[0] - 2 * since @ (-1.0) ** np.arange(own.size)
        np.testing.assert_allclose(out.y[path], truth, atol=1e-11)
        np.testing.assert_array_equal(out.regime[path], (out.t[:, None] >= own).sum(axis=1) % 2)


def test_starts(rng):
    each = rng.normal(size=(5000, 2))
    np.testing.assert_array_equal(STILL.simulate(each, [0, 1], paths=5000).y[:, 1], each)
    np.testing.assert_array_equal(GBMS[0].simulate(each[:, 0], [0], paths=5000).y, each[:, :1])
    out = MARKET.simulate(stats.lognorm(1), [0], paths=50_000, regime0=[0.25, 0.75], rng=11)
    assert stats.kstest(out.y[:, 0], stats.lognorm(1).cdf).pvalue > SIGNIFICANCE
    assert counts_fit(np.bincount(out.regime[:, 0]), 50_000, [0.25, 0.75])


def test_an_ornstein_uhlenbeck_process_with_general_noise():
    a, b = np.array([[-1, 0.5], [0, -2]]), np.array([[1, 0.3, 0], [0.5, -0.2, 0.7]])
    out = vr.SDE(lambda t, y: a @ y, b).simulate(
        [1, -1], [0, 1], paths=300_000, dt=0.02, scheme="weak2", rng=12
    )
    flow, steady = linalg.expm(a), linalg.solve_continuous_lyapunov(a, -b @ b.T)
    white = linalg.inv(np.linalg.cholesky(steady - flow @ steady @ flow.T))
    z = (out.y[:, 1] - flow @ [1, -1]) @ white.T
    assert stats.kstest((z**2).sum(axis=1), stats.chi2(2).cdf).pvalue > SIGNIFICANCE


def test_moments_are_those_of_the_paths():
    options = {"paths": 7001, "dt": 0.1, "rng": 13}
    out = MARKET.simulate([1e9, 2], [0, 0.4, 1], **options)
    moments = MARKET.moments([1e9, 2], [0, 0.4, 1], **options)
    np.testing.assert_allclose(moments.mean, out.y.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(moments.cov[2], np.cov(out.y[:, 2].T), rtol=1e-10)
    np.testing.assert_allclose(moments.stderr, stats.sem(out.y), rtol=1e-10)
    np.testing.assert_allclose(moments.regime_probability[:, 1], out.regime.mean(axis=0))
    own = MARKET.moments([1e9, 2], out.t, of=lambda t, y, regime: y[regime] * t, **options)
    picked = np.take_along_axis(out.y, out.regime[..., None], axis=2)[..., 0]
    np.testing.assert_allclose(own.mean, picked.mean(axis=0) * out.t, rtol=1e-12)


def test_threads_and_pickles_change_nothing():
    rates = {(0, 1): vr.Rate(lambda t, y: 3 / (1 + y * y), 3), (1, 0): lambda t: 1 + t}
    resets = {(1, 0): vr.Reset(lambda t, y, z: y * z, stats.uniform())}
    model = vr.SwitchingSDE(GBMS, rates, resets)
    arguments, options = (stats.expon(), [0, 0.3, 1]), {"paths": 20_000, "dt": 0.02, "rng": 14}
    first = model.simulate(*arguments, threads=1, **options)
    moments = model.moments(*arguments, threads=1, **options)
    for threads in 2, 7:
        copy = pickle.loads(pickle.dumps(model))
        other = copy.simulate(*arguments, threads=threads, **options)
        np.testing.assert_array_equal(other.y, first.y)
        np.testing.assert_array_equal(other.switches, first.switches)
        np.testing.assert_array_equal(
            copy.moments(*arguments, threads=threads, **options).cov, moments.cov
        )


def test_seeds_share_no_path():
    y = [MARKET.simulate(1, [0, 1], paths=20_000, dt=0.1, rng=seed).y[:, 1] for seed in (1, 2)]
    assert np.unique(y).size == 40_000


def unbounded(rate):
    return vr.SwitchingSDE(GBMS, {(0, 1): rate})


@pytest.mark.parametrize(
    ("make", "options", "error", "message"),
    [
        (lambda: vr.SDE(lambda t, y: 9 * y * y, 0), {}, ValueError, r"t = 0\.1\d+, .* blows up"),
        (lambda: unbounded(vr.Rate(lambda t, y: 9 * y, 5)), {"paths": 99}, vr.BoundError, "bound"),
        (lambda: unbounded(vr.Rate(lambda t, y: abs(y), 1e14)), {}, ValueError, "never end"),
        (lambda: unbounded(vr.Rate(lambda t: t, 1e14)), {}, ValueError, "never end"),
        (lambda: MARKET, {"dt": 1e-13}, ValueError, "dt = 1e-13 .* never end"),
        (lambda: MARKET, {"dt": 0}, ValueError, "dt = 0 must be above 0"),
        (lambda: MARKET, {"scheme": "rk4"}, ValueError, "scheme = 'rk4'"),
        (lambda: MARKET, {"y0": np.nan}, ValueError, "y0"),
        (lambda: MARKET, {"y0": np.ones((3, 2)), "paths": 4}, ValueError, "y0 has 3 rows"),
        (lambda: MARKET, {"t": [0, 2, 1]}, ValueError, r"t\[2\] = 1 is before"),
        (lambda: MARKET, {"paths": 1e14}, MemoryError, "paths = "),
        (lambda: vr.SDE(0, 1, bounds=(2, None)), {}, ValueError, "y0 = 1 is outside"),
        (lambda: vr.SDE(0, 1, bounds=(2, 1)), {}, ValueError, "is empty"),
        (lambda: vr.SDE([1, 2, 3], 1), {"y0": [1, 2]}, ValueError, "drift gives 3 values"),
        (lambda: vr.SDE(lambda y: y, 1), {}, TypeError, r"must take \(t, y\)"),
        (lambda: vr.SDE(lambda t, y: None, 1), {}, TypeError, "drift gave None"),
        (lambda: vr.SwitchingSDE(GBMS, np.zeros((3, 3))), {}, ValueError, "there are 2 regimes"),
        (lambda: vr.SwitchingSDE(GBMS, {(0, 2): 1}), {}, ValueError, "names regime 2"),
        (lambda: vr.SwitchingSDE(GBMS, {}, {(0, 1): 0}), {}, ValueError, "no transition"),
        (
            lambda: vr.SwitchingSDE(GBMS, {(0, 1): 99}, {(0, 1): lambda t, y: np.log(-y)}),
            {},
            ValueError,
            r"resets\[0, 1\] gave",
        ),
    ],
)
def test_refusals(make, options, error, message):
    with pytest.raises(error, match=message):
        make().simulate(**{"y0": 1, "t": [0, 1], "rng": 15, **options})


@pytest.mark.parametrize("y0", [1.0, [1.0, 2.0]])
def test_a_loop_of_small_calls_gives_what_new_models_give(y0):
    level = [1.0]

    def make():
        calm = vr.SDE(lambda t, y: level[0] - y, 1, bounds=(0, None), boundary="absorb")
        return vr.SwitchingSDE([calm, vr.SDE(0, 2)], {(0, 1): 1})

    model, generators = make(), [np.random.default_rng(1) for _ in range(2)]
    for k in range(12):
        level[0], start = float(k // 4), np.multiply(y0, 1 + k)
        ours, fresh = (
            each.simulate(start, [0, 1 + k], paths=9, dt=0.25, rng=rng)
            for each, rng in zip([model, make()], generators, strict=True)
        )
        for name in "t", "y", "regime", "switches", "stop_time", "dt", "candidates":
            np.testing.assert_array_equal(getattr(ours, name), getattr(fresh, name), strict=True)
    with pytest.raises(ValueError, match=r"t\[1\] = -1 is before"):
        model.simulate(y0, [0, -1], paths=9, dt=0.25, rng=1)
