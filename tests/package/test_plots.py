"""Each picture holds the result's own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import variates as vr

MODEL = vr.SwitchingSDE([vr.SDE(1, 0.1), vr.SDE(-1, 0.3)], [[0, 2], [2, 0]])
TIMES = np.linspace(0, 3, 31)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_convergence():
    result = vr.match([stats.expon()] * 3, 0.5, size=2000, rng=1)
    left, right = result.plot()
    np.testing.assert_array_equal(left.lines[0].get_ydata(), result.history)
    points = right.collections[0].get_offsets()
    np.testing.assert_array_equal(points[:, 1], result.corr[np.triu_indices(3, 1)])


def test_raster():
    events = vr.PoissonProcess(3).simulate((0, 2), paths=50, rng=2)
    marks = [len(row.get_segments()) for row in events.plot(paths=4).collections]
    assert marks == events.counts[:4].tolist()


@pytest.mark.parametrize("log", [True, False])
def test_regime_bars(log):
    out = vr.MarkovChain([[0, 2], [2, 0]]).simulate(TIMES, 3, rng=3, log_switches=log)
    bars = sum(len(row.get_paths()) for row in out.plot().collections)
    assert bars == (3 + len(out.switches) if log else out.regime.size)


def test_paths_are_coloured_by_regime():
    out = MODEL.simulate([0, 5], TIMES, paths=4, rng=4)
    ax = out.plot(variable=1, names=["up", "down"])
    counts = [len(lines.get_segments()) for lines in ax.collections]
    assert counts == np.bincount(out.regime[:, :-1].ravel()).tolist()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["up", "down"]


def test_bands():
    moments = MODEL.moments(0, TIMES, paths=100, rng=5)
    band = moments.plot().collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((moments.mean + 1.96 * moments.stderr).max())


def test_autocorrelations():
    model = vr.TimeSeries(stats.gamma(2), [1, 0.7, 0.6])
    attained, target = model.plot(lags=8).lines
    np.testing.assert_array_equal(attained.get_ydata(), model.acf(8))
    np.testing.assert_array_equal(target.get_ydata()[:3], [1, 0.7, 0.6])
    result = vr.match_series(stats.gamma(2), [1, 0.7, 0.6], length=2000, rng=1)
    np.testing.assert_array_equal(result.plot()[1].lines[0].get_ydata(), result.acf)


def test_a_field():
    kernel = vr.kernels.Exponential(4)
    field = vr.RandomField(stats.gamma(2), kernel, grid=(range(30), range(20)))
    left, right = field.plot(rng=3)
    np.testing.assert_array_equal(left.collections[0].get_array(), field.sample(rng=3).T)
    for line, truth in zip(right.lines, [kernel, field.corr], strict=True):
        np.testing.assert_array_equal(line.get_ydata(), truth(line.get_xdata()))
