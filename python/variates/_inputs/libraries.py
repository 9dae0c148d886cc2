"""Recognises other libraries' objects. Whoever made one has imported its library already."""

import contextlib
import importlib
import sys
from typing import Any


def is_from(value: object, module: str, *classes: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and any(
        isinstance(value, getattr(library, name, ())) for name in classes
    )


def pandas_or_none() -> Any:
    with contextlib.suppress(ImportError):
        return importlib.import_module("pandas")
    return None
