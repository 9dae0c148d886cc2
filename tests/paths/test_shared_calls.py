"""What the calls of all the models of events and paths have in common."""

from functools import partial

import numpy as np
import pytest

import variates as vr

CALLS = {
    "events": vr.PoissonProcess(3).simulate,
    "chain": vr.MarkovChain({(0, 1): 3}).simulate,
    "simulate": partial(vr.SDE(0, 1).simulate, 0),
    "moments": partial(vr.SDE(0, 1).moments, 0),
}


@pytest.mark.parametrize("name", CALLS)
def test_times_and_paths_go_by_position_or_by_name(name):
    first, second = CALLS[name]([0, 1], 50, rng=1), CALLS[name](t=[0, 1], paths=50, rng=1)
    assert first.paths == 50
    assert type(first).__name__ in vr.__all__
    np.testing.assert_equal(vars(first), vars(second))


def test_the_times_of_events_are_given_once():
    simulate = CALLS["events"]
    np.testing.assert_array_equal(simulate(span=(0, 9), rng=1)[0], simulate((0, 9), 1, 1)[0])
    for times in {}, {"t": (0, 1), "span": (0, 1)}:
        with pytest.raises(TypeError, match="Give the times once"):
            simulate(**times)


def test_a_generator_in_place_of_the_first_regime(rng):
    with pytest.raises(TypeError, match="as rng="):
        CALLS["chain"]([0, 1], 50, rng)
