"""The options of the solvers that `Norta` can use in place of its default."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from variates import _core
from variates._inputs.arguments import INT_MAX, as_choice, as_count, as_number, as_seed, brief

Root: TypeAlias = Literal["bisection", "secant", "parabolas"]
NativeSolver: TypeAlias = (
    _core.HermiteSolver | _core.QuadratureSolver | _core.MonteCarloSolver | _core.NewtonSolver
)

_USUAL_ERROR = 1e-3
"""A model further than this from its target warns, unless its solver is known to be coarser."""


@dataclass(frozen=True)
class QuadratureSolver:
    """Solves one equation a pair, with the expectation as a double integral.

    Parameters
    ----------
    rule
        ``"gauss-hermite"`` is accurate for smooth marginals. ``"midpoint"`` and ``"two-point"`` are
        the published rules on equal cells of probability, which miss the tails.
    root
        The root finder.
    nodes
        Nodes an axis. By default 64, or for the published rules 100 on each side of the median.
    tol
        Stop once the rule's own correlation is this close to the target.

    Examples
    --------
    >>> solver = vr.QuadratureSolver(rule="midpoint", root="parabolas")
    >>> m = vr.Norta([stats.expon()] * 2, 0.5, solver=solver)
    >>> round(float(m.corr[0, 1]), 2)
    0.52
    """

    __module__ = "variates"

    rule: Literal["gauss-hermite", "midpoint", "two-point"] = "gauss-hermite"
    root: Root = "secant"
    nodes: int | None = None
    tol: float = 1e-10

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> NativeSolver:
        return _core.QuadratureSolver(
            as_choice("rule", self.rule, _core.QuadratureRule.__members__),
            as_choice("root", self.root, _core.RootFinder.__members__),
            0 if self.nodes is None else as_count("nodes", self.nodes, 2, INT_MAX),
            as_number("tol", self.tol),
        )

    def _usual_error(self) -> float:
        return _USUAL_ERROR if self.rule == "gauss-hermite" else 0.03


@dataclass(frozen=True)
class MonteCarloSolver:
    """Solves one equation a pair, with the expectation as a mean over fixed normal pairs.

    Parameters
    ----------
    root
        The root finder.
    draws, seed
        How many pairs, and the seed that fixes them. The error is about ``1 / sqrt(draws)``.
    tol
        Stop once the correlation of those pairs is this close to the target.

    Examples
    --------
    >>> m = vr.Norta([stats.expon()] * 2, 0.5, solver=vr.MonteCarloSolver(draws=1_000_000))
    >>> round(float(m.corr[0, 1]), 2)
    0.5
    """

    __module__ = "variates"

    root: Root = "secant"
    draws: int = 10_000
    seed: int = 0
    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> NativeSolver:
        root = as_choice("root", self.root, _core.RootFinder.__members__)
        return _core.MonteCarloSolver(root, *_simulation(self))

    def _usual_error(self) -> float:
        return _sampling_error(self.draws)


@dataclass(frozen=True)
class NewtonSolver:
    """Solves for the rows of the Cholesky factor, with means over fixed normal vectors.

    Its matrix is valid by construction: where no exact solution exists, it is the least-squares
    one. It needs continuous marginals.

    Parameters
    ----------
    draws, seed, tol
        As for `MonteCarloSolver`.

    Examples
    --------
    >>> m = vr.Norta([stats.expon()] * 3, 0.5, solver=vr.NewtonSolver(draws=1_000_000))
    >>> round(float(m.corr[0, 2]), 2)
    0.5
    """

    __module__ = "variates"

    draws: int = 10_000
    seed: int = 0
    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._native()

    def _native(self) -> NativeSolver:
        return _core.NewtonSolver(*_simulation(self))

    def _usual_error(self) -> float:
        return _sampling_error(self.draws)


def _simulation(solver: MonteCarloSolver | NewtonSolver) -> tuple[int, list[int], float]:
    return (
        as_count("draws", solver.draws, 0, INT_MAX),
        as_seed(as_count("seed", solver.seed)),
        as_number("tol", solver.tol),
    )


def _sampling_error(draws: int) -> float:
    return max(_USUAL_ERROR, 5 / math.sqrt(max(draws, 1)))


Solver: TypeAlias = QuadratureSolver | MonteCarloSolver | NewtonSolver


def as_solver(solver: object) -> tuple[NativeSolver, float]:
    """The core's options, and the error that a user of this solver would assume."""
    if isinstance(solver, str):
        named: dict[str, Solver | None] = {
            "hermite": None,
            "quadrature": QuadratureSolver(),
            "monte-carlo": MonteCarloSolver(),
            "newton": NewtonSolver(),
        }
        solver = as_choice("solver", solver, named)
        if solver is None:
            return _core.HermiteSolver(), _USUAL_ERROR
    if not isinstance(solver, Solver):
        raise TypeError(
            f"solver = {brief(solver)} must be the name of a solver, or a QuadratureSolver, "
            "MonteCarloSolver or NewtonSolver."
        )
    return solver._native(), solver._usual_error()
