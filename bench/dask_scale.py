"""Reduces a billion values on a local cluster, and reports each worker's peak memory."""

import time

import distributed
from scipy import stats

import variates as vr
from bench.timing import peak_so_far, table
from variates import dask as vd


def main() -> None:
    model = vr.Norta([stats.gamma(2)] * 10, 0.5)
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with distributed.Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as client:
        started = time.perf_counter()
        mean = vd.sample(model, 1e8, rng=1).mean().compute()
        seconds = time.perf_counter() - started
        peak = max(client.run(peak_so_far).values())
    row = [f"{mean:.5f}", f"{seconds:.1f}", f"{peak / 2**20:.0f}"]
    table("The mean, 2, of 10⁹ values (7,629 MiB)", ["mean", "seconds", "peak MiB a worker"], [row])


if __name__ == "__main__":
    main()
