from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias, overload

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
class Switching(_Enum): ...
class Calculus(_Enum): ...
class Scheme(_Enum): ...

class Sampler:
    variables: int
    @staticmethod
    def joined(parts: Sequence[Sampler]) -> Sampler: ...
    def examples(self, size: int) -> _Floats: ...

class Marginal:
    def sampler(self) -> Sampler: ...
    @staticmethod
    def of(
        law: Distribution,
        smallest_probability: float,
        follow_tails: bool,
        precision: float,
        far_tails: bool,
        support: Callable[[], _Floats],
        refuse_without_variance: bool,
        may_round: bool,
        name: str,
        /,
    ) -> Marginal: ...
    @staticmethod
    def bernoulli(p: float, loc: float) -> Marginal: ...
    @property
    def address(self) -> int: ...
    def zero_inflated(self, p: float) -> Marginal: ...
    @staticmethod
    def empirical(data: _Floats, smooth: bool, threads: int) -> Marginal: ...
    def quantile(self, probability: ArrayLike) -> _Floats: ...
    def evaluate_into(
        self, out: _Floats, function: LawFunction, at: _Floats, threads: int, /
    ) -> None: ...
    def mean(self) -> float: ...
    def variance(self) -> float: ...
    def sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...
    def sorted_observations(self) -> _Floats: ...
    @property
    def observations(self) -> int: ...
    @property
    def is_discrete(self) -> bool: ...
    @property
    def table_error(self) -> float: ...
    @property
    def tail_shares(self) -> tuple[float, float]: ...
    @property
    def variance_is_out_of_reach(self) -> bool: ...

class MarginalList(Sequence[Marginal]):
    def __init__(self, marginals: Sequence[Marginal], /) -> None: ...
    def __len__(self) -> int: ...
    def __getitem__(self, position: int, /) -> Marginal: ...  # type: ignore[override]
    @staticmethod
    def bernoulli(p: _Floats, loc: _Floats, /) -> MarginalList: ...
    def rescaled(self, at: ArrayLike, loc: _Floats, scale: _Floats, /) -> MarginalList: ...
    @staticmethod
    def gathered(
        lists: list[MarginalList], list_of: ArrayLike, at: ArrayLike, /
    ) -> MarginalList: ...
    def table_errors(self) -> _Floats: ...

class LawFunction(_Enum): ...

class IntegerLaw:
    def __init__(
        self,
        pmf: Callable[[_Floats], _Floats],
        cdf: Callable[[_Floats], _Floats],
        sf: Callable[[_Floats], _Floats],
        lowest: float,
        highest: float,
        offset: float,
        cdf_is_a_sum: bool,
        ppf_is_a_search: bool,
        /,
    ) -> None: ...

class Distribution:
    shift: float
    noisy: bool
    trust_tails: bool
    may_hide_atoms: bool
    has_isf: bool
    def __init__(
        self,
        ppf: Callable[[_Floats], _Floats],
        isf: Callable[[_Floats], _Floats] | None,
        shift: float,
        zeros: float,
        lattice: IntegerLaw | None,
        values: _Floats,
        weights: _Floats,
        lacks_variance: bool,
        noisy: bool,
        trust_tails: bool,
        may_hide_atoms: bool,
        /,
    ) -> None: ...
    @staticmethod
    def from_pdf(
        pdf: Callable[[_Floats], _Floats], lowest: float, highest: float, tolerance: float, /
    ) -> Distribution: ...
    @staticmethod
    def from_cdf(
        cdf: Callable[[_Floats], _Floats],
        sf: Callable[[_Floats], _Floats] | None,
        lowest: float,
        highest: float,
        /,
    ) -> Distribution: ...
    def unshifted(self, upper: bool, p: _Floats, /) -> _Floats: ...
    def quantiles(self, upper: bool, p: _Floats, /) -> _Floats: ...

