"""Models with noise or jumps, at the default step, against their known means and variances."""

import numpy as np

import variates as vr
from fuzz.kinds._diffusions import MODELS
from fuzz.kinds._draws import log_uniform, one_of

SHARE = 10

WORK = 3e5
"""The paths of a run times its span. Beyond 300 own times, many outputs make up for few paths."""

ERRORS = 5
"""So many standard errors of the sample are allowed beside the 2%."""


def attempt(rng, trial):
    known = one_of(rng, *MODELS)(rng)
    span = log_uniform(rng, min(0.1, known.longest / 10), known.longest)
    while np.isnan(known.moments(np.array([span]))[0]).all():
        span *= 10
    scheme = one_of(rng, None, None, None, "heun", "milstein", "weak2", "rosenbrock")
    pools = span > 10 * known.forgets
    times = np.linspace(0, span, one_of(rng, 2, 2, 4, 13))
    if pools:
        times = np.linspace(0, span, int(span / known.forgets) + 1)
    paths = int(np.clip(WORK / (1 if known.is_timed else span), 8, 100_000))
    trial.model = f"{known.name}, {scheme}, {len(times)} times to {span:.4g}"
    log = {} if isinstance(known.model, vr.SDE) and known.is_timed else {"log_switches": False}
    with trial.library():
        out = known.model.simulate(
            known.y0, times, paths=paths, scheme=scheme, rng=rng, **known.options, **log
        )
    values = out.stop_time[:, None] if known.is_timed else out.y[:, 1:]
    if pools:
        values = values[:, 1:].reshape(-1, 1, *values.shape[2:])
    mean, variance = known.moments(times[-values.shape[1] :])
    squares = (values - values.mean(axis=0)) ** 2
    for name, terms, truth, scale in [
        ("A mean", values, mean, np.sqrt(variance)),
        ("A variance", squares, variance, variance),
    ]:
        error = terms.std(axis=0) / len(terms) ** 0.5
        miss = (abs(terms.mean(axis=0) - truth) - ERRORS * error) / scale
        trial.compare(f"{name}, less its sampling error,", np.nanmax(miss), 0.02)
