"""Opens a saved model."""

import os
from typing import Any

from variates import _core
from variates._inputs.arguments import as_threads
from variates._models.latent import TYPES, PathLike, as_path, restored
from variates._models.saved_values import Codec


def load(path: PathLike, *, threads: int | None = None) -> Any:
    """Open a model that ``save`` wrote, in this release or an earlier one, from Python or C++.

    It draws the same bits as the saved model within a release, and from the same law in every later
    one. No code from the file is run.

    Parameters
    ----------
    path
        The name of the file.
    threads
        By default, all usable CPUs. It never changes the result.

    Returns
    -------
    model
        A `Norta`, `Gaussian`, `TimeSeries` or `RandomField`, or what ``given`` made of one.

    Raises
    ------
    ValueError
        If the file is damaged, was altered, or has a newer format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> m = vr.Norta({"rain": stats.gamma(0.8), "wind": stats.weibull_min(2)}, 0.6)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     m.save(pathlib.Path(folder, "storms.zip"))
    ...     again = vr.load(pathlib.Path(folder, "storms.zip"))
    >>> again.sample(1000, rng=1).equals(m.sample(1000, rng=1))
    True
    """
    name, workers = as_path(path), as_threads(threads)
    state = _core.read_state(name)
    try:
        for part in state, state.get("model", {}):
            codec = Codec(TYPES[state["type"]]._RECORDS, part.get("names"))
            part["annotations"] = codec.decoded_entries(part.get("annotations", {}))
            part["annotations"] |= {"function": None, "threads": 0}
        model = restored(state)
        model._fitted(workers)
        model._check_annotations()
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"It has no {error}." if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{os.fsdecode(name)!r} can't be loaded. {cause.removesuffix('.')}. Use an intact copy "
            "of a file that save wrote, or save the model again."
        ) from error
    return model
