"""Functions that newer Pythons compile, or describe, differently."""

import math
import sys

import numpy as np
import pytest

import variates as vr


@pytest.mark.parametrize(
    "drift",
    [
        lambda t, y: [-math.exp(-y[i]) for i in range(201)],
        lambda t, y: list({i: -math.exp(-y[i]) for i in range(201)}.values()),
        lambda t, y: np.array([*(-math.exp(-y[i]) for i in range(201))]),
    ],
    ids=["list", "dict", "generator"],
)
def test_a_comprehension_catches_nothing(drift):
    y = np.linspace(0, 1, 201)
    out = vr.SDE(drift, 0).simulate(y, [0, 0.1], dt=0.1)  # A TracingWarning would be an error.
    np.testing.assert_allclose(out.y[0, 1], y - 0.1 * np.exp(-y))


def test_a_handler_in_an_inner_function_is_taken():
    def drift(t, y):
        def root(x):
            try:
                return math.sqrt(x)
            except ValueError:
                return 5.0

        return [root(each) for each in y]

    out = vr.SDE(drift, 0).simulate([-1, 4], [0, 0.1], dt=0.1)
    np.testing.assert_allclose(out.y[0, 1], [-0.5, 4.2])


@pytest.mark.skipif(sys.version_info < (3, 14), reason="Annotations are evaluated at once.")
def test_annotations_that_only_a_type_checker_can_read():
    def drift(t: Time, y: arrays.State) -> State:  # noqa: F821
        return -y

    def square(t: Time, y: State) -> State:  # noqa: F821
        return y * y

    def rate(t: Time) -> float:  # noqa: F821
        return 0 * t

    moments = vr.SDE(drift, 0).moments(2, [0, 0.5], paths=2, dt=0.5, of=square)
    assert moments.mean[-1] == 1
    assert vr.PoissonProcess(rate).simulate((0, 1), 3, rng=0).counts.sum() == 0