class Pert:
    def __init__(self, low: float, mode: float, high: float, shape: float, /) -> None: ...
    def evaluate_into(
        self, out: _Floats, function: LawFunction, at: _Floats, threads: int, /
    ) -> None: ...
    def mean(self) -> float: ...
    def variance(self) -> float: ...
    def deviation(self) -> float: ...
    def distribution(self) -> Distribution: ...

def fit_tails(
    seasons: list[Marginal], needs_variance: bool, threads: int
) -> tuple[list[Marginal], float, float]: ...
def correlation_bounds(a: Marginal, b: Marginal) -> tuple[float, float]: ...
def state_of(model: object, tabulates: bool, threads: int) -> dict[str, Any]: ...
def restore(
    state: dict[str, Any], function: Kernel | AcfFunction | FieldTrend | None, threads: int
) -> Any: ...
def marginal_state(marginal: Marginal, /) -> dict[str, Any]: ...
def restore_marginal(state: dict[str, Any], /) -> Marginal: ...
def restore_kernel(state: dict[str, Any], /) -> Kernel: ...
def write_state(state: dict[str, Any], path: bytes, /) -> None: ...
def read_state(path: bytes, /) -> dict[str, Any]: ...

class Target:
    def __init__(self, matrix: _Floats, is_covariance: bool) -> None: ...

class Copula:
    family: str
    parameters: dict[str, float]
    @staticmethod
    def named(family: str, parameters: Mapping[str, float]) -> Copula: ...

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
        copula: Copula,
        scramble: bool,
    ) -> None: ...

class Leverage:
    column: int
    other: int
    rows: int
    variance_share: float
    spearman: float

class JointExtremes:
    column: int
    other: int
    is_upper: bool
    column_rows: int
    other_rows: int
    count: int
    expected: float

class MatchReport:
    target: _Floats
    corr: _Floats
    error: float
    max_error: float
    history: list[float]
    converged: bool
    variances: _Floats
    leverage: Leverage | None
    copula: Copula
    changed_tail: JointExtremes | None
    max_error_history: list[float]

class TailLoss:
    share: float
    is_upper: bool
    rows: int
    grid_mean: float
    true_mean: float

def may_lose_tails(marginals: Sequence[Marginal], size: int) -> list[int]: ...
def tail_loss(marginal: Marginal, size: int, reach: float) -> TailLoss: ...
def check_size(rows: int, columns: int, reordering: bool) -> None: ...
def match_into(
    sample: _Floats, marginals: Sequence[Marginal], target: Target, options: MatchOptions
) -> MatchReport: ...
def reorder_in_place(
    data: _Floats, indices: NDArray[np.int64], target: Target, options: MatchOptions
) -> MatchReport: ...
def nearest_correlation(
    matrix: _Floats,
    min_eigenvalue: float,
    names: Sequence[str],
    threads: int,
    weights: _Floats,
    fixed: _Floats,
) -> tuple[_Floats, str | None]: ...

class DrawOptions:
    threads: int
    def __init__(
        self,
        seed: Sequence[int],
        first: int,
        threads: int,
        on_progress: Callable[[int], None] | None = None,
    ) -> None: ...

def check_draws(rows: int, columns: int) -> None: ...
def fill_normal(out: _Floats, method: NormalMethod, options: DrawOptions) -> None: ...

class Gaussian:
    def sampler(self) -> Sampler: ...
    cov: _Floats
    mean: _Floats
    target: _Floats
    max_error: float
    names: list[str]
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

def fit_t_copula(data: _Floats, threads: int, /) -> Copula: ...
def fit_copula(
    data: _Floats,
    candidates: Sequence[tuple[str, dict[str, float]]],
    factors: int,
    names: Sequence[str],
    threads: int,
    /,
) -> tuple[Copula, _Floats, list[tuple[Copula, float, float]], str]: ...
def with_observed_target(
    model: Norta, data: _Floats, kind: CorrelationKind, threads: int, /
) -> Norta: ...
def missed_joint_extremes(model: Norta, data: _Floats, threads: int, /) -> str: ...
def check_rows(
    model: Norta, record: _Floats, records: int, draws: DrawOptions, /
) -> CheckReport: ...
def tail_error(a: Marginal, b: Marginal, corr: float) -> float: ...

