"""The keyword options of `simulate` and `moments`. Add a new one here, and read it in Job."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

from variates._inputs.arguments import RngLike
from variates._paths.triggers import Above, Below
from variates._paths.watching import Integral, Maximum, Minimum

Scheme: TypeAlias = Literal["euler", "milstein", "heun", "weak2", "rosenbrock"]
Switching: TypeAlias = Literal["auto", "direct", "thinning", "randomized"]

_F = TypeVar("_F", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    dt: float | None
    scheme: Scheme | None
    regime0: Any
    switching: Switching
    reuse_uniform: bool
    stop: Above | Below | Sequence[Above | Below] | None
    track: Mapping[str, Maximum | Minimum | Integral] | None
    antithetic: bool
    rng: RngLike


DEFAULTS: dict[str, Any] = dict.fromkeys(Options.__annotations__) | {
    "regime0": 0,
    "switching": "auto",
    "reuse_uniform": False,
    "antithetic": False,
}


def completed(options: Options) -> dict[str, Any]:
    full = DEFAULTS | options
    if len(full) > len(DEFAULTS):
        unknown = next(name for name in options if name not in DEFAULTS)
        raise TypeError(
            f"Got an unexpected keyword argument {unknown!r}. The options for paths are "
            f"{', '.join(DEFAULTS)}."
        )
    return full


def lists_options(function: _F) -> _F:
    """Spells out ``**options`` in the signature that ``help`` shows."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    shared = [inspect.Parameter(name, keyword, default=value) for name, value in DEFAULTS.items()]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *shared])
    return function
