"""Keeps what was compiled for a model from one call to the next."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Generic, TypeVar

from variates._inputs.arguments import Floats
from variates._tracing.guards import is_same_function
from variates._tracing.recording import UntraceableError
from variates._tracing.tracer import Tracer

_T = TypeVar("_T")


class Kept(Generic[_T]):
    """The latest result of compiling. Threads may share it, as it is only ever replaced whole."""

    def __init__(self) -> None:
        self._last: tuple[Hashable, Any, Tracer, _T] | None = None

    def get(
        self,
        key: Hashable,
        times: Floats,
        make: Callable[[Tracer], _T],
        distrusted: Mapping[str, UntraceableError],
        function: Any = None,
    ) -> tuple[Tracer, _T]:
        """`key` and `function` are whatever `make` depends on that the model does not fix.

        While some functions are `distrusted`, nothing is reused or kept.
        """
        if distrusted:
            tracer = Tracer(times, distrusted)
            return tracer, make(tracer)
        last = self._last
        is_alike = last is not None and last[0] == key and is_same_function(last[1], function)
        if last is not None and is_alike and last[2].serves_again(times):
            return last[2], last[3]
        tracer = Tracer(times)
        made = make(tracer)
        self._last = (key, function, tracer, made) if tracer.can_be_kept else None
        return tracer, made

    def forget(self) -> None:
        self._last = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, ()
