"""For the cases that need more than the oldest SciPy, or less than the newest Python."""

import sys

import pytest
import scipy
from packaging.version import Version

# In SciPy 1.11 lognorm has no formula for `isf`, so its upper tail ends at a probability of 1e-16.
LOGNORM_ISF = "1.14"


def has_scipy(version):
    return Version(scipy.__version__) >= Version(version)


def since_scipy(version, make):
    """The list or dict of cases that `make` gives, to unpack. An older SciPy has none."""
    return make() if has_scipy(version) else {}


needs_random_variables = pytest.mark.skipif(
    not has_scipy("1.15"), reason="stats.Normal and its kin came with SciPy 1.15."
)
needs_gstools = pytest.mark.skipif(
    sys.version_info >= (3, 15), reason="GSTools has no wheel for this Python."
)
