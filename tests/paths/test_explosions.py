"""Models whose events never end are named, and those that only have a burst run."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from reference.events import spared


def step(change):
    return lambda t, y: y + change


def hawkes(reset):
    return vr.SDE(lambda t, y: 1 - y, 0, jumps=[vr.Jump(lambda t, y: y, reset)])


def marks(mean):
    return vr.Reset(lambda t, y, z: y + z, stats.expon(scale=mean))


def births(birth, death=0):
    jumps = [vr.Jump(lambda t, y: birth * y, step(1)), vr.Jump(lambda t, y: death * y, step(-1))]
    return vr.SDE(0, 0, jumps=jumps)


EXPLOSIVE = {
    "hawkes": (hawkes(step(1.5)), 100),
    "slow": (hawkes(step(1.05)), 1000),
    "marked": (hawkes(marks(1.2)), 300),
    "heavy marks": (hawkes(vr.Reset(lambda t, y, z: y + 0.4 * z, stats.pareto(1.5))), 300),
    "births": (births(1), 100),
    "in finite time": (vr.SDE(0, 0, jumps=[vr.Jump(lambda t, y: y * y, step(1))]), 100),
    "overflow": (vr.SDE(0, 0, jumps=[vr.Jump(lambda t, y: y, lambda t, y: 2 * y)]), 100),
    "by the drift": (vr.SDE(lambda t, y: y, 0, jumps=[vr.Jump(lambda t, y: y, step(0))]), 100),
}


@pytest.mark.parametrize("paths", [1, 100, 100_000])
@pytest.mark.parametrize("name", EXPLOSIVE)
def test_an_explosion_is_named(name, paths):
    model, end = EXPLOSIVE[name]
    with pytest.raises(ValueError, match=r"(?=.*jumps\[0\]).*model explodes") as caught:
        model.simulate(1, [0, end], paths=paths, dt=0.1, rng=1)
    assert "log" not in str(caught.value)


def test_the_verdict_is_the_same_on_any_threads_and_for_moments():
    model, messages = hawkes(step(1.5)), set()
    for run, threads in (model.simulate, 1), (model.simulate, 3), (model.moments, 2):
        with pytest.raises(ValueError, match="explodes") as caught:
            run(1, [0, 100], paths=3000, dt=0.1, rng=1, threads=threads)
        messages.add(str(caught.value))
    assert len(messages) == 1


def test_an_explosion_that_spares_many_paths_is_named():
    model = vr.SwitchingSDE([births(1), vr.SDE(0, 0)], {(0, 1): 0.05})
    with pytest.raises(ValueError, match="explodes"):
        model.simulate(1, [0, 100], paths=2000, rng=1)


def test_growth_that_would_fill_the_memory_is_named():
    with pytest.raises(ValueError, match=r"explodes.* more than memory can hold"):
        hawkes(step(1.5)).simulate(1, [0, 22.5], paths=200_000, dt=0.01, rng=1)


def test_a_steady_rate_that_is_too_high_is_refused():
    model = vr.SDE(0, 0, jumps=[vr.Jump(1000, step(1)), vr.Jump(lambda t, y: y, step(-1))])
    with pytest.raises(ValueError, match="span is too long"):
        model.simulate(0, [0, 1e9], paths=32, rng=1)


def test_a_large_epidemic_runs_over_any_span():
    infection = vr.Jump(lambda t, y: 2e-6 * y[0] * y[1], step([-1, 1]))
    model = vr.SDE(0, 0, jumps=[infection, vr.Jump(lambda t, y: y[1], step([0, -1]))])
    y = model.simulate([1e6 - 50, 50], [0, 1e12], paths=2, rng=1).y[:, 1]
    np.testing.assert_allclose(y / 1e6, [[spared(2, 5e-5), 0]] * 2, rtol=0.03)


@pytest.mark.parametrize("reset", [step(0.99), marks(0.99)])
def test_a_burst_of_a_hawkes_process_runs(reset):
    """At its first rate, the span would take 10¹⁰ events."""
    model = vr.SDE(lambda t, y: -y, 0, jumps=[vr.Jump(lambda t, y: y, reset)])
    out = model.simulate(4000, [0, 2e6], dt=0.5, rng=1, stop=vr.Below(1e-6))
    assert len(out.switches) > 2**17
    assert out.stop_time[0] < 1e4


def test_a_fast_exchange_with_a_slow_loss_runs():
    there, back = (
        vr.Jump(lambda t, y, k=k: 3e3 * y[k], step(1 - 2 * np.eye(2)[k])) for k in range(2)
    )
    model = vr.SDE(0, 0, jumps=[there, back, vr.Jump(lambda t, y: y[1], step([0, -1]))])
    assert not model.simulate([100, 0], [0, 1e7], paths=32, rng=1).y[:, 1].any()


def test_critical_branching_dies_out():
    out = births(1, 1).simulate(20, [0, 1e9], paths=40, rng=3)
    assert out.candidates > 2**20
    assert not out.y[:, 1].any()


@pytest.mark.parametrize("end", [vr.After(10), vr.Above(3e5), lambda t: 1e3 * (t > 10)])
def test_growth_that_a_switch_will_end_runs(end):
    model = vr.SwitchingSDE([births(1), births(0, 1)], {(0, 1): end})
    out = model.simulate(15, [0, 1e6], rng=1)
    assert out.switches.size > 2**18
    assert out.y[0, 1] == 0


def test_growth_that_a_stop_will_end_runs():
    assert births(1).simulate(1, [0, 1e6], stop=vr.Above(2e6), rng=1).y[0, 1] == 2e6
