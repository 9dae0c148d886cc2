"""A marginal's own warnings are silenced while it is tabulated, and nothing else changes."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import special

import variates as vr
from helpers import Quantile

shared_filters = pytest.mark.skipif(
    getattr(sys.flags, "context_aware_warnings", False), reason="Threads have their own filters."
)


def tabulate_beside(action):
    """Runs `action` in another thread, in the middle of a call of the quantile function."""
    results = []

    def ppf(p):
        warnings.warn("A far tail.", RuntimeWarning, stacklevel=1)
        if not results:
            with ThreadPoolExecutor(1) as pool:
                results.append(pool.submit(action).exception())
        return special.ndtri(p)

    vr.Norta([Quantile(ppf)] * 2, 0.5)
    return results[0]


@shared_filters
def test_another_thread_s_filter_is_kept():
    before = list(warnings.filters)
    tabulate_beside(lambda: warnings.filterwarnings("ignore", "Its own."))
    assert warnings.filters[0][1].pattern == "Its own."
    assert warnings.filters[1:] == before


@shared_filters
def test_another_thread_s_warnings_are_not_silenced():
    raised = tabulate_beside(lambda: warnings.warn("Its own.", RuntimeWarning, stacklevel=1))
    assert isinstance(raised, RuntimeWarning)
