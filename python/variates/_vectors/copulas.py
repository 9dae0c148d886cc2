"""What the classes of `variates.copulas` share, and their way to the core and back."""

from typing import Any, ClassVar, Self

from variates import _core
from variates._inputs.arguments import as_flag, as_number, brief
from variates._model import Model

_CLASSES: dict[str, type["Copula"]] = {}


class Copula(Model):
    """A subclass names its family in the core, and takes that family's parameters by name."""

    _family: ClassVar[str]

    def __init_subclass__(cls, family: str | None = None) -> None:
        super().__init_subclass__()
        if family is not None:
            cls._family = family
            _CLASSES[family] = cls

    def __init__(self, **parameters: float) -> None:
        self._parameters = parameters
        self._native = _core.Copula.named(self._family, parameters)

    @classmethod
    def _of(cls, parameters: dict[str, float]) -> Self:
        """From the parameters as the core has them."""
        return cls(**parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Copula) and other._key() == self._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self._family, *self._parameters.items()

    def _arguments(self) -> dict[str, Any]:
        return dict(self._parameters)

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={value:g}" for name, value in self._parameters.items())
        return f"{type(self).__name__}({parameters})"


class Archimedean(Copula):
    """A copula with one parameter, and no matrix."""

    def __init__(self, theta: float | None = None, *, flipped: bool = False) -> None:
        stated = {} if theta is None else {"theta": as_number("theta", theta)}
        super().__init__(**stated, flipped=float(as_flag("flipped", flipped)))

    @property
    def theta(self) -> float | None:
        """The parameter, or None if it is to be solved for."""
        return self._parameters.get("theta")

    @property
    def flipped(self) -> bool:
        """Whether this is the mirror image, in which the tails are swapped."""
        return bool(self._parameters["flipped"])

    @classmethod
    def _of(cls, parameters: dict[str, float]) -> Self:
        return cls(parameters.get("theta"), flipped=bool(parameters["flipped"]))

    def _arguments(self) -> dict[str, Any]:
        return {"theta": self.theta, "flipped": self.flipped}

    def __repr__(self) -> str:
        parts = ["flipped=True"] * self.flipped
        if self.theta is not None:
            short = f"{self.theta:g}"
            parts.insert(0, f"theta={self.theta if short == '1' and self.theta != 1 else short}")
        return f"{type(self).__name__}({', '.join(parts)})"


def as_copula(copula: object) -> Copula | None:
    """None for the Gaussian."""
    if copula is None or isinstance(copula, Copula):
        return copula
    if isinstance(copula, str) and copula == "gaussian":
        return None
    raise (ValueError if isinstance(copula, str) else TypeError)(
        f"copula = {brief(copula)} must be one from vr.copulas, such as vr.TCopula(df) or "
        "vr.copulas.Gumbel(), or None for the Gaussian copula. Only Norta.from_data takes a "
        'name, such as "t" or "auto", and fits the parameters.'
    )


def native_copula(copula: Copula | None) -> _core.Copula:
    return _core.Copula.named("gaussian", {}) if copula is None else copula._native


def copula_of(native: _core.Copula) -> Copula | None:
    """The inverse of `native_copula`."""
    return None if native.family == "gaussian" else _CLASSES[native.family]._of(native.parameters)
