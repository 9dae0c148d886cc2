"""The generator of one-sided stable variables from sums of Pareto ones."""

from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from variates import _core
from variates._draws import drawn_numbers
from variates._inputs.arguments import Floats, RngLike, as_choice, as_count, as_number, as_threads
from variates._model import Model
from variates._stable.law import Stable, characteristic


class ParetoSum(Model):
    """``(Y₁ + ... + Yₙ) / (b n**(1/alpha))`` for Pareto variables Y, which is nearly stable.

    It is Arkhipov and Bagrova's generator. `Stable` is exact, and far faster.

    Parameters
    ----------
    alpha
        Above 0 and below 1.
    terms
        The number n.
    form
        The law aimed at: ``"laplace"`` is `Stable.one_sided`, and ``"A"`` and ``"M"`` are
        ``Stable(alpha, 1)`` in those forms.
    correction
        ``"shift"`` adds the constant that is the sum's main error. ``"calibrate"`` is the paper's
        way, and takes the b with the least `mae`. ``"none"`` takes the limit of b.
    scale
        Multiplies the draws.
    threads
        By default, all usable CPUs. It never changes the result.

    Examples
    --------
    >>> [round(vr.ParetoSum(0.9, correction=way).mae, 3) for way in ("calibrate", "shift")]
    [0.043, 0.001]
    """

    __module__ = "variates"

    def __init__(
        self,
        alpha: float,
        terms: int | float = 1000,
        *,
        form: Literal["laplace", "A", "M"] = "laplace",
        correction: Literal["shift", "calibrate", "none"] = "shift",
        scale: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self._alpha, self._terms = as_number("alpha", alpha), as_count("terms", terms, 1, 10**15)
        self._form, self._correction, self._scale = form, correction, as_number("scale", scale)
        self._native = _core.ParetoSum(
            self._alpha,
            self._terms,
            as_choice("form", form, _core.ParetoForm.__members__),
            as_choice("correction", correction, _core.ParetoCorrection.__members__),
            self._scale,
            as_threads(threads),
        )

    @property
    def alpha(self) -> float:
        """The index."""
        return self._alpha

    @property
    def terms(self) -> int:
        """The number of terms in each draw."""
        return self._terms

    @property
    def b(self) -> float:
        """The constant in the divisor."""
        return self._native.b()

    @property
    def shift(self) -> float:
        """What is added, at scale 1. With ``"calibrate"`` it is the paper's, and is not added."""
        return self._native.shift()

    @property
    def mae(self) -> float:
        """The mean distance of `cf` from the target's, at scale 1, over t = 1, 1.1, ..., 100."""
        return self._native.mae()

    @property
    def target(self) -> Stable:
        """The law that it approaches."""
        return Stable._of(self._native.target())

    def sample(
        self,
        size: int | float | Sequence[int],
        rng: RngLike = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        """Independent sums, each of `terms` fresh draws."""
        return drawn_numbers(self._native.sample_into, size, rng, threads, progress)

    def cf(self, t: ArrayLike, *, threads: int | None = None) -> Any:
        """The exact characteristic function of the draws."""
        return characteristic(self._native, t, threads)

    def _arguments(self) -> dict[str, Any]:
        options = {"form": self._form, "correction": self._correction, "scale": self._scale}
        return {"alpha": self._alpha, "terms": self._terms, **options}

    def __repr__(self) -> str:
        return f"ParetoSum({', '.join(f'{k}={v!r}' for k, v in self._arguments().items())})"
