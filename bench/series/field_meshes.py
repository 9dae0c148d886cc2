"""Ten fields on scattered points, set-up included, beside GSTools and gstlearn."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import variates as vr
from bench.timing import CORES, peak_bytes, race, table

FIELDS = 10
LENGTH = 0.1


def nodes(count: int, d: int) -> Any:
    return np.random.default_rng(1).random((count, d))


def kernel(nu: float, length: float = LENGTH) -> Any:
    return vr.kernels.Matern(length, nu)


def ours(count: int, d: int, nu: float, length: float = LENGTH) -> float:
    field = vr.RandomField(stats.norm(), kernel(nu, length), points=nodes(count, d))
    field.sample(FIELDS, rng=1)
    return field.max_error


def by_gstools(count: int, d: int, nu: float, seed: int) -> float:
    """The seconds for one field, with the default of 1,000 waves."""
    import gstools

    points, started = nodes(count, d), time.perf_counter()
    model = (
        gstools.Exponential(d, len_scale=LENGTH)
        if nu == 0.5
        else gstools.Matern(d, len_scale=LENGTH / np.sqrt(2), nu=nu)
    )
    gstools.SRF(model)(points.T, seed=seed)
    return time.perf_counter() - started


def by_gstlearn(count: int, d: int, nu: float, seed: int) -> float:
    """The seconds for one field, by turning bands with as many bands as GSTools has waves.

    Its time is linear in the points, so it is scaled up from at most 100,000.
    """
    import gstlearn

    gstlearn.defineDefaultSpace(gstlearn.ESpaceType.RN, d)
    points, started = nodes(min(count, 100_000), d), time.perf_counter()
    places = gstlearn.Db()
    for k in range(d):
        places.addColumns(points[:, k].copy(), f"x{k}", gstlearn.ELoc.X, k)
    family = gstlearn.ECov.EXPONENTIAL if nu == 0.5 else gstlearn.ECov.MATERN
    scale = LENGTH / np.sqrt(2 * nu)
    model = gstlearn.Model.createFromParam(family, range=scale, param=nu, flagRange=False)
    if gstlearn.simtub(None, places, model, nbsimu=1, nbtuba=1000, seed=seed + 1):
        raise RuntimeError("gstlearn drew no field.")
    return (time.perf_counter() - started) * count / len(points)


def peer_seconds(peer: Any, count: int, d: int, nu: float) -> float:
    """Neither peer has threads, so each core draws one field. That stands for ten."""
    with ProcessPoolExecutor(CORES) as pool:
        each = list(pool.map(partial(peer, count, d, nu), range(CORES)))
    return FIELDS * float(np.mean(each)) / CORES


def beside_peers() -> None:
    rows = []
    for count, d, nu in [
        *((1_000_000, d, nu) for d in (2, 3) for nu in (0.5, 1.5)),
        *((100_000, d, 0.5) for d in (2, 3)),
    ]:
        job = partial(ours, count, d, nu)
        seconds, error = race({"": job}, 3)[""]
        memory = peak_bytes(partial(ours, 100, d, nu), job)
        ratios = [peer_seconds(peer, count, d, nu) / seconds for peer in (by_gstools, by_gstlearn)]
        figures = [f"{seconds:.2f}", f"{error:.4f}", f"{memory / 1e9:.2f}"]
        rows.append([f"{count:,}", d, nu, *figures, *(f"{each:.0f}" for each in ratios)])
    header = ["Points", "d", "nu", "Seconds", "max_error", "GB", "To GSTools", "To gstlearn"]
    table("Ten fields in a unit box", header, rows)


def given(count: int, observations: int) -> float:
    field = vr.RandomField(stats.norm(), kernel(0.5), points=nodes(count + observations, 2)[:count])
    sites = nodes(count + observations, 2)[count:]
    seen = field.given(sites, np.sin(20 * sites).sum(axis=1))
    seen.sample(FIELDS, rng=1)
    return seen.max_error


def variations() -> None:
    jobs = {
        "2,000,000 points in two dimensions": partial(ours, 2_000_000, 2, 0.5),
        "1,000,000 in three, with a length of 0.02": partial(ours, 1_000_000, 3, 0.5, 0.02),
        "1,000,000 in two, given 1,000": partial(given, 1_000_000, 1000),
        "1,000,000 in two, given 200,000": partial(given, 1_000_000, 200_000),
    }
    rows = [[name, f"{s:.1f}", f"{error:.4f}"] for name, (s, error) in race(jobs, 1).items()]
    table("Ten fields with an exponential kernel", ["Case", "Seconds", "max_error"], rows)


if __name__ == "__main__":
    beside_peers()
    variations()
