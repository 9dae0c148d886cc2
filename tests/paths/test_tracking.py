"""Extremes and integrals along paths, and what the bounds do."""

import pickle

import numpy as np
import pytest
from scipy import stats
from test_barriers import PATHS, WIENER, follows_first_passage, reached

import variates as vr
from helpers import SIGNIFICANCE, within_errors
from variates import dask as vd

TRACK = {"high": vr.Maximum(), "low": vr.Minimum(), "area": vr.Integral()}


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize(("drift", "size"), [(0, 1), (1.5, -0.5)])
def test_the_laws_of_the_extremes(drift, size, steps):
    out = vr.SDE(drift, size).simulate(0, [0, 1], paths=PATHS, dt=1 / steps, track=TRACK, rng=1)
    for values, own in (out.tracked["high"], drift), (-out.tracked["low"], -drift):
        assert not values[:, 0].any()
        shares = reached(values[:, 1], 1, own, abs(size))
        assert stats.kstest(shares, "uniform").pvalue > SIGNIFICANCE
    ends = np.maximum(out.y[:, 1], 0)
    assert stats.kstest(reached(ends, 1, drift, abs(size)), "uniform").pvalue < SIGNIFICANCE


def test_the_maximum_given_the_end_by_pitman():
    out = WIENER.simulate(0, [0, 1], paths=PATHS, dt=0.1, track=TRACK, rng=1)
    radius = 2 * out.tracked["high"][:, 1] - out.y[:, 1]
    assert stats.kstest(radius, stats.chi(3).cdf).pvalue > SIGNIFICANCE


def test_moments_take_tracked_values_by_name():
    def of(t, y, area, *, high):
        return [high, area**2]

    options = {"paths": PATHS, "dt": 0.1, "track": TRACK, "rng": 1}
    st = WIENER.moments(0, [0, 1], of=of, **options)
    assert within_errors(st.mean[1], st.stderr[1], [0.79788, 1 / 3], 1e-3)
    tracked = WIENER.simulate(0, [0, 1], **options).tracked
    np.testing.assert_allclose(st.mean[:, 0], tracked["high"].mean(axis=0))


@pytest.mark.parametrize("antithetic", [False, True])
def test_dask_gives_the_same(antithetic):
    def of(t, y, regime, stopped, **tracked):
        return [y, regime, stopped, tracked["low"]]

    jump = vr.Jump(lambda t, y: y * y, lambda t, y: y / 2)
    model = vr.SwitchingSDE([WIENER, vr.SDE(1, 1, jumps=jump)], {(0, 1): vr.After(stats.expon())})
    options = {"stop": vr.Above(2), "track": TRACK, "antithetic": antithetic, "of": of, "rng": 1}
    own = model.moments(0, [0, 1, 2], paths=8194, dt=0.1, **options)
    copy = pickle.loads(pickle.dumps(model))
    other = vd.moments(copy, 0, [0, 1, 2], paths=8194, dt=0.1, chunk_size=1, **options).compute()
    np.testing.assert_allclose([other.mean, other.stderr], [own.mean, own.stderr], atol=1e-12)
    assert own.mean[2, 1:3].min() > 0.1


def test_extremes_agree_with_each_other_and_stay_in_range():
    track = {
        **TRACK,
        "negated": vr.Maximum(lambda t, y: -y),
        "nearest": vr.Minimum(lambda t, y: abs(y - 1)),
    }
    tracked = WIENER.simulate(0, [0, 1], paths=10_000, dt=0.1, track=track, rng=1).tracked
    np.testing.assert_allclose(tracked["negated"], -tracked["low"], atol=1e-12)
    assert tracked["nearest"].min() == 0


def test_independent_variables_have_independent_maxima():
    track = {"a": vr.Maximum(lambda t, y: y[0]), "b": vr.Maximum(lambda t, y: y[1])}
    tracked = WIENER.simulate([0, 0], [0, 1], paths=PATHS, dt=1, track=track, rng=1).tracked
    assert stats.pearsonr(tracked["a"][:, 1], tracked["b"][:, 1]).pvalue > SIGNIFICANCE


def test_the_error_of_a_maximum_halves_with_the_step():
    model = vr.SDE(lambda t, y: y / 2, lambda t, y: y)
    truth = 2 * np.exp(0.5) * stats.norm.cdf(1)
    options = {"paths": 3e6, "track": {"peak": vr.Maximum()}, "of": lambda t, y, peak: peak}
    errors = [
        model.moments(1, [0, 1], dt=dt, rng=1, **options).mean[1] - truth for dt in (1 / 4, 1 / 16)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, abs=1)