class AggregatePlan:
    tuning: tuple[Any, ...] | None
    def __init__(
        self,
        model: Norta | Conditional,
        weights: _Floats,
        size: int,
        seed: Sequence[int],
        tail: float | None,
        tuning: tuple[Any, ...] | None,
        threads: int,
        /,
    ) -> None: ...
    def draw(self, size: int, options: DrawOptions, /) -> _Floats: ...
    def run(self, size: int, options: DrawOptions, /) -> Aggregate: ...

class Aggregate:
    drawn: _Floats
    effective_size: float
    pilot_size: int
    def __init__(self, plan: AggregatePlan, drawn: _Floats, threads: int, /) -> None: ...
    def weights(self) -> _Floats: ...
    def mean(self) -> tuple[float, float, str]: ...
    def sf(self, level: float, /) -> tuple[float, float, str]: ...
    def quantile(self, p: float, /) -> tuple[float, float, str]: ...
    def shortfall(self, p: float, /) -> tuple[float, float, str]: ...
    def tail_sums(self, p: float, part: int, parts: int, options: DrawOptions, /) -> _Floats: ...
    def finish(self, p: float, sums: _Floats, /) -> tuple[_Floats, _Floats, str]: ...

class Conditional:
    model: Norta
    conditions: list[tuple[int, float, float]]
    max_error: float
    def sampler(self) -> Sampler: ...
    def sample_into(self, out: _Floats, options: DrawOptions) -> None: ...

MOST_FACTORS: int

class Factors:
    size: int
    has_groups: bool
    loadings: _Floats
    groups: NDArray[Any]
    corr: _Floats
    def __init__(self, loadings: _Floats, corr: _Floats, threads: int) -> None: ...
    @staticmethod
    def from_groups(groups: NDArray[Any], between: _Floats, threads: int) -> Factors: ...
    @staticmethod
    def common(size: int, corr: float) -> Factors: ...
    def matrix(self, threads: int, /) -> _Floats: ...
    def as_target(self) -> Target: ...

def no_target(size: int) -> Target: ...

class Norta:
    def sampler(self) -> Sampler: ...
    size: int
    factors: Factors | None
    target_factors: Factors | None
    worst_pair: tuple[int, int, float, float]
    target: _Floats
    corr: _Floats
    gaussian_corr: _Floats
    repaired: bool
    max_error: float
    tail_errors: _Floats | None
    marginals: MarginalList
    names: list[str]
    kind: CorrelationKind
    copula: Copula
    def __init__(
        self,
        marginals: Sequence[Marginal],
        target: Target,
        kind: CorrelationKind,
        solver: HermiteSolver | QuadratureSolver | MonteCarloSolver | NewtonSolver,
        on_infeasible: OnInfeasible,
        names: Sequence[str],
        threads: int,
        copula: Copula,
    ) -> None: ...
    def from_normal(self, z: _Floats, threads: int, /) -> _Floats: ...
    def to_normal(self, x: _Floats, threads: int, /) -> _Floats: ...
    def logpdf(self, x: _Floats, threads: int, /) -> _Floats: ...
    def given(self, ranges: Sequence[tuple[int, float, float]], threads: int, /) -> Conditional: ...
    def sample_into(self, out: _Floats, options: DrawOptions) -> None: ...
    def transform_into(self, out: _Floats, u: _Floats, threads: int) -> None: ...

def sample_correlation(data: _Floats, kind: CorrelationKind, threads: int) -> _Floats: ...
def correlation_errors(data: _Floats, corr: _Floats, threads: int) -> _Floats: ...

class RecordTimes:
    def __init__(
        self,
        seasons: int,
        in_runs: bool,
        steps: NDArray[Any],
        season_of: NDArray[Any],
        cycle_steps: float = 0,
        period: int = 1,
        year_days: int = 0,
        day_of: ArrayLike = (),
    ) -> None: ...

class SeasonalDrift:
    is_whole: bool

