"""What the models that are pickled as their arguments share."""

import pickle
from typing import Any, Self


class Model:
    """Immutable, and rebuilt from its arguments when it is unpickled."""

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            import cloudpickle
        except ImportError:
            pass
        else:
            return _restore, (type(self), cloudpickle.dumps(self._arguments()))
        try:
            return _restore, (type(self), pickle.dumps(self._arguments()))
        except (pickle.PicklingError, AttributeError) as error:
            raise pickle.PicklingError(
                f"{self!r} holds something that pickle can't name ({error}). Install "
                "cloudpickle, or define its functions at the top level of a module."
            ) from error

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __copy__(self) -> Self:
        return self


def _restore(cls: type[Model], payload: bytes) -> Model:
    return cls(**pickle.loads(payload))


def function_name(function: Any) -> str:
    """For a repr."""
    if callable(function):
        return str(getattr(function, "__name__", type(function).__name__))
    return str(function.tolist()) if function.size < 5 else f"array{function.shape}"
