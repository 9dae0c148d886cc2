"""Chains that are fitted to transition probabilities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import variates as vr
from helpers import counts_fit

NAMES = ["A", "B", "C", "D"]
YEARLY = np.array(
    [[0.93, 0.06, 0.01, 0], [0.04, 0.88, 0.06, 0.02], [0, 0.07, 0.78, 0.15], [0, 0, 0, 1]]
)
fit = vr.MarkovChain.from_transition_matrix


def squared_miss(generator):
    return ((linalg.expm(generator) - YEARLY) ** 2).sum()


def test_the_generator_is_the_nearest_valid_one():
    def generator(rates):
        q = np.vstack([rates.reshape(3, 4), np.zeros(4)]) * (1 - np.eye(4))
        return q - np.diag(q.sum(axis=1))

    best = optimize.minimize(
        lambda x: 1e4 * squared_miss(generator(x)), np.zeros(12), bounds=[(0, None)] * 12
    )
    chain = fit(YEARLY)
    np.testing.assert_allclose(chain.generator, generator(best.x), atol=1e-5)
    assert squared_miss(chain.generator) < 0.99 * squared_miss(
        generator(linalg.logm(YEARLY)[:3].clip(0))
    )
    assert chain.max_error == pytest.approx(np.abs(linalg.expm(chain.generator) - YEARLY).max())


def test_a_generator_is_found_again_with_its_zeros():
    q = np.array([[-3, 3, 0], [0.5, -0.6, 0.1], [0, 2, -2]])
    chain = fit(linalg.expm(q / 2), period=0.5)
    np.testing.assert_allclose(chain.generator, q, rtol=1e-9, atol=1e-13)
    assert chain.max_error < 1e-12


def test_labels_reach_the_chain_and_a_switching_sde():
    table = pd.DataFrame(YEARLY, NAMES, NAMES)[NAMES[::-1]]
    chain = pickle.loads(pickle.dumps(fit(table, period=12)))
    assert list(chain.generator.index) == list(chain.generator.columns) == NAMES
    assert chain.max_error == fit(YEARLY).max_error > 0
    truth = linalg.expm(12 * chain.generator.to_numpy())[1]
    regime = chain.simulate([0, 12], 50_000, "B", rng=1).regime[:, 1]
    assert counts_fit(np.bincount(regime), 50_000, truth)
    model = vr.SwitchingSDE({name: vr.SDE(0, 0) for name in NAMES[::-1]}, chain.generator)
    regime = model.simulate(0, [0, 12], paths=50_000, regime0="B", rng=1).regime[:, 1]
    assert counts_fit(np.bincount(regime), 50_000, truth[::-1])
    assert not counts_fit(np.bincount(regime), 50_000, truth)


def test_probabilities_that_no_chain_has_warn():
    with pytest.warns(vr.AccuracyWarning, match="misses one by 0.15"):
        fit([[0.4, 0.6], [0.7, 0.3]])


@pytest.mark.parametrize(
    "rates", [YEARLY, linalg.logm(YEARLY), linalg.logm([[0.1, 0.9], [0.8, 0.2]])]
)
def test_other_ways_point_to_it(rates):
    with pytest.raises((ValueError, TypeError), match="from_transition_matrix"):
        vr.MarkovChain(rates)


@pytest.mark.parametrize(
    ("probabilities", "period", "message"),
    [
        (100 * YEARLY, 1, "sums to 100.* by 100"),
        (YEARLY.T, 1, "transpose"),
        (YEARLY[:3], 1, "square"),
        (YEARLY - np.eye(4), 1, r"probabilities\[0, 0\] = -0.07"),
        ([[np.nan]], 1, "= nan"),
        (YEARLY, 0, "period = 0"),
    ],
)
def test_refusals(probabilities, period, message):
    with pytest.raises(ValueError, match=message):
        fit(probabilities, period)
