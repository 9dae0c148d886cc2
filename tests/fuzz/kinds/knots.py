"""Tables of time whose knots fall on the ends of the steps, against sums over their rows."""

import numpy as np

import variates as vr
from fuzz.kinds._draws import log_uniform, one_of

SHARE = 150


def reader(rng, start, width, rows):
    """One of the ways to write a table of time."""
    n = len(rows)
    edges = one_of(
        rng,
        start + width * np.arange(n + 1),
        np.linspace(start, start + n * width, n + 1),
        start + np.r_[0, np.cumsum(np.full(n, width))],
    )
    pieces = vr.Piecewise(edges, rows)
    return one_of(
        rng,
        ("Piecewise", pieces),
        ("int", lambda t: rows[int((t - start) * (1 / width))]),
        ("//", lambda t: rows[int((t - start) // width)]),
        ("ceil", lambda t: rows[max(int(np.ceil((t - start) / width)) - 1, 0)]),
        ("searchsorted", lambda t: rows[np.searchsorted(edges[1:-1], t)]),
        ("sum", lambda t: np.sum(np.diff(rows, prepend=0) * (t > edges[:-1]))),
    )


def attempt(rng, trial):
    n = one_of(rng, 3, 12, 52, 252, 365, int(rng.integers(2, 400)))
    width = one_of(rng, 1 / n, 0.1, 1, log_uniform(rng, 1e-3, 1e3))
    start = one_of(rng, 0, 0, 2020, -width * (n // 2))
    rows = one_of(rng, rng.uniform(0.5, 2, n), np.linspace(1, 2, n))
    style, table = reader(rng, start, width, rows)
    dt = one_of(rng, width, width, width / 3, None)
    scheme = one_of(rng, "euler", "heun", "milstein", "weak2", "rosenbrock")
    use = one_of(rng, "drift", "diffusion", "Integral", "level", "rate")
    trial.model = f"{n} rows of {width:.6g} from {start:.6g} by {style}, as {use}, {scheme}, {dt=}"
    times = start + width * np.unique([0, rng.integers(n), n])
    sums = np.r_[0, np.cumsum(rows * width)][np.round((times - start) / width).astype(int)]
    run = {"dt": dt, "scheme": scheme, "rng": 1}
    with trial.library():
        if use == "drift":
            found, truth = vr.SDE(lambda t, y: table(t), 0).simulate(0, times, **run).y[0], sums
        elif use == "Integral":
            track = {"sum": vr.Integral(lambda t, y: table(t))}
            found, truth = vr.SDE(0, 1).simulate(0, times, track=track, **run).tracked["sum"], sums
        elif use == "diffusion":
            # The same seed and steps give the same increments of the Wiener process.
            knots, run["dt"] = start + width * np.arange(n + 1), 1.01 * width
            found = vr.SDE(0, lambda t, y: table(t)).simulate(0, knots, **run).y[0, -1]
            truth = np.diff(vr.SDE(0, 1).simulate(0, knots, **run).y[0]) @ rows
        elif use == "level":
            height = np.sort(rows)[n // 3] + 1e-4
            out = vr.SDE(0, 0).simulate(-height, times, stop=vr.Above(lambda t: -table(t)), **run)
            found = (out.stop_time - start) / width
            truth = np.argmax(rows > height)
        else:
            # The first event comes when the rate's integral reaches the same exponential draw.
            def first_event(rate, times, run):
                jump = vr.Jump(lambda t, y: rate(t) * y / sums[-1], 0)
                out = vr.SDE(0, 0, jumps=[jump]).simulate(40, times, stop=vr.Below(0), **run)
                return out.stop_time

            plain = first_event(lambda t: 1, [0, sums[-1]], {"rng": 1})
            knots = start + width * np.arange(n + 1)
            found = np.interp(first_event(table, times, run), knots, np.r_[0, np.cumsum(rows)])
            truth = plain / width
    scale = np.abs(truth).max() + (width**0.5 if use == "diffusion" else 1e-3)
    trial.compare("The result", np.abs(found - truth).max() / scale, 1e-5)
