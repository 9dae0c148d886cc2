"""Copulas other than the Gaussian, for `Norta`, `match` and `reorder`."""

from variates._inputs.arguments import as_number
from variates._vectors.copulas import Archimedean, Copula

__all__ = ["Clayton", "Frank", "Gumbel", "Joe", "TCopula"]


class TCopula(Copula, family="t"):
    """The dependence of a multivariate t law, in which extremes come together.

    Parameters
    ----------
    df
        The degrees of freedom, at least 1. The fewer, the likelier are joint extremes; from about
        50 on it is close to the Gaussian copula.

    Examples
    --------
    >>> m = vr.Norta([stats.expon()] * 2, 0.5, copula=vr.TCopula(df=4))
    >>> round(float(m.gaussian_corr[0, 1]), 4)
    0.5153
    """

    __module__ = "variates"

    def __init__(self, df: float) -> None:
        super().__init__(df=as_number("df", df))

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._parameters["df"]


class Clayton(Archimedean, family="clayton"):
    """Clayton's copula, in which low values come together.

    Parameters
    ----------
    theta
        From 0, which is independence, to a million. Kendall's τ is θ / (θ + 2).
        If it is left out, it is solved from the target.
    flipped
        Whether to take the mirror image, in which high values come together.

    Examples
    --------
    >>> m = vr.Norta([stats.uniform()] * 2, copula=vr.copulas.Clayton(2))
    >>> m.logpdf([[0.01, 0.01], [0.99, 0.99]]).round(2)
    array([3.97, 1.06])
    """


class Gumbel(Archimedean, family="gumbel"):
    """Gumbel's copula, in which high values come together.

    Parameters
    ----------
    theta
        From 1, which is independence, to a million. Kendall's τ is 1 - 1 / θ.
        If it is left out, it is solved from the target.
    flipped
        Whether to take the mirror image, in which low values come together.

    Examples
    --------
    >>> m = vr.Norta([stats.uniform()] * 2, copula=vr.copulas.Gumbel(2))
    >>> m.logpdf([[0.01, 0.01], [0.99, 0.99]]).round(2)
    array([1.94, 3.58])
    """


class Frank(Archimedean, family="frank"):
    """Frank's copula, in which extremes come apart in both tails.

    Parameters
    ----------
    theta
        From 0, which is independence, to a million. For two variables it may be negative.
        If it is left out, it is solved from the target.
    flipped
        Whether to take the mirror image, which differs only for three or more variables.

    Examples
    --------
    >>> m = vr.Norta([stats.uniform()] * 2, copula=vr.copulas.Frank(5))
    >>> m.logpdf([[0.01, 0.01], [0.99, 0.99]]).round(2)
    array([1.52, 1.52])
    """


class Joe(Archimedean, family="joe"):
    """Joe's copula, in which high values come together, and low ones are nearly independent.

    Parameters
    ----------
    theta
        From 1, which is independence, to a million.
        If it is left out, it is solved from the target.
    flipped
        Whether to take the mirror image, in which low values come together.

    Examples
    --------
    >>> m = vr.Norta([stats.uniform()] * 2, copula=vr.copulas.Joe(2))
    >>> m.logpdf([[0.01, 0.01], [0.99, 0.99]]).round(2)
    array([0.67, 3.57])
    """