def test_extremes_see_both_sides_of_a_jump():
    model = vr.SDE(1, 0, jumps=[vr.Jump(vr.After(0.75), lambda t, y: y - 2)])
    tracked = model.simulate(0, [0, 0.75, 1], dt=1, track=TRACK).tracked
    assert (tracked["high"].tolist(), tracked["low"].tolist()) == (
        [[0, 0.75, 0.75]],
        [[0, -1.25, -1.25]],
    )
    assert tracked["area"][0, 2] == pytest.approx(0.75**2 / 2 - 0.25 * 1.125)


def test_a_function_of_time_is_integrated_although_the_state_stands_still():
    track = {"value": vr.Integral(lambda t, y: y * np.exp(-t))}
    assert vr.SDE(0, 0).simulate(2, [0, 3], track=track).tracked["value"][0, 1] == pytest.approx(
        2 - 2 * np.exp(-3), rel=1e-5
    )


@pytest.mark.parametrize(
    ("boundary", "level"), [("truncate", 0), ("clip", 3), ("reflect", 3), ("absorb", 0)]
)
def test_a_tank(boundary, level):
    tank = vr.SDE(lambda t, y: -1 if t < 5 else 1, 0, bounds=(0, None), boundary=boundary)
    out = tank.simulate(1, [0, 3, 8])
    np.testing.assert_allclose(out.y[0], [1, 0, level], atol=1e-6)
    assert out.stop_time[0] == pytest.approx(1 if boundary == "absorb" else np.inf)


@pytest.mark.parametrize("sign", [1, -1])
def test_reflection_is_exact_for_brownian_motion_with_drift(sign):
    def ends(boundary):
        model = vr.SDE(-sign, 1, bounds=(0, None) if sign > 0 else (None, 0), boundary=boundary)
        return sign * model.simulate(0, [0, 30], paths=50_000, dt=0.5, rng=1).y[:, 1]

    assert stats.kstest(ends("reflect"), stats.expon(scale=0.5).cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(ends("clip"), stats.expon(scale=0.5).cdf).pvalue < SIGNIFICANCE


def test_two_walls():
    model = vr.SDE(0, 1, bounds=(0, 1), boundary="reflect")
    out = model.simulate(0.2, [0, 5], paths=50_000, dt=0.01, track=TRACK, rng=1)
    assert stats.kstest(out.y[:, 1], "uniform").pvalue > SIGNIFICANCE
    assert (out.tracked["low"].min(), out.tracked["high"].max()) == (0, 1)


def test_a_level_at_a_wall_is_reached_and_one_behind_it_is_not():
    model = vr.SDE(0, 1, bounds=(0, None), boundary="reflect")
    options = {"paths": 50_000, "dt": 0.1, "track": TRACK, "rng": 1}
    out = model.simulate(1, [0, 1], stop=vr.Below(-0.01), **options)
    assert np.isinf(out.stop_time).all()
    assert within_errors(np.mean(out.tracked["low"][:, 1] == 0), 0.47 / 50_000**0.5, reached(1, 1))
    assert follows_first_passage(
        model.simulate(1, [0, 1], stop=vr.Below(0), **options).stop_time, 1
    )


def test_absorption():
    model = vr.SDE(1, 1, bounds=(None, 1), boundary="absorb")
    out = model.simulate(0, [0, 1], paths=PATHS, dt=0.1, rng=1)
    assert follows_first_passage(out.stop_time, 1, 1)
    np.testing.assert_array_equal(out.y[:, 1] == 1, out.stop_time <= 1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"track": vr.Maximum()}, TypeError, "must be a dict"),
        ({"track": {"a": vr.Maximum}}, TypeError, r"track\['a'\] = .* must be vr.Maximum\(\)"),
        ({"track": {"stopped": vr.Maximum()}}, ValueError, "any string but 'stopped'"),
        ({"track": TRACK, "of": lambda t, y, hihg: 1}, TypeError, "'hihg', which is not tracked"),
        (
            {"track": {"a": vr.Integral(lambda t, y: np.sqrt(y))}},
            ValueError,
            r"\['a'\], of gave nan",
        ),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        WIENER.moments(0, [0, 1], paths=100, dt=0.1, rng=1, **options)


def test_a_boundary_needs_bounds():
    with pytest.raises(ValueError, match="there are none"):
        vr.SDE(0, 1, boundary="reflect")