def part_of_year(day: int, parts: int, year_days: int, /) -> int: ...
def drift_through(
    marginals: Sequence[Marginal], parts: int, period: int, year_days: int, threads: int, /
) -> tuple[list[SeasonalDrift], _Floats, _Floats]: ...

class SmoothYear:
    absent_seasons: list[int]
    warnings: list[str]
    values: _Floats
    def __init__(
        self,
        data: _Floats,
        times: RecordTimes,
        discrete: Sequence[int],
        names: list[str],
        threads: int,
        /,
    ) -> None: ...
    def sample(self, place: int, /) -> _Floats: ...
    def drift(self) -> list[SeasonalDrift]: ...
    def acf(
        self, lags: int, times: RecordTimes, kind: CorrelationKind, threads: int, /
    ) -> tuple[_Floats, _Floats]: ...

def sample_autocorrelation(
    data: _Floats, lags: int, times: RecordTimes, kind: CorrelationKind, threads: int
) -> tuple[_Floats, _Floats]: ...

class Verdict(_Enum):
    name: str

class CheckRow:
    statistic: str
    topic: str
    part: str
    variable: int
    other: int
    record: float
    low: float
    median: float
    high: float
    distance: float
    verdict: Verdict

class CheckReport:
    rows: list[CheckRow]
    records: int
    ok: bool

class RecordCycle:
    def __init__(self, name: str, parts: list[str], part_of: NDArray[Any], /) -> None: ...

class RecordPeriods:
    def __init__(self, name: str, period_of: NDArray[Any], with_maxima: bool, /) -> None: ...

def check_series(
    model: TimeSeries,
    record: _Floats,
    records: int,
    length: int,
    first_season: int,
    seasons: NDArray[np.int32],
    days: NDArray[np.int32],
    step_of: NDArray[Any],
    cycles: list[RecordCycle],
    by_season: bool,
    periods: list[RecordPeriods],
    draws: DrawOptions,
    /,
) -> CheckReport: ...

class Function:
    def __init__(self, constant: float = ...) -> None: ...
    @staticmethod
    def calling(
        call: Callable[[_Floats], _Floats], states: int, noises: int, shape: Sequence[int]
    ) -> Function: ...
    def evaluate(self, arguments: _Floats, by: int | None = None) -> _Floats: ...
    def enclose(self, ranges: Sequence[tuple[float, float]]) -> tuple[float, float]: ...
    def listing(self) -> tuple[list[tuple[str, list[int], Any]], list[int]]: ...

class TapeBuilder:
    def constant(self, value: float, /) -> int: ...
    def input(self, number: int, /) -> int: ...
    def value_of(self, node: int, /) -> float | None: ...
    def table(self, values: _Floats, /) -> int: ...
    def constants(self, values: ArrayLike, /) -> list[int]: ...
    def dense_product(
        self, matrix: NDArray[Any], vectors: Sequence[Sequence[int]]
    ) -> list[list[int]]: ...
    def sparse_product(
        self,
        columns: int,
        starts: NDArray[Any],
        indices: NDArray[Any],
        weights: NDArray[Any],
        vectors: Sequence[Sequence[int]],
    ) -> list[list[int]]: ...
    def apply(self, operation: str, a: int, b: int, c: int, /) -> int: ...
    def function(
        self, outputs: Sequence[int], shape: Sequence[int], exact: Sequence[int] = ...
    ) -> Function: ...

class Piecewise:
    def __init__(self, edges: _Floats, values: _Floats) -> None: ...

class After:
    def __init__(self, time: float | Sampler, /) -> None: ...

class Crossing:
    def __init__(self, is_upward: bool, level: Function, of: Function) -> None: ...

class TrackKind(_Enum): ...
class Boundary(_Enum): ...

class Track:
    def __init__(self, kind: TrackKind, of: Function, name: str) -> None: ...

class Rate:
    @overload
    def __init__(self, function: Function, bound: float | Piecewise | None) -> None: ...
    @overload
    def __init__(self, trigger: After | Crossing, /) -> None: ...

