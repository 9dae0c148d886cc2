"""Chooses the build of the core that suits this CPU."""

import importlib.util
import os

from variates import _cpu

LEVELS = ("baseline", "avx2", "avx512")


def module_name(level: str) -> str:
    return f"variates._core_{level}"


def usable_levels() -> list[str]:
    """The levels that are installed and that this CPU can run, the fastest last."""
    supported = LEVELS[: LEVELS.index(_cpu.best_level) + 1]
    return [level for level in supported if importlib.util.find_spec(module_name(level))]


def _choose() -> str:
    usable = usable_levels()
    if not usable:
        raise ImportError(
            f"This build of variates has no code for this CPU, whose level is {_cpu.best_level}. "
            "Reinstall it without the VARIATES_ISA build option."
        )
    wanted = os.environ.get("VARIATES_ISA") or usable[-1]
    if wanted not in usable:
        raise ImportError(
            f"VARIATES_ISA={wanted!r} is not available: this build on this CPU offers "
            f"{', '.join(usable)}. Choose one of those, or unset it."
        )
    return wanted


level = _choose()
