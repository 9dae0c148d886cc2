"""`moments` warns of a quantity that has no variance, and of no other."""

import numpy as np
import pytest
from scipy import stats

import variates as vr
from helpers import Quantile

PARETO = stats.pareto(1.2)
HEAVY = [
    PARETO,
    stats.t(2),
    stats.cauchy(1e6, 1e-3),
    Quantile(lambda p: -(p ** (-1 / 1.8))),
    vr.Stable(1.9),
    vr.ParetoSum(0.5, 10),
]
LIGHT = [
    stats.pareto(2.1),
    stats.t(2.1),
    stats.lognorm(3),
    stats.truncpareto(1.2, 1e3),
    stats.poisson(0.01),
    Quantile(lambda p: -(p ** (-1 / 3))),
    vr.Stable(2),
]


def jumping(noise, reset=lambda t, y, z: y + z, drift=0, y0=1, bounds=None, **options):
    model = vr.SDE(drift, 0, bounds=bounds, jumps=[vr.Jump(1, vr.Reset(reset, noise))])
    return model.moments(y0, [0, 1], paths=20, dt=0.01, rng=1, **options)


def starting(law, **options):
    return vr.SDE(0, 1).moments(law, [0, 1], paths=20, dt=1, rng=1, **options)


def kick_first(t, y, z):
    return y + np.array([1, 0]) * z


def extreme(t, y, peak):
    return peak


@pytest.mark.parametrize(("run", "source"), [(jumping, r"jumps\[0\].reset"), (starting, "y0")])
@pytest.mark.parametrize("law", HEAVY)
def test_a_law_with_no_variance_warns_unless_of_is_bounded(run, source, law):
    with pytest.warns(vr.AccuracyWarning, match=f"{source}.* the state may have no variance"):
        run(law)
    assert abs(run(law, of=lambda t, y: np.tanh(y)).mean[1]) <= 1


@pytest.mark.parametrize("run", [jumping, starting])
@pytest.mark.parametrize("law", LIGHT)
@pytest.mark.filterwarnings("error")
def test_a_law_with_a_variance_does_not(run, law):
    assert np.isfinite(run(law).stderr[1])


@pytest.mark.parametrize(
    ("heavy", "light", "options"),
    [
        (stats.pareto(3.9), stats.pareto(4.2), {"of": lambda t, y: y * y}),
        (stats.expon(0, 0.6), stats.expon(0, 0.4), {"reset": lambda t, y, z: y * np.exp(z)}),
        (stats.uniform(), stats.uniform(0.1), {"reset": lambda t, y, z: y + 1 / z}),
        ([stats.norm(), PARETO], [PARETO, stats.norm()], {"y0": [0, 0], "of": lambda t, y: y[1]}),
        (vr.Norta([stats.norm(), PARETO], 0), vr.Gaussian(np.eye(2)), {"y0": [0, 0]}),
    ],
)
def test_the_tail_is_that_of_the_quantity(heavy, light, options):
    with pytest.warns(vr.AccuracyWarning, match="may have no variance"):
        jumping(heavy, **options)
    assert np.isfinite(jumping(light, **options).stderr).all()


SECOND = {"reset": kick_first, "y0": [0, 0], "of": lambda t, y: y[1]}


@pytest.mark.parametrize(
    ("heavy", "light"),
    [
        ({"of": lambda t, y: max(y - 1e5, 0)}, {"of": lambda t, y: max(5 - y, 0)}),
        ({"of": lambda t, y: y**0.7}, {"of": lambda t, y: y**0.5}),
        ({"bounds": (0, None)}, {"bounds": (0, 100)}),
        ({"drift": lambda t, y: -y}, {"drift": lambda t, y: -y * y, "scheme": "rosenbrock"}),
        ({**SECOND, "drift": lambda t, y: [0, y[0]]}, SECOND),
        (
            {"of": extreme, "track": {"peak": vr.Maximum()}},
            {"of": extreme, "track": {"peak": vr.Minimum()}},
        ),
        (
            {"of": lambda t, y, stopped: y * stopped, "stop": vr.Above(5)},
            {"of": lambda t, y, stopped: stopped, "stop": vr.Above(5)},
        ),
    ],
)
def test_the_model_may_hand_a_tail_on_or_cut_it_off(heavy, light):
    with pytest.warns(vr.AccuracyWarning, match="may have no variance"):
        jumping(PARETO, **heavy)
    assert np.isfinite(jumping(PARETO, **light).stderr).all()


@pytest.mark.filterwarnings("ignore::variates.TracingWarning")
def test_functions_that_are_called_back():
    def called_back(function):
        return lambda t, y: function(np.sort([y, y], axis=0)[0])

    with pytest.warns(vr.AccuracyWarning, match="of may have no variance"):
        jumping(PARETO, of=called_back(abs))
    assert jumping(stats.cauchy(), of=called_back(lambda y: 1 / (1 + np.exp(-y)))).mean[1] < 1