class Transition:
    def __init__(self, source: int, target: int, rate: Rate) -> None: ...

class PathOptions:
    def __init__(
        self,
        paths: int,
        regime0: int | list[float] | NDArray[np.int32],
        switching: Switching,
        reuse_uniform: bool,
        log_switches: bool,
        seed: Sequence[int],
        first: int,
        on_progress: Callable[[int], None] | None,
        threads: int,
        antithetic: bool,
        stop: Sequence[Crossing],
        track: Sequence[Track],
    ) -> None: ...

path_alignment: int

def check_times(t: _Floats, /) -> None: ...
def check_paths_fit(paths: int, times: int, bytes_each: int) -> None: ...

class SwitchLog:
    candidates: int
    uniforms: int
    raw: NDArray[Any]
    def __len__(self) -> int: ...

class PoissonProcess:
    def __init__(self, rate: Rate) -> None: ...
    def simulate(
        self, start: float, end: float, options: PathOptions
    ) -> tuple[_Floats, NDArray[np.int64], int, int]: ...

class MarkovChain:
    @overload
    def __init__(self, regimes: int, transitions: Sequence[Transition]) -> None: ...
    @overload
    def __init__(self, generator: _Floats) -> None: ...
    def simulate_into(
        self, regime: NDArray[np.int32], t: _Floats, options: PathOptions
    ) -> SwitchLog: ...

def nearest_generator(probabilities: _Floats, period: float) -> tuple[_Floats, float]: ...

class RunRecord:
    dt: float
    warning: str
    def __init__(self, times: _Floats = ...) -> None: ...
    def is_empty(self) -> bool: ...

class SpotCheck:
    def __init__(
        self, tape: Function, comparisons: Function, probes: _Floats, states: int
    ) -> None: ...
    def at(self, record: RunRecord, regimes: Sequence[int], spread: int, /) -> _Floats: ...

class StepChoice:
    def __init__(
        self,
        dt: float,
        ramp: float,
        breaks: Sequence[float],
        warning: str,
        strain: float = ...,
        untried: Sequence[int] = ...,
    ) -> None: ...
    def fields(self) -> tuple[float, float, list[float], str, float, list[int]]: ...

class Stepping:
    def __init__(
        self,
        scheme: Scheme | None,
        dt: float | None,
        record: RunRecord | None = None,
        chosen: StepChoice | None = None,
    ) -> None: ...

class Sde:
    def __init__(
        self,
        drift: Function,
        diffusion: Function,
        calculus: Calculus,
        stepping: Stepping,
        lower: Sequence[float],
        upper: Sequence[float],
        boundary: Boundary,
        corr: float | _Floats | None,
        noise: Stable | None,
        jumps: Sequence[Jump],
    ) -> None: ...

class Reset:
    def __init__(self, function: Function, noise: Sampler) -> None: ...

class Jump:
    def __init__(self, rate: Rate, reset: Reset) -> None: ...

class Start:
    def __init__(self, source: Sampler | _Floats, /) -> None: ...

class Moments:
    mean: _Floats
    cov: _Floats
    standard_error: _Floats
    regime_probability: _Floats

class SwitchingSde:
    def __init__(
        self,
        regimes: Sequence[Sde],
        rates: Sequence[Transition] | _Floats,
        resets: Mapping[tuple[int, int], Reset],
        /,
    ) -> None: ...
    def choose_steps(
        self, y0: Start, t: _Floats, options: PathOptions, stepping: Stepping, of: Function
    ) -> StepChoice: ...
    def simulate_into(
        self,
        y: _Floats,
        regime: NDArray[np.int32],
        stop_time: _Floats,
        tracked: _Floats,
        y0: Start,
        t: _Floats,
        options: PathOptions,
        stepping: Stepping,
    ) -> SwitchLog: ...
    def moments(
        self, y0: Start, t: _Floats, options: PathOptions, stepping: Stepping, of: Function
    ) -> Moments: ...

