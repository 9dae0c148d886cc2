"""Copulas other than the Gaussian, for `Norta`, `match` and `reorder`."""

from variates._inputs.arguments import as_number
from variates._vectors.copulas import Copula

__all__ = ["TCopula"]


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
