"""The three tables of Arkhipov and Bagrova (2009), beside `ParetoSum`."""

import mpmath as mp
import numpy as np

import variates as vr
from bench.timing import table

# form, alpha, terms, and the paper's b, MAE and shift
TABLES = {
    "Table 1: the laplace form": [
        ("laplace", 0.1, 1e3, 1.9421, 0.0002, 0.0000),
        ("laplace", 0.5, 1e3, 3.1376, 0.0003, 0.0003),
        ("laplace", 0.7, 1e3, 4.4378, 0.0024, 0.0117),
        ("laplace", 0.8, 1e3, 5.2467, 0.0085, 0.0339),
        ("laplace", 0.9, 1e3, 5.9113, 0.0475, 0.0785),
        ("laplace", 0.95, 1e3, 6.1379, 0.2020, 0.1133),
        ("laplace", 0.99, 1e3, 8.2988, 1.2918, 0.1124),
    ],
    "Table 2: more terms": [
        ("laplace", 0.95, 1e3, 6.1379, 0.2020, 0.1133),
        ("laplace", 0.95, 1e4, 8.0322, 0.0510, 0.0767),
        ("laplace", 0.95, 1e5, 9.7065, 0.0376, 0.0562),
        ("laplace", 0.95, 1e6, 11.2499, 0.0297, 0.0430),
        ("laplace", 0.95, 1e10, 15.7001, 0.0138, 0.0190),
    ],
    "Table 3: form A": [
        ("A", 0.1, 1e3, 1.7158, 0.0003, 0.0000),
        ("A", 0.5, 1e3, 1.5699, 0.0001, 0.0006),
        ("A", 0.7, 1e3, 1.4388, 0.0008, 0.0360),
        ("A", 0.8, 1e3, 1.2113, 0.0020, 0.1468),
        ("A", 0.9, 1e3, 0.8142, 0.0101, 0.5701),
    ],
}


def exact_cf(alpha: float, terms: float, b: float, t: float) -> complex:
    """Of the plain sum, by mpmath's hypergeometric function."""
    with mp.workdps(40 + int(t)):
        a = mp.mpf(alpha)
        z = mp.mpc(0, t) / (b * mp.mpf(terms) ** (1 / a))
        return complex((mp.hyp1f1(-a, 1 - a, z) - mp.gamma(1 - a) * (-z) ** a) ** int(terms))


def exact_mae(form: str, alpha: float, terms: float, b: float) -> float:
    t = 1 + np.arange(991) / 10
    factor = 1 if form == "laplace" else np.cos(np.pi * alpha / 2)
    target = np.exp(-((-1j * t) ** alpha) / factor)
    return float(np.abs([exact_cf(alpha, terms, b, each) for each in t] - target).mean())


def main() -> None:
    header = ["alpha", "terms", "paper's b", "MAE", "shift", "exact MAE"]
    header += ["calibrated b", "MAE", "shift", 'MAE with "shift"']
    for title, published in TABLES.items():
        rows = []
        for form, alpha, terms, b, mae, shift in published:
            own = vr.ParetoSum(alpha, terms, form=form, correction="calibrate")  # type: ignore[arg-type]
            shifted = vr.ParetoSum(alpha, terms, form=form)  # type: ignore[arg-type]
            theirs = [
                alpha,
                f"{terms:.0e}",
                b,
                mae,
                shift,
                f"{exact_mae(form, alpha, terms, b):.5f}",
            ]
            ours = [f"{own.b:.4f}", f"{own.mae:.5f}", f"{own.shift:.4f}", f"{shifted.mae:.5f}"]
            rows.append(theirs + ours)
        table(title, header, rows)


if __name__ == "__main__":
    main()
