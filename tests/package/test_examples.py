"""The examples in docstrings, in the manual and in examples/ all run."""

import doctest
import re
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from vega_datasets import local_data

import variates as vr
from helpers import within_errors

ROOT = Path(__file__).parents[2]
PUBLIC = {
    name: getattr(module, name)
    for module in (vr, vr.copulas, vr.kernels)
    for name in module.__all__
    if name not in {"__version__", "copulas", "kernels"}
}


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    finder = doctest.DocTestFinder()
    tests = finder.find(
        PUBLIC[name], name, module=False, globs={"np": np, "stats": stats, "vr": vr}
    )
    runner = doctest.DocTestRunner()
    with warnings.catch_warnings():
        results = [runner.run(test) for test in tests]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if python_blocks(page)
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    assert namespace["vr"] is vr


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").stat().st_size > 20_000
        return capsys.readouterr().out

    return run


def test_weather_in_seattle(example):
    out = example("weather")
    assert "365,243 days from 1,461 real ones" in out

    def real_and_synthetic(label):
        return np.array(re.search(rf"^{label} (.*)", out, re.MULTILINE)[1].split(), float)

    assert "Days with temp_min above temp_max: 0" in out
    assert "CheckReport, ok" in out
    assert float(re.search(r"totals are met to (\S+)", out)[1]) < 1e-6
    # A smooth year evens out the months of so short a record, by about their sampling error.
    for label, allowed in [
        ("Jan", 0.4),
        ("Jul", 0.4),
        ("share of wet days", 0.011),
        ("lag 1", 0.06),
    ]:
        row = real_and_synthetic(label)
        np.testing.assert_allclose(row[1::2], row[::2], atol=allowed)
    real, synthetic = real_and_synthetic("mean dry spell, days")
    assert 3.3 < synthetic < real  # Shuffled days give 2.3.


def test_weather_without_dates(example, tmp_path):
    local_data.seattle_weather().drop(columns="date").to_csv(tmp_path / "days.csv", index=False)
    out = example("weather", tmp_path / "days.csv", "--days", 50_000)
    assert "50,000 days from 1,461 real ones" in out
    pairs = re.findall(r"~ \w+ +(\S+) +(\S+)", out)
    assert len(pairs) == 6
    assert max(abs(float(target) - float(result)) for target, result in pairs) < 2e-4


def test_reservoir(example):
    out = example("reservoir")
    assert float(re.search(r"The record: (\S+)", out)[1]) == pytest.approx(1.26, abs=0.01)
    with_memory, without = map(int, re.findall(r"(\d+)% of the traces need", out))
    assert 3 <= with_memory <= 50
    assert without == 0


def test_meuse(example):
    out = example("meuse")
    low, high = map(int, re.search(r"ha \((\d+) to (\d+)\)", out).groups())
    assert 100 < low < high < 300
    with xr.open_dataset("meuse.nc") as maps:
        # The sample there has 1,022 ppm of zinc.
        assert maps["probability"].sel(x=181072, y=333611, method="nearest") > 0.9
        assert maps["lead"].dims == ("x", "y")


def test_weather_from_a_file(example, tmp_path, rng):
    table = pd.DataFrame(rng.gamma(2, size=(300, 2)), columns=["rain", "wind"]).assign(station="A")
    table.loc[5, "rain"] = np.nan
    table.to_csv(tmp_path / "days.csv", index=False)
    assert "from 299 real ones" in example("weather", tmp_path / "days.csv")
    with pytest.raises(SystemExit):
        example("weather", tmp_path / "absent.csv")


def test_option_price(example):
    found = re.findall(r": (\S+) ± (\S+) \((\S+)\)", example("option_price"))
    price, stderr, reference = np.array(found, dtype=float).T
    assert reference.size == 2
    assert within_errors(price, stderr, reference)


def test_barrier_option(example):
    out = example("barrier_option")
    price, stderr, formula = map(float, re.search(r": (\S+) ± (\S+) \((\S+)\)", out).groups())
    assert within_errors(price, stderr, formula, 0.01)
    assert float(re.search(r"ends: (\S+)", out)[1]) > formula + 0.2


def test_project_cost(example):
    found = re.findall(r"mean (\S+),.*P99.9 (\S+)", example("project_cost"))
    (mean, worst), (overrun, _), (t_mean, t_worst), _ = np.array(found, float)
    spreads = np.log([30 / 12, 32 / 15]) / (2 * stats.norm.ppf(0.9))
    lognormals = np.sqrt([30 * 12, 32 * 15]) * np.exp(spreads**2 / 2)
    truth = (64 + 242 + 92 + 0.3 * 42) / 6 + lognormals.sum()
    assert within_errors(np.array([mean, t_mean]), 0.02, truth)
    assert t_worst > worst + 5
    assert overrun > mean + 25


def test_credit_book(example):
    printed = example("credit_book")
    found = re.findall(r"quantile (\S+) ± (\S+), shortfall (\S+)", printed)
    (quantile, error, shortfall), (t_quantile, *_) = np.array(found, float)
    # Plain NumPy gives 4.465 ± 0.022 from 2,000,000 draws of the sectors.
    assert within_errors(quantile, np.hypot(error, 0.022), 4.465)
    assert t_quantile > shortfall > quantile
    assert re.search(r"sector *\nproperty", printed)


def test_ruin(example):
    light, heavy, formula = map(float, re.findall(r"claims: (\S+)", example("ruin")))
    assert within_errors(light, (formula / 20_000) ** 0.5, formula)
    assert heavy > 2 * light


@pytest.mark.parametrize(("name", "allowed"), [("lifetimes", 0.2), ("epidemic", 2.4)])
def test_examples_that_print_a_share_beside_its_theory(example, name, allowed):
    found, theory = re.search(r"(\S+)% .*\((\S+)%\)", example(name)).groups()
    assert float(found) == pytest.approx(float(theory), abs=allowed)


def test_machine(example):
    failures, running = re.search(r"(\S+) failures .* (\S+)%", example("machine")).groups()
    assert 1 - float(running) / 100 == pytest.approx(float(failures) * 5 / 365, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]
)
def test_weather_from_a_spreadsheet_with_a_total(example, tmp_path, rng, options):
    table = pd.DataFrame(rng.gamma(2, size=(50, 2)), columns=["rain", "wind"])
    table.loc[50] = table.sum()
    table.to_csv(tmp_path / "days.csv", index=False, **options)
    out = example("weather", tmp_path / "days.csv")
    assert "from 50 real ones" in out
    assert f"{table.rain[:50].mean():.3f}" in out
