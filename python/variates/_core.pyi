from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]

compiler: str
eigen_version: str
simd_bits: int

def default_threads() -> int: ...
def check_finite(name: str, values: _Floats) -> None: ...
def checked_symmetric(name: str, matrix: _Floats, names: Sequence[str]) -> _Floats: ...

class _Enum:
    __members__: ClassVar[Mapping[str, Self]]

class CorrelationKind(_Enum): ...
class OnInfeasible(_Enum): ...
class Transform(_Enum): ...
class Init(_Enum): ...
class NormalMethod(_Enum): ...
class QuadratureRule(_Enum): ...
class RootFinder(_Enum): ...

class Marginal:
    @staticmethod
    def tabulate(
        ppf: Callable[[_Floats], _Floats],
        isf: Callable[[_Floats], _Floats] | None,
        smallest_probability: float,
        follow_tails: bool,
        noisy: bool,
        name: str,
    ) -> Marginal: ...
    @staticmethod
    def discrete(values: _Floats, weights: _Floats) -> Marginal: ...
    @staticmethod
    def empirical(data: _Floats, smooth: bool, threads: int) -> Marginal: ...
    @staticmethod
    def restore(state: _Floats) -> Marginal: ...
    def state(self) -> _Floats: ...
    def shifted(self, shift: float, rounded: bool) -> Marginal: ...
    def quantile(self, probability: ArrayLike) -> _Floats: ...
    @property
    def table_error(self) -> float: ...

def refuse_infinite_variance(name: str) -> NoReturn: ...
def correlation_bounds(a: Marginal, b: Marginal) -> tuple[float, float]: ...

class Target:
    def __init__(self, matrix: _Floats, is_covariance: bool) -> None: ...

class MatchOptions:
    def __init__(
        self,
        kind: CorrelationKind,
        transform: Transform,
        init: Init,
        tol: float | None,
        max_iter: int,
        on_infeasible: OnInfeasible,
        seed: Sequence[int],
        names: Sequence[str],
        on_iteration: Callable[[int, float], None] | None,
        threads: int,
    ) -> None: ...

class MatchReport:
    target: _Floats
    corr: _Floats
    error: float
    max_error: float
    history: list[float]
    converged: bool

def check_size(rows: int, columns: int, reordering: bool) -> None: ...
def match_into(
    sample: _Floats, marginals: Sequence[Marginal], target: Target, options: MatchOptions
) -> MatchReport: ...
def reorder_in_place(
    data: _Floats, indices: NDArray[np.int64], target: Target, options: MatchOptions
) -> MatchReport: ...
def nearest_correlation(
    matrix: _Floats, min_eigenvalue: float, names: Sequence[str], threads: int
) -> _Floats: ...

class DrawOptions:
    def __init__(self, seed: Sequence[int], first: int, threads: int) -> None: ...

def check_draws(rows: int, columns: int) -> None: ...
def fill_normal(out: _Floats, method: NormalMethod, options: DrawOptions) -> None: ...

class Gaussian:
    cov: _Floats
    mean: _Floats
    def __init__(
        self,
        cov: _Floats,
        mean: _Floats,
        on_infeasible: OnInfeasible,
        names: Sequence[str],
        threads: int,
    ) -> None: ...
    def sample_into(self, out: _Floats, method: NormalMethod, options: DrawOptions) -> None: ...
    def transform_into(
        self, out: _Floats, u: _Floats, method: NormalMethod, threads: int
    ) -> None: ...

class HermiteSolver: ...

class QuadratureSolver:
    def __init__(self, rule: QuadratureRule, root: RootFinder, nodes: int, tol: float) -> None: ...

class MonteCarloSolver:
    def __init__(self, root: RootFinder, draws: int, seed: Sequence[int], tol: float) -> None: ...

class NewtonSolver:
    def __init__(self, draws: int, seed: Sequence[int], tol: float) -> None: ...

class Norta:
    target: _Floats
    corr: _Floats
    gaussian_corr: _Floats
    repaired: bool
    def __init__(
        self,
        marginals: Sequence[Marginal],
        target: Target,
        kind: CorrelationKind,
        solver: HermiteSolver | QuadratureSolver | MonteCarloSolver | NewtonSolver,
        on_infeasible: OnInfeasible,
        names: Sequence[str],
        threads: int,
    ) -> None: ...
    @staticmethod
    def restore(
        marginals: Sequence[Marginal],
        target: _Floats,
        gaussian_corr: _Floats,
        corr: _Floats,
        repaired: bool,
    ) -> Norta: ...
    def sample_into(self, out: _Floats, options: DrawOptions) -> None: ...
    def transform_into(self, out: _Floats, u: _Floats, threads: int) -> None: ...
