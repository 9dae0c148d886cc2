"""Tries each of SciPy's families at its example parameters, and at several multiples of them.

It lists the laws that are refused, warn, are slow to set up, miss 1e-9 in probability, or get a
verdict on their variance that their density contradicts. Names on the command line restrict it.
"""

import signal
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from typing import Any, NoReturn

import numpy as np
from scipy import stats

import variates as vr
from bench.timing import table

TAILS = 10.0 ** -np.arange(2, 10)
P = np.r_[np.random.default_rng(0).random(24), TAILS, 1 - TAILS]
ROWS = 1000
PATIENCE = 20


def variants(family: Any, shapes: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    """All parameters scaled together, and then alternately up and down."""
    yield shapes
    if not all(np.isscalar(shape) for shape in shapes):
        return
    whole = [each.integrality for each in family._shape_info()]
    for first, second in (0.1, 0.1), (0.4, 0.4), (3, 3), (12, 12), (0.5, 2), (2, 0.5):
        scaled = [shape * (second if k % 2 else first) for k, shape in enumerate(shapes)]
        own = tuple(
            round(x) if w else float(f"{x:.3g}") for x, w in zip(scaled, whole, strict=True)
        )
        if not np.isnan(family.support(*own)).any():
            yield own


def probability_error(law: Any, x: Any, p: Any) -> float:
    """By the law's own CDF, wherever the value is not that of its own `ppf`."""
    step = 1 if hasattr(law, "pmf") else 4 * np.spacing(np.abs(x))
    high = law.cdf(x if hasattr(law, "pmf") else x + step)
    errors = np.nan_to_num(np.maximum(law.cdf(x - step) - p, p - high), nan=1)
    off = errors > 1e-10
    errors[off] *= ~np.isclose(x[off], law.ppf(p[off]), rtol=1e-9, atol=0)
    return float(errors.max())


def has_finite_variance(law: Any) -> bool | None:
    """By whether |x|³ times the density falls, far out. None if the density does not say."""

    @np.vectorize
    def density(x: float) -> float:
        try:
            return float(law.logpmf(x) if hasattr(law, "pmf") else law.logpdf(x))
        except OverflowError:  # SciPy's nct raises it far out.
            return np.nan

    verdicts = []
    for end in np.array(law.support(), float):
        if np.isinf(end) and law.dist.name not in ("vonmises", "levy_stable", "studentized_range"):
            x = np.sign(end) * 10.0 ** np.array([3, 6, 9, 12, 25, 50, 100, 200])
            shares = density(x) + 3 * np.log(np.abs(x))
            falls = np.diff(shares[np.isfinite(shares)])
            # A power tail that has not begun to fall shows as a steady rise until it underflows.
            is_steady = len(falls) > 1 and falls[-1] >= min(falls[-2], 0.9 * falls[-2]) > -0.05
            verdicts.append(None if np.isnan(shares[0]) else not is_steady)
    if law.dist.name == "levy_stable":
        return bool(law.args[0] == 2)
    return False if False in verdicts else None if None in verdicts else True


def refusal(call: Any) -> str:
    try:
        call()
    except ValueError as error:
        return str(error)
    return ""


def faults(law: Any) -> Iterator[str]:
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = vr.Norta([law], 1, kind="spearman")
    except ValueError as error:
        yield f"refused: {str(error)[11:80]}"
        return
    if (seconds := time.perf_counter() - started) > 2:
        yield f"{seconds:.0f} s"
    yield from (f"warns: {str(warning.message)[11:90]}" for warning in caught)

    calls = {"Norta": lambda: vr.Norta([law], 1), "match": lambda: vr.match([law], 1, size=ROWS)}
    truth = has_finite_variance(law)
    for name, call in calls.items():
        said = refusal(call)
        if "further out" in said:
            yield f"{name} can't reach the variance"
        elif truth not in (None, "no finite variance" not in said):
            yield f"{name} takes the variance as {'infinite' if truth else 'finite'}"

    column = np.sort(vr.match([law], 1, size=ROWS, kind="spearman").sample[:, 0])
    ranks = np.r_[0, 1, 17:ROWS:53, ROWS - 1]
    values = {"Norta": (model.transform(P[:, None])[:, 0], P)}
    for name, (x, p) in (values | {"match": (column[ranks], (ranks + 0.5) / ROWS)}).items():
        if not (miss := probability_error(law, x, p)) <= 1e-9:
            yield f"{name} is {miss:.0e} from SciPy's cdf"


def check(name: str, shapes: tuple[Any, ...]) -> str:
    def give_up(*_: object) -> NoReturn:
        raise TimeoutError

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(PATIENCE)
    found: list[str] = []
    try:
        found.extend(faults(getattr(stats, name)(*shapes)))
    except Exception as error:
        found.append(f"over {PATIENCE} s" if isinstance(error, TimeoutError) else repr(error)[:80])
    signal.alarm(0)
    return "; ".join(found)


def spelt(name: str, shapes: tuple[Any, ...]) -> str:
    return f"{name}({', '.join(f'{x:.3g}' if isinstance(x, float) else str(x) for x in shapes)})"


def main() -> None:
    examples = import_module("scipy.stats._distr_params")
    laws = dict.fromkeys(
        (name, tuple(tuple(x) if isinstance(x, list) else x for x in own))
        for name, shapes in examples.distcont + examples.distdiscrete
        if isinstance(name, str) and name in (sys.argv[1:] or [name])
        for own in variants(getattr(stats, name), tuple(shapes))
    )
    with ProcessPoolExecutor() as pool:
        results = pool.map(check, *zip(*laws, strict=True))
        rows = [[spelt(*law), said] for law, said in zip(laws, results, strict=True) if said]
    families = len({name for name, _ in laws})
    title = f"{len(laws) - len(rows)} of {len(laws)} laws in {families} families pass. The others:"
    table(title, ["Law", "What happens"], rows)


if __name__ == "__main__":
    main()
