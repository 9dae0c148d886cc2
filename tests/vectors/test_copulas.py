"""Copulas as values, and what a model of the core reports about itself."""

import pickle

import numpy as np
import pytest
from scipy import stats

import variates as vr
from variates import _core
from variates._vectors.copulas import copula_of, native_copula


@pytest.mark.parametrize("copula", [None, vr.copulas.TCopula(2.5)])
def test_a_copula_survives_its_name_and_a_pickle(copula):
    native = native_copula(copula)
    expected = ("t", {"df": 2.5}) if copula else ("gaussian", {})
    assert (native.family, native.parameters) == expected
    assert copula_of(_core.Copula.named(*expected)) == copula
    assert {copula, pickle.loads(pickle.dumps(copula))} == {copula}
    assert copula != vr.TCopula(3)


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("vine", {}, 'family "vine". Give one of "gaussian", "t"'),
        ("t", {}, "needs the parameter df"),
        ("t", {"df": 0.5}, "df = 0.5"),
        ("t", {"df": np.nan}, "df = nan"),
        ("t", {"df": 4, "theta": 2}, "no parameter theta"),
        ("gaussian", {"df": 4}, "no parameter df"),
    ],
)
def test_refused_names(family, parameters, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        _core.Copula.named(family, parameters)


def test_a_model_gives_back_its_parts():
    laws = {"a": stats.expon(), "b": stats.norm()}
    given = vr.Norta(laws, 0.3, kind="kendall", copula=vr.TCopula(4)).given({"b": (1, 2), "a": 3})
    assert given._native.conditions == [(1, 1, 2), (0, 3, 3)]
    model = given._native.model
    assert (model.kind.name, len(model.marginals), len(model.names)) == ("kendall", 2, 2)
    assert copula_of(model.copula) == vr.TCopula(4)


def test_max_error_is_the_miss_of_the_stated_pairs():
    """Two exponentials have a correlation of at least 1 - π²/6."""
    with pytest.warns(vr.AccuracyWarning):
        model = vr.Norta([stats.expon()] * 3, {(0, 1): -0.9}, on_infeasible="nearest")
    assert model._native.tail_errors is None
    for native in model._native, model.given({2: 1})._native:
        assert native.max_error == pytest.approx(1.9 - np.pi**2 / 6, abs=1e-6)
