"""What the models that draw independent values share."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from variates import _core
from variates._inputs.arguments import Floats, RngLike, as_seed, as_size, as_threads
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_rows
from variates._progress import progress_bar, wants_bar


@contextlib.contextmanager
def drawing_from(
    seed: list[int], size: int, threads: int, progress: object, name: str
) -> Iterator[_core.DrawOptions]:
    """The core's options for `size` draws, with a progress bar that lasts as long as the block."""
    with progress_bar(progress, name, size) as bar:
        yield _core.DrawOptions(seed, 0, threads, None if bar is None else bar.show)
        if bar is not None:
            bar.show(size)


def drawing(
    size: int, rng: RngLike, threads: int | None, progress: bool | None, name: str = "sample"
) -> contextlib.AbstractContextManager[_core.DrawOptions]:
    """The same from a caller's own arguments."""
    wants_bar(progress)  # A bad one is refused before a Generator advances.
    return drawing_from(as_seed(rng), size, as_threads(threads), progress, name)


def check_fits(request: str, doubles: int) -> None:
    """Refuses at once what needs more than the memory that the core may use."""
    try:
        _core.check_draws(min(doubles, 2**62), 1)
    except MemoryError:
        raise MemoryError(
            f"{request} needs {doubles / 2**27:.3g} GiB or more, which this machine does not have. "
            "Ask for less at a time."
        ) from None


def empty_rows(size: object, columns: int) -> Floats:
    rows = as_size(size, 8 * columns)
    _core.check_draws(rows, columns)
    return np.empty((rows, columns))


def empty_numbers(size: Any) -> Floats:
    """`size` is a count or a shape."""
    lengths = size if isinstance(size, tuple | list) or np.ndim(size) == 1 else [size]
    shape = [as_size(length, 8) for length in lengths]
    return empty_rows(math.prod(shape), 1).reshape(shape)


def drawn_numbers(
    fill: Callable[[Floats, _core.DrawOptions], None],
    size: Any,
    rng: RngLike,
    threads: int | None,
    progress: bool | None,
) -> Floats:
    """Independent numbers, which `fill` writes. `size` is a count or a shape."""
    out = empty_numbers(size)
    with drawing(out.size, rng, threads, progress) as options:
        fill(out, options)
    return out


def as_uniforms(u: Any, variables: Labels) -> Floats:
    uniforms = np.ascontiguousarray(as_rows("u", u, variables), dtype=np.float64)
    if uniforms.ndim != 2:
        raise ValueError(
            f"u has shape {uniforms.shape}, but must be 2-D, with a row for each draw. "
            "For one draw, pass [u]."
        )
    return uniforms
