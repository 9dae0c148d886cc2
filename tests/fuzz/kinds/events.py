"""Poisson processes, chains and models that only jump, against closed forms or forward equations.

A model that explodes must be refused as such, and one that only has a burst must run.
"""

import numpy as np
from scipy import linalg, stats

import variates as vr
from fuzz.kinds._draws import log_uniform
from reference import events as plain

SHARE = 60
_LIMIT = stats.norm.isf(1e-10)
_PATHS = 4000


def _compare_counts(trial, what, counts, law):
    tail = np.minimum(law.cdf(counts), law.sf(counts - 1)).min()
    trial.compare(f"{what}, in standard errors,", stats.norm.isf(tail), _LIMIT)


def _compare_shares(trial, what, values, truth):
    counts = np.bincount(values.astype(int), minlength=len(truth))[: len(truth)]
    _compare_counts(trial, what, counts, stats.binom(len(values), truth.clip(1e-12, 1 - 1e-12)))


def _rate(rng, size, span, *, is_smooth=False):
    """Its name, a rate of about that size on [0, span], and its integral from 0."""
    name = rng.choice(["constant", "wave", "decay", "steps", "power"][: 3 if is_smooth else 5])
    if name == "wave":
        pace = log_uniform(rng, 1, 30 if is_smooth else 300) / span
        return (
            name,
            lambda t: size * (1 + np.sin(pace * t)),
            lambda t: size * (t + (1 - np.cos(pace * t)) / pace),
        )
    if name == "decay":
        pace = log_uniform(rng, 1, 10 if is_smooth else 1e4) / span
        return (
            name,
            lambda t: size * span * pace * np.exp(-pace * t),
            lambda t: -size * span * np.expm1(-pace * t),
        )
    if name == "steps":
        edges = np.r_[0, np.sort(rng.random(6)), 1] * span
        values = size * rng.choice([0, 0.1, 1, 5], 7)
        sums = np.r_[0, np.cumsum(values * np.diff(edges))]
        return name, vr.Piecewise(edges, values), lambda t: np.interp(t, edges, sums)
    if name == "power":
        shape = log_uniform(rng, 0.4, 5)
        return (
            name,
            lambda t: size * shape * (t / span) ** (shape - 1),
            lambda t: size * span * (t / span) ** shape,
        )
    return name, lambda t: size, lambda t: size * t


def _poisson(rng, trial):
    span, events = log_uniform(rng, 1e-6, 1e9), log_uniform(rng, 0.05, 100)
    name, rate, integral = _rate(rng, events / span, span)
    trial.model = (
        f"a Poisson process of a {name} rate, with about {events:.3g} events in {span:.3g}"
    )
    with trial.library():
        out = vr.PoissonProcess(rate).simulate((0, span), 1000, rng)
    edges = np.r_[0, np.geomspace(1e-4, 1, 12)] * span
    means = 1000 * np.diff(integral(edges)).clip(1e-15)
    _compare_counts(trial, "a count", np.histogram(out.times, edges)[0], stats.poisson(means))
    _compare_shares(
        trial, "a path's count", out.counts, stats.poisson(integral(span)).pmf(range(9))
    )


def _chain(rng, trial):
    """A holding time of Erlang's law is a row of exponential phases in the reference."""
    regimes, span = int(rng.integers(2, 6)), log_uniform(rng, 1e-4, 1e6)
    pairs = [(i, j) for i in range(regimes) for j in range(regimes) if i != j]
    rates = {
        pair: _rate(rng, log_uniform(rng, 0.01, 8) / span, span, is_smooth=True)[1]
        for pair in pairs[1:]
        if rng.random() < 0.6
    }
    phases, mean = int(rng.choice([1, 2, 4])), span * log_uniform(rng, 0.05, 2)
    row = [0, *range(regimes, regimes + phases - 1), 1]
    expanded = rates | {(k, j): rate for (i, j), rate in rates.items() if i == 0 for k in row[:-1]}
    expanded |= {(row[k], row[k + 1]): lambda t: phases / mean for k in range(phases)}
    times = span * np.array([0, 0.2, 1])
    truth = plain.forward(expanded, times, regimes + phases - 1)
    truth[:, 0] += truth[:, regimes:].sum(axis=1)
    switching = str(rng.choice(["auto", "thinning", "randomized"]))
    trial.model = f"{regimes} regimes over {span:.3g}, {phases} phases, switching by {switching}"
    holding = vr.After(stats.gamma(phases, scale=mean / phases))
    with trial.library():
        chain = vr.MarkovChain(rates | {(0, 1): holding}, regimes=regimes)
        out = chain.simulate(times, _PATHS, 0, switching, bool(rng.integers(2)), rng)
    for k in 1, 2:
        _compare_shares(trial, "a regime's share", out.regime[:, k], truth[k, :regimes])


def _transition_matrix(rng, trial):
    regimes, period = int(rng.integers(2, 12)), log_uniform(rng, 0.01, 100)
    q = rng.exponential(log_uniform(rng, 0.01, 1) / regimes, (regimes, regimes))
    q *= (rng.random(q.shape) < 0.6) * (1 - np.eye(regimes))
    q -= np.diag(q.sum(axis=1))
    digits = int(rng.choice([3, 4, 15]))
    given = linalg.expm(q).round(digits).clip(0)
    trial.model = f"the probabilities of {regimes} regimes, to {digits} digits"
    with trial.library():
        chain = vr.MarkovChain.from_transition_matrix(given, period)
    found, target = linalg.expm(period * chain.generator), given / given.sum(axis=1)[:, None]
    trial.require(abs(np.abs(found - given).max() - chain.max_error) < 1e-12, "max_error is false.")
    true_miss = linalg.norm(linalg.expm(q) - target)
    trial.compare("the fit", linalg.norm(found - target), true_miss + 1e-11)


