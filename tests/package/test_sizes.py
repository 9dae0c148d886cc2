"""Sizes beyond a limit are refused in words, before the memory for them is asked for."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

TOO_LARGE = {
    "model.given({0: 1}).sample(1e15)": "MemoryError: A sample of",
    "vr.Norta(law, {(0, 999_999): 0.5}, copula=vr.TCopula(4))": "1000000 variables needs",
    "vr.Factors(np.zeros(1_000_001))": "at most 1000000",
    "vr.Factors(np.zeros((3, 50_000)), 0.1)": "at most 2000",
    "vr.Factors.from_groups(np.arange(100_000), 0.1)": "at most 2000 groups",
    "vr.Factors(np.zeros(500_000)).matrix()": "matrix of 500000 variables needs",
    "vr.Norta([law] * 100_000, 0.3).corr": "matrix of 100000 variables needs",
    "vr.match(law, vr.Factors(np.zeros(500_000)), size=9)": "500000 variables needs",
    "vr.SDE(0, 1, corr=0.5).simulate(np.zeros(50_000), [0, 1], dt=1)": "Correlating 50000",
    "vr.Norta.from_data(np.ones((3, 300_000)))": "300000 variables needs",
    "vr.SDE(0, 1).simulate(0, [0, 1], paths=1e14, track={'top': vr.Maximum()})": "2 times needs",
    "vr.SDE(0, 1, jumps=[vr.Jump(1e15, 0)]).simulate(0, [0, 1], dt=1)": "would never end",
    "vr.TimeSeries([law] * 2000, 0.5)": "at most 3000",
    "vr.TimeSeries(law, 0.9 ** np.arange(2000), seasons=100_000)": "100000 seasons needs",
    "vr.TimeSeries.from_data(np.ones((9, 20_000)), 0)": "20000 variables at the lags 0 to 0",
    "vr.TimeSeries.from_data(np.ones((9, 100)), 29, seasons=100_000)": "100000 seasons needs",
    "series.sample(1e12, paths=1e12)": "with length = 1000000000000 needs",
    "series.stream(1e15)": "MemoryError: A sample of",
    "series.acf(1e12)": "lags needs",
    "vr.match_series(law, 0.5, length=1e12)": "length = 1e+12 must be",
    "vr.reorder_series(np.arange(9 * 3001).reshape(9, -1), 0.5)": "Match them in groups",
    "vr.reorder_series(np.arange(9000), lags=5000)": "at most 3000",
    "vr.RandomField(law, kernel, grid=(np.arange(10**5),) * 3)": "points needs",
    "vr.RandomField(law, kernel, points=np.arange(2_000_001))": "at most 2000000",
    "field.sample(1e15)": "MemoryError: A sample of",
    "field.given(np.arange(200_001), np.ones(200_001))": "at most 200000",
    "vd.sample(series, 5, length=1e15)": "MemoryError: A sample of",
    "vd.moments(vr.SDE(0, 1), 0, [0, 1], paths=1e14, chunk_size=1)": "larger chunk_size",
}
BEYOND_THE_CAP = {
    "model.sample(2e8)": "this process is limited to",
    "vr.nearest_correlation(np.eye(6500, dtype=bool))": "Repairing a matrix of 6500",
}
CALLS = TOO_LARGE | BEYOND_THE_CAP

SCRIPT = """
import resource, sys
import numpy as np
from scipy import stats
import variates as vr
from variates import dask as vd

law, kernel = stats.gamma(2), vr.kernels.Exponential(9)
model, series = vr.Norta([law] * 3, 0.3), vr.TimeSeries(law, 0.7)
field = vr.RandomField(law, kernel, grid=np.arange(100))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
for call in sys.argv[1:]:
    try:
        eval(call)
        print("accepted")
    except (ValueError, MemoryError) as error:
        print(f"{type(error).__name__}: {error}")
"""


@pytest.fixture(scope="module")
def outcomes():
    """From one process under a memory cap, so that a missing check can't take the machine's."""
    command = [sys.executable, "-c", SCRIPT, *CALLS]
    run = subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)
    assert run.returncode == 0, run.stderr
    return dict(zip(CALLS, run.stdout.splitlines(), strict=True))


@pytest.mark.parametrize("call", TOO_LARGE)
def test_refusal(call, outcomes):
    assert TOO_LARGE[call] in outcomes[call]


@pytest.mark.unsanitized
@pytest.mark.parametrize("call", BEYOND_THE_CAP)
def test_a_memory_cap_counts(call, outcomes):
    assert BEYOND_THE_CAP[call] in outcomes[call]
