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
