"""Runs one random model, and sorts what came of it into an outcome."""

import enum
import importlib
import traceback
import warnings
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np

KINDS = sorted(path.stem for path in (Path(__file__).parent / "kinds").glob("[!_]*.py"))
"""Each is a module with a function `attempt(rng, trial)`, and the size `SHARE` of its quick run."""

MOST_NEEDLESS = 0.02


class Outcome(enum.Enum):
    RIGHT = "right"
    WARNED = "warned or refused with cause"
    NEEDLESS = "warned or refused without cause"
    WRONG = "silently wrong"
    CRASHED = "crashed"


class _RefusedError(Exception):
    pass


class Trial:
    """What the library said about one model, and what the obvious version found."""

    def __init__(self):
        self.model = ""
        self.complaints, self.causes, self.misses, self.faults = [], [], [], []
        self.crash = None

    @contextmanager
    def library(self):
        """Surrounds the library's calls, and notes their warnings. A ValueError ends the trial."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", UserWarning)
            try:
                yield
            except ValueError as error:
                self.complaints.append(f"{type(error).__name__}: {error}")
                raise _RefusedError from error
            finally:
                self.complaints += [str(each.message) for each in caught]

    def excuse(self, cause):
        """Notes a reason, known without the library, for which it may warn or refuse."""
        self.causes.append(cause)

    def compare(self, what, miss, allowed):
        """Notes a miss beyond `allowed`, of which the library must have warned."""
        if not miss <= allowed:
            self.misses.append(f"{what} is off by {miss:.3g}, where {allowed:.3g} is allowed")

    def require(self, holds, fault):
        """Notes a fault that no warning makes up for, such as a false `max_error`."""
        if not holds:
            self.faults.append(fault)

    @property
    def outcome(self):
        if self.crash:
            return Outcome.CRASHED
        if self.faults or (self.misses and not self.complaints):
            return Outcome.WRONG
        if not self.complaints:
            return Outcome.RIGHT
        return Outcome.WARNED if self.misses or self.causes else Outcome.NEEDLESS

    def __str__(self):
        findings = [*self.faults, *self.misses, *self.complaints, *filter(None, [self.crash])]
        return "\n    ".join([f"{self.outcome.value}: {self.model}", *findings])


def module_of(kind):
    return importlib.import_module(f"fuzz.kinds.{kind}")


def run(kind, seed):
    """The trial of the one model that `kind` and `seed` name."""
    trial = Trial()
    try:
        module_of(kind).attempt(np.random.default_rng([zlib.crc32(kind.encode()), seed]), trial)
    except _RefusedError:
        pass
    except Exception:
        trial.crash = traceback.format_exc(limit=-3)
    return trial
