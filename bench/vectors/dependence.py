"""The t copula, conditional draws, partial targets and FORM, beside their peers."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, stats

import variates as vr
from bench.peers import vectors
from bench.timing import race, table
from bench.vectors.nearest import invalid

ROWS, COLUMNS = 100_000, 100
T4 = vr.TCopula(4)
TARGET = 0.6 ** np.abs(np.subtract.outer(np.arange(COLUMNS), np.arange(COLUMNS)))


def report(title: str, jobs: dict[str, Any], repeats: int = 5) -> None:
    times = race(jobs, repeats)
    first = next(iter(times.values())).seconds
    rows = [[name, f"{1e3 * t:,.1f}", f"{t / first:,.2f}"] for name, (t, _) in times.items()]
    table(title, ["", "ms", "time / the first's"], rows)


def t_copula() -> None:
    import openturns as ot

    gaussian, student = (vr.Norta(stats.beta(10.6, 13.06), TARGET, copula=c) for c in (None, T4))
    copula = ot.StudentCopula(4, ot.CorrelationMatrix(student.gaussian_corr))
    joint = ot.JointDistribution([ot.Beta(10.6, 13.06, 0, 1)] * COLUMNS, copula)
    jobs = {
        "Gaussian copula": partial(gaussian.sample, ROWS),
        "t copula": partial(student.sample, ROWS),
        "OpenTURNS, t copula, a fiftieth of the rows": partial(joint.getSample, ROWS // 50),
    }
    report("Drawing 100,000 x 100 betas", jobs, 15)
    for family, shape in (stats.gamma, 1.0), (stats.lognorm, 0.3), (stats.poisson, 3.0):
        laws = [family(shape * (1 + k / COLUMNS)) for k in range(COLUMNS)]
        jobs = {
            "Gaussian copula": partial(vr.Norta, laws, TARGET),
            "t copula": partial(vr.Norta, laws, TARGET, copula=T4),
        }
        report(f"Fitting 100 distinct {family.name} laws", jobs, 3)


def conditioning() -> None:
    def draw(model: vr.Norta, count: int, what: Any, rows: int = ROWS) -> Any:
        return model.given(dict.fromkeys(range(0, COLUMNS, COLUMNS // count), what)).sample(rows)

    for copula in None, T4:
        model = vr.Norta(stats.gamma(2), TARGET, copula=copula)
        jobs = {"free": partial(model.sample, ROWS)}
        jobs |= {f"values: {k}": partial(draw, model, k, 3) for k in (1, 10)}
        jobs |= {f"intervals: {k}": partial(draw, model, k, (3, None)) for k in (1, 10)}
        jobs["intervals: 100, a twentieth of the rows"] = partial(
            draw, model, 100, (3, None), ROWS // 20
        )
        report(f"100,000 x 100 gammas with conditions, {copula or 'Gaussian copula'}", jobs, 3)


def by_convex_solver(matrix: Any, weights: Any) -> Any:
    import cvxpy as cp

    x = cp.Variable(matrix.shape, PSD=True)
    distance = cp.sum_squares(cp.multiply(weights, x - matrix))
    cp.Problem(cp.Minimize(distance), [cp.diag(x) == 1]).solve("SCS", eps=1e-11)
    return x.value


def perturbed(rng: np.random.Generator, n: int) -> Any:
    estimate = np.corrcoef(rng.normal(size=(n, 2 * n)) + rng.normal(size=2 * n))
    return np.clip(estimate + invalid(rng, n, 0.25) - np.eye(n), -1, 1)


def one_wrong_entry(n: int) -> Any:
    matrix = TARGET[:n, :n].copy()
    matrix[0, 2] = matrix[2, 0] = -0.8
    return matrix


def solve_all(solver: Callable[..., Any], problems: list[tuple[Any, Any]]) -> list[Any]:
    return [solver(matrix, weights=weights) for matrix, weights in problems]


def repair() -> None:
    from probabilit.correlation import nearest_correlation_matrix

    rng = np.random.default_rng(0)

    def problem(n: int) -> tuple[Any, Any]:
        return invalid(rng, n), 0.1 + np.abs(invalid(rng, n, 3))

    worst = max(
        np.abs(vr.nearest_correlation(a, weights=w) - by_convex_solver(a, w)).max()
        for a, w in (problem(10) for _ in range(10))
    )
    print(f"\nWeighted repair at n = 10, largest difference from a convex solver: {worst:.0e}")
    matrices: dict[str, Callable[[], Any]] = {
        "uniform entries": lambda: invalid(rng, 30),
        "a perturbed estimate": lambda: perturbed(rng, 30),
        "one wrong entry": lambda: one_wrong_entry(30),
    }
    ranges = (0.5, 1.5), (0.1, 3), (0, 1)
    rows = []
    for (name, matrix), (low, high) in itertools.product(matrices.items(), ranges):
        weights = [low + (high - low) * np.abs(invalid(rng, 30)) for _ in range(10)]
        problems = [(matrix(), each) for each in weights]
        solvers: Any = vr.nearest_correlation, vectors.weighted_nearest, nearest_correlation_matrix
        jobs = {str(k): partial(solve_all, solver, problems) for k, solver in enumerate(solvers)}
        ours, *peers = (1e3 * t / len(problems) for t, _ in race(jobs, 5).values())
        rows.append([name, f"{low} to {high}", f"{ours:.2f}", *(f"{t / ours:.0f}" for t in peers)])
    header = ["Matrix", "Weights", "ms", "Ratio to ADMM in NumPy", "To probabilit"]
    table("Weighted repair at n = 30, the mean of ten problems", header, rows)

    i, j = np.indices((1000, 1000))
    stated = {"a chain": abs(i - j) <= 1, "blocks of 50": i // 50 == j // 50}
    jobs = {"repairing a full matrix": partial(vr.nearest_correlation, invalid(rng, 1000))}
    for name, mask in stated.items():
        known = np.where(i == j, 1, np.where(mask, 0.7, np.nan))
        jobs[f"completing {name}"] = partial(vr.nearest_correlation, known)
    report("1,000 variables", jobs, 3)


def squared_length(z: Any) -> float:
    return float(z @ z)


def form() -> None:
    from eraUQ import ERADist, ERANataf

    corr = np.array([[1, 0.3, 0], [0.3, 1, 0.2], [0, 0.2, 1]])
    ours = vr.Norta(
        [stats.lognorm(0.1, scale=40), stats.norm(50, 2.5), stats.gumbel_r(900, 150)], corr
    )
    laws = [("lognormal", [np.log(40), 0.1]), ("normal", [50, 2.5]), ("gumbel", [150, 900])]
    theirs = ERANataf([ERADist(name, "PAR", values) for name, values in laws], corr)

    def design_point(from_normal: Any) -> Any:
        def margin(z: Any) -> float:
            strength, modulus, moment = np.ravel(from_normal(z))
            return float(strength * modulus / moment - 1)

        limit: Any = {"type": "eq", "fun": margin}
        found = optimize.minimize(squared_length, np.zeros(3), constraints=limit, tol=1e-13)
        return np.ravel(from_normal(found.x))

    difference = np.abs(design_point(ours.from_normal) / design_point(theirs.U2X) - 1).max()
    print(f"\nA beam's design point, largest relative difference from ERANataf's: {difference:.0e}")


if __name__ == "__main__":
    t_copula()
    conditioning()
    repair()
    form()
