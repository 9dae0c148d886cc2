"""Copulas other than the Gaussian."""

from typing import Any

from variates import _core
from variates._inputs.arguments import as_number, brief
from variates._model import Model


class TCopula(Model):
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
        self._df = as_number("df", df)
        self._native = _core.TCopula(self._df)

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._df

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TCopula) and other.df == self.df

    def __hash__(self) -> int:
        return hash(self._df)

    def _arguments(self) -> dict[str, Any]:
        return {"df": self._df}

    def __repr__(self) -> str:
        return f"TCopula(df={self._df:g})"


def as_copula(copula: object) -> TCopula | None:
    """None for the Gaussian."""
    if copula is None or isinstance(copula, TCopula):
        return copula
    if isinstance(copula, str) and copula == "gaussian":
        return None
    raise (ValueError if isinstance(copula, str) else TypeError)(
        f"copula = {brief(copula)} must be vr.TCopula(df), or None for the Gaussian copula. Only "
        'Norta.from_data takes "t", and fits df.'
    )


def native_copula(copula: TCopula | None) -> _core.TCopula | None:
    return None if copula is None else copula._native
