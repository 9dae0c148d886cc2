"""Processes that exit, log, or run under limits."""

import math
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import variates as vr
from variates import _core, _cpu


def python(script, *before):
    command = [*before, sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=200)


BUSY = {
    "drawing": "vr.normal(2_000_000)",
    "polling": "vr.ParetoSum(0.5, 1e13).sample(9)",
    "tabulating": "vr.Norta([Law(), Law()], 0.5)",
    "calling back": "vr.SDE(lambda t, y: float(str(y)), 1).simulate(0, [0, 1], paths=500)",
    "showing progress": "vr.normal(2_000_000, progress=True)",
}


@pytest.mark.parametrize("call", BUSY.values(), ids=BUSY)
def test_exit_while_a_daemon_thread_is_in_a_call(call, monkeypatch):
    monkeypatch.setenv("TSAN_OPTIONS", "report_thread_leaks=0")  # nobody is left to join them
    run = python(f"""
import threading, time, warnings
import variates as vr
warnings.simplefilter("ignore")

class Law:
    def ppf(self, p):
        time.sleep(1e-3)
        return p

class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

def work():
    while True:
        {call}

threading.Thread(target=work, daemon=True).start()
time.sleep(0.5)
import sys
sys.modules["lingering"] = Slow()
""")
    assert run.returncode == 0, run.stderr


class Logger:
    def __init__(self):
        self.lines = []

    def write(self, text):
        self.lines.append(text)

    def flush(self):
        pass


@pytest.mark.parametrize("progress", [None, True])
def test_stderr_is_a_logger(progress, monkeypatch):
    monkeypatch.setattr(sys, "stderr", logger := Logger())
    assert vr.normal(10, progress=progress).shape == (10,)
    assert bool(logger.lines) == bool(progress)


QEMU = shutil.which("qemu-x86_64")


@pytest.mark.unsanitized
@pytest.mark.skipif(not QEMU or platform.machine() != "x86_64", reason="needs qemu-x86_64")
@pytest.mark.parametrize("lacking", ["", "abm", "movbe", "f16c", "fma", "lahf-lm"])
def test_a_level_needs_all_its_features(lacking):
    folder = str(Path(_cpu.__file__).parent)
    script = f"import sys; sys.path.insert(0, {folder!r}); import _cpu; print(_cpu.best_level)"
    run = python(script, QEMU, "-cpu", "Haswell" + (f",-{lacking}" if lacking else ""))
    assert run.stdout.strip() == ("baseline" if lacking else "avx2"), run.stderr


GROUPS = {
    "version 2": (
        "0::/slurm/job_7/step_0\n",
        {
            "memory.max": "max",
            "slurm/cpu.max": "800000 100000",
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_7/memory.max": "4000",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_7/step_0/memory.max": "9000",
            "slurm/job_8/memory.max": "10",
        },
        (3, 4000),
    ),
    "version 1": (
        "5:cpuset:/other\n4:cpu,cpuacct:/user/job\n3:memory:/user\n",
        {
            "cpu,cpuacct/user/cpu.cfs_quota_us": "200000",
            "cpu,cpuacct/user/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/user/job/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/user/job/cpu.cfs_period_us": "100000",
            "memory/user/memory.limit_in_bytes": "7000",
        },
        (2, 7000),
    ),
    "a container that sees only its own": ("0::/docker/abc\n", {"memory.max": "5"}, (math.inf, 5)),
    "none": ("nonsense\n", {}, (math.inf, math.inf)),
}


@pytest.mark.parametrize(("membership", "files", "limits"), GROUPS.values(), ids=GROUPS)
def test_the_tightest_limit_on_the_way_up(membership, files, limits, tmp_path):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _core.group_limits(str(tmp_path / "own"), str(tmp_path)) == limits


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "call",
    [
        "vr.MarkovChain(rates).simulate([0, 1], 3000, threads=2)",
        "vr.SwitchingSDE([vr.SDE(0, 0)] * 2, rates).simulate(0, [0, 1], paths=3000, dt=1)",
    ],
)
def test_a_switch_log_that_outgrows_a_memory_cap(call):
    run = python(f"""
import resource
import variates as vr
rates = [[0, 1e4], [1e4, 0]]
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, -1))
{call}
""")
    assert "MemoryError" in run.stderr
    assert "log_switches=False" in run.stderr