class Stable:
    def __init__(
        self, alpha: float, beta: float, loc: float, scale: float, is_s0: bool, /
    ) -> None: ...
    @staticmethod
    def one_sided(alpha: float, scale: float, /) -> Stable: ...
    @staticmethod
    def fit(
        data: _Floats, is_s0: bool, alpha: float | None, beta: float | None, threads: int, /
    ) -> Stable: ...
    def parameters(self) -> tuple[float, float, float, float, bool]: ...
    def mean(self) -> float: ...
    def variance(self) -> float: ...
    def support(self) -> tuple[float, float]: ...
    def sampler(self) -> Sampler: ...
    def evaluate_into(self, out: _Floats, function: int, at: _Floats, threads: int, /) -> None: ...
    def cf_into(self, out: NDArray[np.complex128], t: _Floats, threads: int, /) -> None: ...
    def sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...
    def log_sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...

class ParetoForm(_Enum): ...
class ParetoCorrection(_Enum): ...

class ParetoSum:
    def __init__(
        self,
        alpha: float,
        terms: int,
        form: ParetoForm,
        correction: ParetoCorrection,
        scale: float,
        threads: int,
        /,
    ) -> None: ...
    def b(self) -> float: ...
    def shift(self) -> float: ...
    def mae(self) -> float: ...
    def target(self) -> Stable: ...
    def sampler(self) -> Sampler: ...
    def cf_into(self, out: NDArray[np.complex128], t: _Floats, threads: int, /) -> None: ...
    def sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...

class KernelShape:
    def __init__(
        self, lengths: Sequence[float], angles: Sequence[float], nugget: float, axes: _Floats, /
    ) -> None: ...

class Kernel:
    nugget: float
    def __init__(self, function: Callable[[_Floats], _Floats], /) -> None: ...
    @staticmethod
    def exponential(shape: KernelShape, /) -> Kernel: ...
    @staticmethod
    def squared_exponential(shape: KernelShape, /) -> Kernel: ...
    @staticmethod
    def matern(shape: KernelShape, nu: float, /) -> Kernel: ...
    @staticmethod
    def spherical(shape: KernelShape, /) -> Kernel: ...
    @staticmethod
    def hurst(h: float, /) -> Kernel: ...
    @staticmethod
    def sum(terms: list[tuple[float, list[Kernel]]], /) -> Kernel: ...
    def at(self, offsets: _Floats, /) -> _Floats: ...
    def apply(self, distances: _Floats, /) -> None: ...

class GridAxis:
    def __init__(self, count: int, first: float, step: float, /) -> None: ...

class KernelFamily(_Enum): ...

class FieldTrend:
    coefficients: _Floats
    deviations: _Floats
    def __init__(self, function: Callable[[_Floats], _Floats], /) -> None: ...
    def add_to(self, options: FieldOptions, /) -> None: ...

class Variogram:
    distances: _Floats
    semivariances: _Floats
    pairs: _Floats

class FieldFit:
    terms: list[tuple[_Floats, list[Any]]]
    trend: FieldTrend | None
    variograms: list[Variogram]
    warnings: list[str]

def fit_field(
    sites: _Floats,
    values: _Floats,
    marginals: Sequence[Marginal],
    family: KernelFamily,
    start: Kernel | None,
    trend: FieldTrend | None,
    latlon: bool,
    names: list[str],
    threads: int,
    /,
) -> FieldFit: ...
def check_field_samples(
    sites: _Floats, values: _Floats, latlon: bool, names: list[str], /
) -> None: ...
def distinct_samples(sites: _Floats, values: _Floats, /) -> _Floats: ...
def sample_marginal(values: _Floats, threads: int, /) -> Marginal: ...

class FieldOptions:
    def __init__(
        self,
        kind: CorrelationKind,
        on_infeasible: OnInfeasible,
        latlon: bool,
        periodic: Sequence[bool],
        names: list[str],
        /,
    ) -> None: ...

class FieldObservations:
    def __init__(
        self, points: _Floats, low: _Floats, high: _Floats, errors: _Floats, /
    ) -> None: ...

