"""What the classes of `variates.copulas` share, and their way to the core and back."""

from typing import Any, ClassVar

from variates import _core
from variates._inputs.arguments import brief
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


def as_copula(copula: object) -> Copula | None:
    """None for the Gaussian."""
    if copula is None or isinstance(copula, Copula):
        return copula
    if isinstance(copula, str) and copula == "gaussian":
        return None
    raise (ValueError if isinstance(copula, str) else TypeError)(
        f"copula = {brief(copula)} must be one from vr.copulas, such as vr.TCopula(df), or None "
        'for the Gaussian copula. Only Norta.from_data takes "t", and fits df.'
    )


def native_copula(copula: Copula | None) -> _core.Copula:
    return _core.Copula.named("gaussian", {}) if copula is None else copula._native


def copula_of(native: _core.Copula) -> Copula | None:
    """The inverse of `native_copula`."""
    return None if native.family == "gaussian" else _CLASSES[native.family](**native.parameters)
