"""Progress bars."""

import io
import sys

import numpy as np
import pytest
from scipy import stats

import variates as vr
from variates import _progress


def run(**options):
    return vr.match([stats.expon()] * 3, 0.5, size=2000, tol=0, max_iter=4, rng=0, **options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("progress", "stream", "delay", "shown"),
    [
        (True, io.StringIO, 1e9, True),
        (False, Terminal, 0, False),
        (None, Terminal, 0, True),
        (None, Terminal, 1e9, False),
        (None, io.StringIO, 0, False),
    ],
)
def test_when_the_bar_shows(progress, stream, delay, shown, monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    sample = run(progress=progress).sample
    assert ("match" in sys.stderr.getvalue()) == shown
    np.testing.assert_array_equal(sample, run(progress=False).sample)


def test_a_forced_bar_needs_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="needs tqdm"):
        run(progress=True)


@pytest.mark.parametrize(
    "draw",
    [
        vr.normal,
        vr.Gaussian(np.eye(3)).sample,
        vr.Norta([stats.expon()] * 3, 0.5).sample,
        vr.Stable(1.5).sample,
        vr.Stable.one_sided(0.5).log_sample,
        vr.ParetoSum(0.5, 10).sample,
    ],
)
def test_draws_count_up_to_their_size(draw, monkeypatch):
    shown = []
    monkeypatch.setattr(_progress.Bar, "show", lambda _, done: shown.append(done))
    sample = draw(100_001, 1, threads=1, progress=True)
    assert shown == sorted(shown)
    assert 0 < shown[0] < shown[-1] == 100_001
    np.testing.assert_array_equal(sample, draw(100_001, 1, progress=False))
