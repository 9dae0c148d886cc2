"""A system of SDEs: its equations, and the switches between them."""

from dataclasses import dataclass, field
from typing import Any

from variates import _core
from variates._inputs.labels import Labels
from variates._paths.equation import Equation
from variates._paths.native_rates import placeholders
from variates._paths.rates import RateTable
from variates._tracing.kept import Kept


@dataclass(frozen=True)
class System:
    equations: list[Equation]
    rates: RateTable
    resets: dict[tuple[int, int], Any]
    alone: bool = False
    """Whether it is a plain SDE."""
    labels: Labels = field(default_factory=Labels)
    kept_model: Kept[Any] = field(default_factory=Kept)
    kept_outputs: Kept[Any] = field(default_factory=Kept)
    """The tapes of `stop`, `track` and `of`. A default step is reused only with the same tapes."""

    def check(self) -> None:
        """Has the core check all that needs no state."""
        zero = _core.Function(0.0)
        _core.SwitchingSde(
            [equation.native(zero, zero) for equation in self.equations],
            placeholders(self.rates) if isinstance(self.rates, dict) else self.rates,
            dict.fromkeys(self.resets, _core.Reset(zero, _core.Sampler())),
        )
