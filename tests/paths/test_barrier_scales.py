"""Levels, extremes and walls give the same paths in any unit."""

import numpy as np
import pytest

import variates as vr

OPTIONS = {"paths": 2000, "dt": 0.25, "rng": 1}


def stopped(s):
    return vr.SDE(0, s).simulate(0, [0, 1], stop=vr.Above(s), **OPTIONS).stop_time


def stopped_by_a_sum(s):
    model, level = (
        vr.SDE(0, lambda t, y: [s, y[0]], corr=0.5),
        vr.Above(s, lambda t, y: y[0] + y[1]),
    )
    return model.simulate([0, 0], [0, 1], stop=level, **OPTIONS).y / s


def peak(s):
    model = vr.SDE(0, lambda t, y: 0.3 * y)
    return model.simulate(s, [0, 1], track={"peak": vr.Maximum()}, **OPTIONS).tracked["peak"] / s


def reflected(s):
    return vr.SDE(0, s, bounds=(0, None), boundary="reflect").simulate(0, [0, 1], **OPTIONS).y / s


def absorbed(s):
    model = vr.SDE(0, s, bounds=(0, None), boundary="absorb")
    return model.simulate(s, [0, 1], **OPTIONS).stop_time


@pytest.mark.parametrize("scale", [1e-290, 1e-170, 1e160, 1e290])
@pytest.mark.parametrize("run", [stopped, stopped_by_a_sum, peak, reflected, absorbed])
def test_any_scale(run, scale):
    np.testing.assert_allclose(run(scale), run(1.0), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("level", [vr.Below(0), vr.Above(5)])
def test_a_path_that_decays_is_not_stopped(level):
    model = vr.SDE(lambda t, y: -y, lambda t, y: 0.1 * y)
    out = model.simulate(1, [0, 600], paths=8, dt=0.1, stop=level, rng=1)
    assert out.y[:, 1].max() < 1e-250
    assert np.isinf(out.stop_time).all()


def test_a_drift_crosses_on_time_with_hardly_any_noise():
    out = vr.SDE(1, 1e-170).simulate(0, [0, 2], dt=0.3, stop=vr.Above(1), rng=1)
    assert out.stop_time[0] == pytest.approx(1)
