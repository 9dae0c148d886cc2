"""The choice of instruction set, and the kernels at each level that this machine has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import variates as vr
from variates import _isa

TESTS = Path(__file__).parents[1]
VECTORISED = [
    "kernels",
    "vectors/test_match.py",
    "vectors/test_norta.py::test_rows_are_independent_and_have_the_marginal",
    "paths/test_poisson.py::test_one_long_path",
    "paths/test_sde.py::test_the_time_spent_in_a_regime_is_exact",
    "paths/test_sde.py::test_moments_are_those_of_the_paths",
    "paths/test_sde.py::test_growth_that_is_halved_at_random_times",
    "paths/test_sde_clocks.py",
    "stable/test_stable.py::test_closed_forms",
    "stable/test_stable.py::test_hard_places_against_mpmath",
    "stable/test_stable_draws.py::test_s1_draws_and_a_wrong_form",
    "stable/test_stable_draws.py::test_log_sample_is_the_logarithm_of_sample",
]


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize("level", [x for x in _isa.usable_levels() if x != _isa.level])
def test_the_other_levels(level):
    assert (
        level
        in python(
            "-c", "import variates; variates.show_config()", VARIATES_ISA=level
        ).stdout.splitlines()[1]
    )
    paths = [f"{TESTS}/{name}" for name in VECTORISED]
    run = python("-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *paths, VARIATES_ISA=level)
    assert run.returncode == 0, run.stdout


def test_an_unknown_level_is_refused():
    run = python("-c", "import variates", VARIATES_ISA="sse9")
    assert "ImportError: VARIATES_ISA='sse9' is not available" in run.stderr


@pytest.mark.parametrize(
    ("own", "openmp", "threads"), [("3", "5", 3), ("", "5", 5), ("", "4,2", 4)]
)
def test_threads_from_the_environment(own, openmp, threads, monkeypatch, capsys):
    monkeypatch.setenv("VARIATES_NUM_THREADS", own)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    vr.show_config()
    assert f"threads {threads}" in " ".join(capsys.readouterr().out.split())


def test_a_bad_thread_count_in_the_environment(monkeypatch):
    monkeypatch.setenv("VARIATES_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="VARIATES_NUM_THREADS = 'many'"):
        vr.nearest_correlation([[1.0]])


def test_optional_packages_are_not_needed():
    script = """
import sys
sys.modules.update(pandas=None, matplotlib=None, tqdm=None)
import numpy as np, variates as vr
data = {"a": np.arange(500), "b": np.arange(500.0)}
print(type(vr.match(data, 0.5, size=500).sample), type(vr.reorder(data, 0.5).sample))
"""
    assert python("-c", script).stdout.count("numpy.ndarray") == 2
