"""A model keeps its tapes between calls, but never once its functions have changed."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import interpolate, sparse

import variates as vr
from reference.functions import parameters

LATE = 1.0


def end(model, y0=0.0):
    return model.simulate(y0, [0, 1], dt=0.001).y[0, -1]


def late_drift(t, y):
    """The first probes all miss the time at which it reads the global."""
    return LATE * 500 if 0.9 <= t < 0.9015 else 0.0


def test_a_global(monkeypatch):
    model = vr.SDE(late_drift, 0)
    assert end(model) == pytest.approx(1)
    monkeypatch.setitem(globals(), "LATE", 3.0)
    assert end(model) == pytest.approx(3)


@dataclass
class Settings:
    height: float = 1.0

    @property
    def doubled(self):
        return 2 * self.height

    def drift(self, t, y):
        return 250 * self.doubled * (0.9 <= t < 0.9015)


def changes():
    """A way to read a value of 1, and a way to make it 3."""
    array, entries, table, own = np.ones(3), [1.0], {"a": {"b": 1.0}}, Settings()
    spline = interpolate.CubicSpline([0, 1, 2], [1.0, 1.0, 1.0])
    nested, flat, value = [np.ones(2)], np.ones(2), 1.0

    def rebind():
        nonlocal value
        value = 3.0

    def helper():
        return value

    yield "array", lambda: array[1], lambda: array.fill(3)
    yield "array method", lambda: flat.sum() / 2, lambda: flat.fill(3)
    yield "list", lambda: entries[0], lambda: entries.insert(0, 3.0)
    yield "dict", lambda: table["a"].get("b"), lambda: table["a"].update(b=3.0)
    yield "nested", lambda: np.max(nested), lambda: nested[0].fill(3)
    yield "property", lambda: own.doubled / 2, lambda: setattr(own, "height", 3.0)
    yield "closure", helper, rebind
    yield "spline", lambda: spline(0.5), lambda: spline.c[-1].fill(3)


@pytest.mark.parametrize("name", [each[0] for each in changes()])
def test_whatever_a_function_reads(name):
    read, change = next(each[1:] for each in changes() if each[0] == name)
    model = vr.SDE(lambda t, y: 500 * read() * (0.9 <= t < 0.9015), 0)
    assert [end(model), end(model)] == pytest.approx([1, 1])
    change()
    assert end(model) == pytest.approx(3)


def test_a_method_and_a_pickled_copy():
    settings = Settings()
    model = vr.SDE(settings.drift, 0)
    assert end(model) == pytest.approx(1)
    settings.height = 3.0
    assert [end(model), end(pickle.loads(pickle.dumps(model)))] == pytest.approx([3, 3])


def test_a_statistic_and_a_rate():
    levels, model = [1.0], vr.SDE(0, 0)
    process = vr.PoissonProcess(lambda t: 1e4 * levels[0] * (0.9 < t < 0.91))
    for level in 1.0, 0.0:
        levels[0] = level
        st = model.moments(0, [0, 1], paths=2, of=lambda t, y: levels[0] * (t == 1))
        assert st.mean[1] == level
        assert (process.simulate((0, 1), rng=1).counts[0] > 0) == level


def test_an_unchanged_function_is_not_traced_again(monkeypatch):
    model = vr.SDE(lambda t, y: LATE * np.cos(t), 0)
    first = end(model)
    monkeypatch.setattr("variates._tracing.tracer.record", None)
    assert end(model) == first


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("size", [2, 9, 37, 150])
@pytest.mark.parametrize("scheme", ["euler", "heun"])
def test_a_matrix_product_and_a_change_in_place(kind, size, scheme, rng):
    dense = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.4) / size
    matrix, y0 = kind(dense), rng.normal(size=(13, size))
    model = vr.SDE(lambda t, y: matrix @ y, 0, scheme=scheme)
    for factor in 1, 2:
        h = 0.25 * factor * dense
        step = np.eye(size) + h + (scheme == "heun") * h @ h / 2
        out = model.simulate(y0, [0, 1], paths=13, dt=0.25)
        np.testing.assert_allclose(out.y[:, 1], y0 @ np.linalg.matrix_power(step, 4).T, atol=1e-12)
        (matrix.data if sparse.issparse(matrix) else matrix)[...] *= 2


@pytest.mark.parametrize("read", parameters({}))
def test_a_change_on_a_branch_that_no_check_sees(read):
    space = {"__name__": "model"}
    change = parameters(space)[read]
    rate = eval(f"lambda t, y=1: 1e9 * {read} * (0.7 < t < 0.7 + 1e-6) if t > 0.5 else 0", space)
    process = vr.PoissonProcess(lambda t: rate(t, np.float64(1)))
    for value in 2.0, 2.0, 5.0:
        change(value)
        expected = 1e-6 * rate(0.7 + 5e-7, np.float64(1))
        assert abs(process.simulate((0, 1), rng=1).counts[0] - expected) < 5 * expected**0.5


def test_attributes_with_any_name():
    class Plant:
        parts = args = keywords = obj = to_numpy = 3

        def __call__(self, t):
            return 1 + self.extra * (t > 5)

    plant = Plant()
    process = vr.PoissonProcess(plant)
    for plant.extra in 0, 10:
        counts = process.simulate((0, 10), 1000, rng=1).counts
        assert counts.mean() == pytest.approx(10 + 5 * plant.extra, rel=0.05)


@pytest.mark.parametrize("is_chain", [False, True])
def test_a_rate_of_time_is_checked_after_its_run(is_chain):
    def rate(t):
        """Its tape is wrong from t = 0.97 on, which is after the last probe."""
        return 1 + 1e4 * hasattr(t, "recording") * max(t - 0.97, 0)

    def count(rate):
        if is_chain:
            return len(
                vr.MarkovChain({(0, 1): rate, (1, 0): rate}).simulate([0, 1], 400, rng=1).switches
            )
        return vr.PoissonProcess(rate).simulate((0, 1), 400, rng=1).counts.sum()

    with pytest.warns(vr.TracingWarning, match="does not give the value of a direct call"):
        assert abs(count(vr.Rate(rate, 400)) - 400) < 100
    with pytest.raises(ValueError, match=r"Give one, as in vr\.Rate"):
        count(rate)
