"""The state of one trace: its graph, the branch that it is on, and whether it has failed."""

import sys
from types import FrameType
from typing import NoReturn

from variates import _core

# Packages whose functions are never looked into.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "pandas", "numba", "jax", "torch"}

MOST_DECISIONS = 200
REMEMBERS = "it keeps a value from one call to the next", "Make that value part of the state."
USE_WHERE = "Use np.where, np.maximum or np.clip in place of the branches."


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


class UntraceableError(TypeError):
    """A function asked for something that a tape can't record."""

    def __init__(self, cause: str, remedy: str, place: str = "") -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.place = cause, remedy, place


def place_of(frame: FrameType | None) -> str:
    """The innermost line of the user's, from this frame outwards."""
    while frame is not None:
        module = frame.f_globals.get("__name__")
        if module == "variates._tracing.branches":
            break
        if not (is_library(module) or str(module).startswith("variates.")):
            return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
        frame = frame.f_back
    return ""


class Recording:
    def __init__(self, *, counts_truths: bool = False) -> None:
        self.graph = _core.Graph()
        self.comparisons: dict[int, None] = {}

        self.counts_truths = counts_truths
        """Whether ``(a > 0) + (b > 0)`` can be 2, as for Python's floats, or is NumPy's "or"."""
        self.adds_truths = False

        self.failure: UntraceableError | None = None
        """It stands even if the function catches it."""
        self.failure_unless_raising: UntraceableError | None = None

        self.has_handlers = False
        """Whether the function may catch exceptions, so that it matters where they arise."""
        self.predicted: Exception | None = None
        self.can_raise = False

        self.writes_outside = ""
        """Where it changes something that outlives the call. With branches, that is a memory."""

        self.script: list[bool] = []
        self.decisions: dict[int, bool] = {}

    def fail(self, cause: str, remedy: str) -> NoReturn:
        self.failure = self.failure or UntraceableError(cause, remedy, place_of(sys._getframe()))
        raise self.failure

    def note_write(self) -> None:
        self.writes_outside = self.writes_outside or place_of(sys._getframe())

    def decide(self, condition: int) -> bool:
        """Follows the script, and beyond its end takes each new condition as true."""
        if condition not in self.decisions:
            count = len(self.decisions)
            if count == MOST_DECISIONS:
                self.fail("it loops for as long as a value says", "Give the loop a fixed length.")
            self.decisions[condition] = self.script[count] if count < len(self.script) else True
        return self.decisions[condition]

    def predict(self, error: Exception) -> NoReturn:
        """Raises what the function would raise with numbers on this branch."""
        self.predicted = error
        raise error
