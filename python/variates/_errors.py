"""The package's exceptions and warnings."""


class InfeasibleError(ValueError):
    """A target that no distribution can meet.

    >>> try:
    ...     vr.match([stats.expon(), stats.expon()], -0.9, size=1000)
    ... except vr.InfeasibleError as error:
    ...     print(str(error).split(", the")[0])
    corr[0, 1] = -0.9 is outside [-0.6449, 1.0000]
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
