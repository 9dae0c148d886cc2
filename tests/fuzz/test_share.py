"""The seeded share of the random models, and the sorting of their outcomes."""

import warnings

import pytest

import variates as vr
from fuzz.trials import KINDS, MOST_NEEDLESS, Outcome, Trial, module_of, run


@pytest.mark.parametrize("kind", KINDS)
def test_random_models_are_right_or_say_so(kind):
    trials = {seed: run(kind, seed) for seed in range(module_of(kind).SHARE)}

    def having(*outcomes):
        return [f"seed {seed}, {each}" for seed, each in trials.items() if each.outcome in outcomes]

    assert having(Outcome.WRONG, Outcome.CRASHED) == []
    needless = having(Outcome.NEEDLESS)
    assert len(needless) <= MOST_NEEDLESS * len(trials), needless
    assert len(having(Outcome.RIGHT)) >= len(trials) / 2


@pytest.mark.parametrize(
    ("warns", "miss", "has_cause", "outcome"),
    [
        (False, 0, False, Outcome.RIGHT),
        (False, 1, False, Outcome.WRONG),
        (False, 1, True, Outcome.WRONG),
        (False, float("nan"), False, Outcome.WRONG),
        (True, 1, False, Outcome.WARNED),
        (True, 0, True, Outcome.WARNED),
        (True, 0, False, Outcome.NEEDLESS),
    ],
)
def test_outcomes(warns, miss, has_cause, outcome):
    trial = Trial()
    with trial.library():
        if warns:
            warnings.warn("A miss.", vr.AccuracyWarning, stacklevel=1)
    if has_cause:
        trial.excuse("The target is out of reach.")
    trial.compare("The mean", miss, 0.1)
    assert trial.outcome is outcome
    trial.require(False, "max_error is false.")
    assert trial.outcome is Outcome.WRONG
