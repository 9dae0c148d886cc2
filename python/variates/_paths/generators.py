"""Generator matrices that are fitted to transition probabilities."""

import warnings
from dataclasses import dataclass
from typing import Any

from variates import _core
from variates._errors import AccuracyWarning
from variates._inputs.arguments import Floats, as_number
from variates._inputs.labels import Labels
from variates._inputs.matrices import as_matrix
from variates._tracing.signatures import frames_to_caller

_LARGEST_SILENT_ERROR = 0.005


@dataclass(frozen=True)
class GeneratorFit:
    labels: Labels
    """Those of the probabilities, which also say what kind of table they came in."""
    max_error: float


def fit_generator(probabilities: Any, period: object) -> tuple[Floats, GeneratorFit]:
    dense = probabilities.toarray() if hasattr(probabilities, "toarray") else probabilities
    matrix, labels = as_matrix("probabilities", dense, keep_rows=True)
    generator, max_error = _core.nearest_generator(matrix, as_number("period", period))
    if max_error > _LARGEST_SILENT_ERROR:
        warnings.warn(
            "No chain in continuous time was found that has these probabilities: the nearest "
            f"misses one by {max_error:.2g}. Use the probabilities over a shorter period, or a "
            "chain in discrete time.",
            AccuracyWarning,
            stacklevel=frames_to_caller(),
        )
    return generator, GeneratorFit(labels, max_error)
