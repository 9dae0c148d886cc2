"""Progress bars, drawn by tqdm if it is installed."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from variates._inputs.arguments import brief

_DELAY = 2.0


class Bar:
    """Counts towards `total`. Unless forced, it appears only once a call has proved long."""

    def __init__(self, description: str, total: int, *, forced: bool) -> None:
        self._options = {"desc": description, "total": total, "leave": forced}
        self._due = time.monotonic() + _DELAY
        self._bar = self._open() if forced else None
        if forced and self._bar is None:
            raise ImportError("progress=True needs tqdm. Install it, or pass progress=False.")

    def _open(self) -> Any:
        self._due = float("inf")
        try:
            from tqdm.auto import tqdm
        except ImportError:
            return None
        return tqdm(**self._options)  # type: ignore[call-overload]

    def show(self, done: int, note: str = "") -> None:
        if time.monotonic() >= self._due:
            self._bar = self._open()
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(done - self._bar.n)

    def close(self, *, finished: bool) -> None:
        if self._bar is not None:
            if finished:
                self._bar.total = self._bar.n  # A call may need fewer steps than it was allowed.
            self._bar.close()


def _someone_is_watching() -> bool:
    try:
        return "ipykernel" in sys.modules or bool(sys.stderr.isatty())
    except (AttributeError, OSError, ValueError):  # It may be None, a logger, or closed.
        return False


def wants_bar(progress: object) -> bool:
    if not (progress is None or isinstance(progress, bool)):
        raise TypeError(f"progress = {brief(progress)} must be None, True or False.")
    return _someone_is_watching() if progress is None else progress


@contextlib.contextmanager
def progress_bar(progress: object, description: str, total: int) -> Iterator[Bar | None]:
    if not wants_bar(progress):
        yield None
        return
    bar = Bar(description, total, forced=progress is True)
    finished = False
    try:
        yield bar
        finished = True
    finally:
        bar.close(finished=finished)
