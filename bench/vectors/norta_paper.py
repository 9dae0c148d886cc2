"""The example of Golubkov and Kruglyakov, and the documented range of error of each solver.

The marginals are Exponential(1) and the target is 0.9 to the power of the lag.
"""

from typing import Any

import variates as vr

# The Gaussian correlations for lags 1 to 9.
REFERENCE_RHO = [
    0.91485159,
    0.83605462,
    0.76325386,
    0.69610015,
    0.63425167,
    0.57737519,
    0.52514727,
    0.47725525,
    0.43339819,
]

_ROOTS: list[Any] = ["bisection", "secant", "parabolas"]
_RULES: list[Any] = [
    ("gauss-hermite", 0, 1e-9),
    ("midpoint", 0.004, 0.023),
    ("two-point", 0.004, 0.023),
]

SOLVERS: dict[str, tuple[Any, float, float]] = {
    "hermite": ("hermite", 0, 1e-9),
    **{
        f"quadrature, {rule}, {root}": (vr.QuadratureSolver(rule, root), least, most)
        for rule, least, most in _RULES
        for root in _ROOTS
    },
    **{f"monte-carlo, {root}": (vr.MonteCarloSolver(root), 1e-4, 0.05) for root in _ROOTS},
    "newton": ("newton", 1e-4, 0.05),
}
