"""The state of one trace: its graph, the branch that it is on, and whether it has failed."""

import contextlib
import dis
import functools
import sys
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any, NoReturn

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


def _users_frames(frame: FrameType | None) -> Iterator[FrameType]:
    """From this one outwards, up to the start of the trace."""
    while frame is not None:
        module = frame.f_globals.get("__name__")
        if module == "variates._tracing.branches":
            break
        if not (is_library(module) or str(module).startswith("variates.")):
            yield frame
        frame = frame.f_back


def place_of(frame: FrameType | None) -> str:
    """The innermost line of the user's, from this frame outwards."""
    own = next(_users_frames(frame), None)
    return f"{own.f_code.co_filename}, line {own.f_lineno}" if own else ""


@functools.lru_cache(256)
def _has_try(bytecode: bytes) -> bool:
    """Each `try` and each `with` has a handler, but a comprehension has none."""
    count = bytecode[::2].count
    return count(dis.opmap["PUSH_EXC_INFO"]) > count(dis.opmap["WITH_EXCEPT_START"])


def has_handlers(code: CodeType) -> bool:
    """Whether it has a `try` or a `with`, or a function within it has."""
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return dis.opmap["PUSH_EXC_INFO"] in code.co_code[::2] or any(map(has_handlers, inner))


class Recording:
    def __init__(self, *, counts_truths: bool = False, keeps_types: bool = False) -> None:
        self.graph = _core.TapeBuilder()
        self.inputs: set[int] = set()
        self.comparisons: dict[int, None] = {}

        self.decisive: set[int] = set()
        """Nodes at which a rounding error can make a jump, so that they must have Python's bits."""
        self.is_continuous = False
        self.is_single = False
        """Whether some of its arithmetic is in less than double precision."""

        self.entries: dict[int, tuple[Any, int]] = {}
        """For each node that looks up a table, the table and the node of the index."""
        self.rounded: set[int] = set()
        """Integers that come straight from a float, and so are exact at any size."""

        self.counts_truths = counts_truths
        """Whether ``(a > 0) + (b > 0)`` can be 2, as for Python's floats, or is NumPy's "or"."""
        self.adds_truths = False

        self.keeps_types = keeps_types
        """Whether a choice between numbers of two types, as in ``max(y, 0)``, is a branch."""
        self.merges_types = False
        self.types_matter = False

        self.failure: UntraceableError | None = None
        """It stands even if the function catches it."""
        self.failure_unless_raising: UntraceableError | None = None

        self.has_handlers = False
        self.may_suppress = False
        """Whether it has entered a `with` that might swallow an exception."""
        self.predicted: Exception | None = None
        self.can_raise = False
        self.takes_limits = False
        """Whether the tape goes on with an infinity where the function raises."""

        self.errors: dict[int, int] = {}
        """A bit for each condition under which the tape must give NaN."""
        self.pending = 0
        """The bits of those on the present branch."""
        self.nan_under: dict[int, int] = {}
        """For a node, the bits of the conditions under which it is sure to be NaN."""

        self.writes_outside = ""
        """Where it changes something that outlives the call. With branches, that is a memory."""

        self.script: list[bool] = []
        self.decisions: dict[int, bool] = {}

    def close(self) -> None:
        """Drops its exceptions, whose frames hold arrays of symbols, which in turn hold it.

        The garbage collector can't see through arrays, and would never free that cycle.
        """
        self.failure = self.failure_unless_raising = self.predicted = None

    def may_catch(self) -> bool:
        """Whether an exception that is raised now might not end the function."""
        frames = _users_frames(sys._getframe())
        return self.may_suppress or any(_has_try(frame.f_code.co_code) for frame in frames)

    @contextlib.contextmanager
    def continuous(self, is_so: bool = True) -> Iterator[None]:
        """For comparisons that only choose between values that agree where they meet."""
        before, self.is_continuous = self.is_continuous, is_so
        try:
            yield
        finally:
            self.is_continuous = before

    def fail(self, cause: str, remedy: str) -> NoReturn:
        self.failure = self.failure or UntraceableError(cause, remedy, place_of(sys._getframe()))
        raise self.failure

    def note_write(self) -> None:
        self.writes_outside = self.writes_outside or place_of(sys._getframe())

    def decide(self, condition: int) -> bool:
        """Follows the script, and beyond its end takes each new condition as true."""
        if condition not in self.decisions:
            self.decisive.add(condition)
            count = len(self.decisions)
            if count == MOST_DECISIONS:
                self.fail("it loops for as long as a value says", "Give the loop a fixed length.")
            self.decisions[condition] = self.script[count] if count < len(self.script) else True
        return self.decisions[condition]

    def predict(self, error: Exception) -> NoReturn:
        """Raises what the function would raise with numbers on this branch."""
        self.predicted = error
        raise error