class CrossValidation:
    def quantile(self, probability: float, /) -> _Floats: ...
    def probability(self) -> _Floats: ...
    def share_between(self, low: float, high: float, /) -> _Floats: ...

class ConditionalField:
    warnings: list[str]
    max_error: float
    chain_steps: int
    def cross_validate(self, threads: int, /) -> CrossValidation: ...
    def sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...

class RandomField:
    warnings: list[str]
    marginals: list[Marginal]
    max_error: float
    @staticmethod
    def on_grid(
        marginals: Sequence[Marginal],
        terms: list[tuple[_Floats, Kernel]],
        grid: list[GridAxis],
        options: FieldOptions,
        threads: int,
        /,
    ) -> RandomField: ...
    @staticmethod
    def on_points(
        marginals: Sequence[Marginal],
        terms: list[tuple[_Floats, Kernel]],
        points: _Floats,
        options: FieldOptions,
        threads: int,
        /,
    ) -> RandomField: ...
    def sample_into(self, out: _Floats, options: DrawOptions, /) -> None: ...
    def cause_of_error(self, threads: int, /) -> str: ...
    def corr(self, first: int, second: int, distances: _Floats, /) -> None: ...
    def given(self, observations: FieldObservations, threads: int, /) -> ConditionalField: ...

class Autocorrelation:
    def __init__(self, table: _Floats, /) -> None: ...

class AcfFunction:
    @overload
    def __init__(self, kernel: Kernel, /) -> None: ...
    @overload
    def __init__(self, variables: int, fill: Callable[[int, int], _Floats], /) -> None: ...

class Totals:
    def __init__(
        self, starts: list[int], values: _Floats, left_out: list[int], name: Callable[[int], str], /
    ) -> None: ...

class SeriesStream:
    def next_into(
        self, out: _Floats, seasons: NDArray[np.int32], threads: int, days: NDArray[np.int32], /
    ) -> None: ...

class TimeSeries:
    marginals: list[Marginal]
    max_error: float
    memory_scales: list[float]
    warnings: list[str]
    def __init__(
        self,
        marginals: Sequence[Marginal],
        acf: Autocorrelation | AcfFunction,
        seasons: int,
        in_runs: bool,
        kind: CorrelationKind,
        on_infeasible: OnInfeasible,
        names: list[str],
        sampling_error: float,
        absent_seasons: Sequence[int],
        period: int,
        drift: Sequence[SeasonalDrift],
        threads: int,
        record: tuple[_Floats, RecordTimes, bool] | None,
        /,
    ) -> None: ...
    def acf(self, lags: int, threads: int = 0) -> _Floats: ...
    def sample_into(
        self,
        out: _Floats,
        length: int,
        first_season: int,
        seasons: NDArray[np.int32],
        after: _Floats,
        options: DrawOptions,
        days: NDArray[np.int32] = ...,
        totals: Totals | None = None,
    ) -> tuple[float, list[str]]: ...
    def stream(self, seed: list[int], first_season: int, /) -> SeriesStream: ...

class SeriesMatchOptions:
    def __init__(
        self,
        lags: int | None,
        kind: CorrelationKind,
        tol: float | None,
        max_iter: int,
        on_infeasible: OnInfeasible,
        seed: list[int],
        names: list[str],
        on_iteration: Callable[[int, float], None] | None,
        threads: int,
        seasons: int,
        in_runs: bool,
        season_of: NDArray[np.int32],
        steps: NDArray[np.int64],
        period: int,
        /,
    ) -> None: ...

class SeriesMatch:
    sample: _Floats
    indices: NDArray[np.int64]
    target: _Floats
    acf: _Floats
    max_error: float
    history: list[float]
    converged: bool

def match_series(
    marginals: Sequence[Marginal],
    acf: Autocorrelation | AcfFunction,
    length: int,
    options: SeriesMatchOptions,
    /,
) -> SeriesMatch: ...
def reorder_series(
    data: _Floats, acf: Autocorrelation | AcfFunction | None, options: SeriesMatchOptions, /
) -> SeriesMatch: ...
