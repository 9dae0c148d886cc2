"""What the models that are pickled as their arguments share."""

import io
import pickle
from typing import Any, Self


class Model:
    """Immutable, and rebuilt from its arguments when it is unpickled."""

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), pickled(self._arguments(), self))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __copy__(self) -> Self:
        return self


def pickled(value: object, owner: object) -> bytes:
    """Also with lambdas, if cloudpickle is installed, and with SciPy's random variables intact."""
    try:
        import cloudpickle
    except ImportError:
        pass
    else:
        return _dumps(value, cloudpickle.Pickler)
    try:
        return _dumps(value, pickle.Pickler)
    except (pickle.PicklingError, AttributeError) as error:
        raise pickle.PicklingError(
            f"{owner!r} holds something that pickle can't name ({error}). Install "
            "cloudpickle, or define its functions at the top level of a module."
        ) from error


def _dumps(value: object, base: Any) -> bytes:
    class Pickler(base):  # type: ignore[misc]
        def reducer_override(self, obj: Any) -> Any:
            # Called without arguments, as pickle calls it, stats.Normal.__new__ gives a standard
            # normal, which then ignores the mu and sigma that are restored into it.
            if type(obj).__module__.startswith("scipy.stats") and hasattr(obj, "iccdf"):
                return _blank, (type(obj),), obj.__getstate__()
            return getattr(super(), "reducer_override", lambda _: NotImplemented)(obj)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _blank(cls: type) -> object:
    return object.__new__(cls)


def _restore(cls: type[Model], payload: bytes) -> Model:
    return cls(**pickle.loads(payload))


def function_name(function: Any) -> str:
    """For a repr."""
    if callable(function):
        return str(getattr(function, "__name__", type(function).__name__))
    return str(function.tolist()) if function.size < 5 else f"array{function.shape}"