def _step(change):
    return lambda t, y: y + change


def _births(birth, death):
    jumps = [vr.Jump(lambda t, y: birth * y, _step(1)), vr.Jump(lambda t, y: death * y, _step(-1))]
    return vr.SDE(0, 0, jumps=jumps)


def _on_either_engine(rng, model):
    """A second regime, which is never entered, rules out the direct method."""
    return vr.SwitchingSDE([model, vr.SDE(0, 0)], {}) if rng.random() < 0.4 else model


def _branching(rng, trial):
    unit, ratio = log_uniform(rng, 1e-6, 1e6), rng.choice([0.5, 0.99, 1, 1.01, 2])
    end = log_uniform(rng, 0.1, 4 if ratio == 2 else 100) / unit
    trial.model = f"births at {ratio} times the rate {unit:.3g} of deaths, up to {end:.3g}"
    with trial.library():
        model = _on_either_engine(rng, _births(ratio * unit, unit))
        y = model.simulate(1, [0, end], paths=_PATHS, rng=rng).y[:, 1]
    _compare_shares(trial, "a size's share", y, plain.kendall(ratio * unit, unit, end, 30))


def _epidemic(rng, trial):
    people, reproduction = round(log_uniform(rng, 2e4, 4e5)), rng.uniform(1.5, 6)
    unit, length = log_uniform(rng, 1e-3, 1e3), log_uniform(rng, 1e3, 1e12)
    trial.model = (
        f"an epidemic among {people}, of R0 {reproduction:.3g}, over {length:.3g} illnesses"
    )
    infection = vr.Jump(lambda t, y: unit * reproduction / people * y[0] * y[1], _step([-1, 1]))
    model = vr.SDE(0, 0, jumps=[infection, vr.Jump(lambda t, y: unit * y[1], _step([0, -1]))])
    model = _on_either_engine(rng, model)
    with trial.library():
        y = model.simulate([people - 99, 99], [0, length / unit], paths=4, rng=rng).y[:, 1]
    miss = np.abs(y / people - [plain.spared(reproduction, 99 / people), 0]).max()
    trial.compare("the final size", miss, 15 / people**0.5)


def _decline(rng, trial):
    ratio, length = 1 - log_uniform(rng, 0.003, 0.5), log_uniform(rng, 1e5, 1e12)
    founders = round(log_uniform(rng, 5e4, 3e5) * (1 - ratio))
    trial.model = f"{founders} founders with {ratio:.4f} children each, over {length:.3g} lives"
    with trial.library():
        model = _on_either_engine(rng, _births(ratio, 1))
        out = model.simulate(founders, [0, length], paths=4, rng=rng)
    trial.compare("the last size", out.y[:, 1].max(), 0)


def _growth_that_ends(rng, trial):
    size, length = round(log_uniform(rng, 1e5, 4e5)), log_uniform(rng, 1e2, 1e9)
    name = rng.choice(["stop", "level", "holding time", "capacity"])
    trial.model = f"growth to about {size} that a {name} ends, over {length:.3g} lives"
    end = vr.Above(size) if name == "level" else vr.After(np.log(size / 100))
    model, stop, last = vr.SwitchingSDE([_births(1, 0), _births(0, 1)], {(0, 1): end}), None, 0
    if name == "stop":
        model, stop, last = _births(1, 0), vr.Above(size), size
    if name == "capacity":
        birth = vr.Jump(lambda t, y: y * (size - y) / size, _step(1))
        model, last = vr.SDE(0, 0, jumps=[birth]), size
    with trial.library():
        y = model.simulate(100, [0, length], paths=4, stop=stop, rng=rng).y[:, 1]
    trial.compare("the last size", np.abs(y - last).max(), 0)


def _explosive_model(rng, unit):
    """Its name, how far it is above critical, and the model."""
    name = rng.choice(["Hawkes", "marked Hawkes", "branching", "power"])
    excess = log_uniform(rng, 0.02, 2)
    if name == "branching":
        return name, excess, _on_either_engine(rng, _births(unit * (1 + excess), unit))
    if name == "power":
        birth = vr.Jump(lambda t, y: unit * y ** (1 + excess), _step(1))
        return name, excess, _on_either_engine(rng, vr.SDE(0, 0, jumps=[birth]))
    reset = _step(1 + excess)
    if name == "marked Hawkes":
        reset = vr.Reset(lambda t, y, z: y + z, stats.expon(scale=1 + excess))
    event = vr.Jump(lambda t, y: unit * y, reset)
    return name, excess, vr.SDE(lambda t, y: unit * (1 - y), 0, jumps=[event])


def _explosion(rng, trial):
    unit, paths = log_uniform(rng, 1e-4, 1e4), round(log_uniform(rng, 2, 1e5))
    name, excess, model = _explosive_model(rng, unit)
    end = log_uniform(rng, 35, 1e3) / excess / unit
    trial.model = f"{paths} paths of an explosive {name} process, {excess:.3g} above critical"
    run = model.moments if rng.random() < 0.3 else model.simulate
    try:
        run(round(30 / excess), [0, end], paths=paths, dt=0.05 / unit, rng=rng)
    except ValueError as error:
        trial.require("explodes" in str(error), f"The explosion is not named: {error}")
    else:
        trial.require(False, "The explosion ran to its end.")


def attempt(rng, trial):
    kinds = {
        _poisson: 4,
        _chain: 4,
        _transition_matrix: 2,
        _branching: 3,
        _epidemic: 1,
        _decline: 1,
        _growth_that_ends: 1,
        _explosion: 4,
    }
    rng.choice(list(kinds), p=np.array(list(kinds.values())) / 20)(rng, trial)
