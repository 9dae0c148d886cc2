"""The package's exceptions and warnings."""

import inspect
import warnings


class InfeasibleError(ValueError):
    """A target that no distribution can meet.

    >>> try:
    ...     vr.match([stats.expon(), stats.expon()], -0.9, size=1000)
    ... except vr.InfeasibleError as error:
    ...     print(str(error).split(", the")[0])
    corr[0, 1] = -0.9 is outside [-0.6449, 1.0000]
    """

    __module__ = "variates"


class BoundError(ValueError):
    """A rate that is above the bound given for it.

    >>> try:
    ...     vr.PoissonProcess(vr.Rate(5, bound=2)).simulate((0, 1))
    ... except vr.BoundError as error:
    ...     print(error)
    rate = 5 at t = 0 is above its bound, 2. Raise the bound.
    """

    __module__ = "variates"


class TracingWarning(UserWarning):
    """A function can't be traced, so it is called back in Python: just as right, but slow.

    To accept that without being told:

    >>> import warnings
    >>> warnings.simplefilter("ignore", vr.TracingWarning)
    """

    __module__ = "variates"


class AccuracyWarning(UserWarning):
    """A result is further from its target than you would assume.

    To make every such miss an error:

    >>> import warnings
    >>> warnings.simplefilter("error", vr.AccuracyWarning)
    """

    __module__ = "variates"


class TabulationError(ValueError):
    """A quantile function that is too rough to tabulate."""


def warn_caller(message: str) -> None:
    """An `AccuracyWarning` at the user's call, however deep in the package its cause is found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "variates":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
