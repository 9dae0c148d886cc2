"""With one seed, a path keeps its noise whatever the other paths and the parameters do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import variates as vr
from helpers import SIGNIFICANCE, within_errors


def market(rate, crash=None):
    calm = vr.SDE(lambda t, y: 0.05 * y, lambda t, y: 0.15 * y, bounds=(0, None))
    wild = vr.SDE(lambda t, y: -0.05 * y, lambda t, y: 0.4 * y, bounds=(0, None))
    return vr.SwitchingSDE([calm, wild], {(0, 1): rate, (1, 0): 2}, crash and {(0, 1): crash})


def of_the_price(t, y):
    return 1 / (1 + (y / 100) ** 4)


LOSS = vr.Reset(lambda t, y, loss: y * (1 - loss), noise=stats.beta(2, 8))
MODELS = {
    "plain": (vr.SDE(lambda t, y: -y, 1), 1),
    "random start": (vr.SDE(lambda t, y: -y, [1, 2, 3]), vr.Gaussian(np.eye(3))),
    "switching": (market(3), 100),
    "resets": (market(lambda t: 2 + np.sin(t), LOSS), stats.uniform(90, 20)),
    "state": (market(of_the_price), 100),
}


@pytest.mark.parametrize("name", MODELS)
@given(st.integers(1, 700), st.integers(1, 700))
def test_a_longer_run_starts_with_a_shorter_one(name, few, more):
    model, y0 = MODELS[name]
    short, long = (
        model.simulate(y0, [0, 0.3, 1], paths=n, dt=0.11, rng=3) for n in (few, few + more)
    )
    np.testing.assert_array_equal(short.y, long.y[:few])
    np.testing.assert_array_equal(short.switches, long.switches[long.switches.path < few])


@given(st.integers(1, 5000), st.integers(1, 5000), st.booleans())
def test_so_do_chains_and_poisson_processes(few, more, reuse):
    chain = vr.MarkovChain({(0, 1): lambda t: 2 * t, (0, 2): 1, (1, 0): 3, (2, 1): 1})
    options = {"rng": 3, "reuse_uniform": reuse}
    short, long = (
        chain.simulate([0, 2], paths=n, regime0=[0.5, 0.25, 0.25], **options).switches
        for n in (few, few + more)
    )
    np.testing.assert_array_equal(short, long[long.path < few])
    process = vr.PoissonProcess(lambda t: 40 + 30 * np.sin(t))
    short, long = (process.simulate((0, 2), n, **options).times for n in (few, few + more))
    np.testing.assert_array_equal(short, long[: short.size])


def test_a_delta_by_one_seed_is_as_sharp_as_a_plain_loops(rng):
    paths, steps = 50_000, 50

    def ours(y0):
        return market(of_the_price).simulate(y0, [0, 1], paths=paths, dt=1 / steps, rng=1).y[:, 1]

    normals, uniforms = rng.normal(size=(steps, paths)), rng.random((steps, paths))

    def plain(y0):
        y, wild = np.full(paths, y0), np.zeros(paths, bool)
        for z, u in zip(normals, uniforms, strict=True):
            y *= (
                1 + np.where(wild, -0.05, 0.05) / steps + np.where(wild, 0.4, 0.15) * z / steps**0.5
            )
            wild ^= u < np.where(wild, 2, of_the_price(0, y)) / steps
        return y

    own, other = (
        (np.maximum(run(100.1) - 100, 0) - np.maximum(run(99.9) - 100, 0)) / 0.2
        for run in (ours, plain)
    )
    assert own.std() < 2 * other.std()
    assert within_errors(own.mean(), np.hypot(own.std(), other.std()) / paths**0.5, other.mean())


@pytest.mark.parametrize(
    "model",
    [
        market,
        lambda k: market(k, LOSS),
        lambda k: market(lambda t: k * (2 + np.sin(5 * t))),
        lambda k: market(lambda t: 1 + np.sin(5 * k * t), LOSS),
        lambda k: market(lambda t, y: 3 * k * of_the_price(t, y)),
    ],
)
def test_a_small_change_of_a_rate_moves_nearly_every_path_a_little(model):
    def ends(k, rng=1):
        return model(k).simulate(100, [0, 3], paths=4000, dt=0.02, rng=rng).y[:, 1]

    assert np.mean(np.abs(ends(1.001) / ends(1) - 1) < 0.03) > 0.97
    assert np.mean(np.abs(ends(1.001, rng=2) / ends(1) - 1) < 0.03) < 0.2


@pytest.mark.parametrize("rate", [lambda k: k, lambda k: lambda t: k + 0.5 * np.sin(t)])
def test_so_does_that_of_a_chain_or_a_poisson_process(rate):
    t = np.linspace(0, 10, 41)
    a, b = (
        vr.MarkovChain({(0, 1): rate(k), (1, 0): 1}).simulate(t, paths=5000, rng=1).regime
        for k in (1, 1.001)
    )
    assert np.corrcoef(a.mean(axis=1), b.mean(axis=1))[0, 1] > 0.99
    a, b = (vr.PoissonProcess(rate(k)).simulate((0, 30), 5000, rng=1).counts for k in (1, 1.001))
    assert np.corrcoef(a, b)[0, 1] > 0.99


def test_switches_leave_the_wiener_process_as_it_is():
    wiener, t = vr.SDE(0, 1), np.linspace(0, 1, 5)
    alone = wiener.simulate(0, t, paths=500, dt=0.25, rng=1)
    cut = vr.SwitchingSDE([wiener] * 2, [[0, 9], [9, 0]]).simulate(0, t, paths=500, dt=0.25, rng=1)
    np.testing.assert_allclose(cut.y, alone.y, atol=1e-12)


def test_the_bridge_gives_each_part_of_a_step_its_own_variance():
    parts = [vr.SDE(0, [[1], [0]]), vr.SDE(0, [[0], [1]])]
    out = vr.SwitchingSDE(parts, {(0, 1): 50}).simulate([0, 0], [0, 1], paths=50_000, dt=1, rng=1)
    first = out.switches.time
    z = out.y[:, 1] / np.sqrt([first, 1 - first]).T
    assert stats.kstest(z.ravel(), "norm").pvalue > SIGNIFICANCE
    assert stats.pearsonr(*z.T).pvalue > SIGNIFICANCE


def test_neighbouring_paths_and_steps_are_independent():
    y = vr.SDE(0, 1).simulate([0, 0], np.arange(65), paths=8192, dt=1, rng=1).y
    z = np.diff(y, axis=1)
    assert stats.kstest(z.ravel(), "norm").pvalue > SIGNIFICANCE
    for axis in range(3):
        for power in (1, 2):
            a, b = np.delete(z, 0, axis) ** power, np.delete(z, -1, axis) ** power
            assert stats.pearsonr(a.ravel(), b.ravel()).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("stop", [None, vr.Above(2, of=lambda t, y: y[0])])
@pytest.mark.parametrize("times", [[0, 0.5, 0.5, 3], np.linspace(0, 3, 601)], ids=["few", "many"])
@given(st.integers(1, 8))
def test_a_few_long_paths_have_the_bits_of_many(times, stop, few):
    jump = vr.Jump(lambda t, y: y[0] ** 2, lambda t, y: y / 2)
    first = vr.SDE(
        lambda t, y: [np.sin(t) - y[0], y[0] / 3], 1, bounds=([None, 0], None), jumps=jump
    )
    model = vr.SwitchingSDE([first, vr.SDE(1, lambda t, y: np.cos(y))], {(0, 1): 1, (1, 0): 1})
    options = {"dt": 0.01, "stop": stop, "track": {"a": vr.Maximum(lambda t, y: y[1])}, "rng": 1}
    short, long = (model.simulate([[1, 0]], times, paths=n, **options) for n in (few, 40))
    for name in "y", "regime", "stop_time":
        np.testing.assert_array_equal(getattr(short, name), getattr(long, name)[:few])
    np.testing.assert_array_equal(short.tracked["a"], long.tracked["a"][:few])
