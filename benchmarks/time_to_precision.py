"""Seconds on one core to a 95% interval of ±0.1% on the mean number in system.

Ours is one whole call. The others' are extrapolated (marked ~): they all report the plain time average, whose variance
is measured here with our engine, and their speed is measured on a short run. They are charged no warm-up, and get the
normal quantile rather than Student's.
"""

import statistics
import time

import numpy as np
from peers import on_one_core, peers, seconds
from queues import EIGHT, fitted, label

from queueaudit.sim import simulate

PRECISION, RUNS, LENGTH = 0.001, 60, 300_000


def plain_customers(queue, warmup):
    design = {"customers": LENGTH // 2, "replications": 2, "warmup": warmup, "controls": False, "n_jobs": 1}
    means = [simulate(queue, seed=seed, **design)["mean_in_system"].value for seed in range(RUNS)]
    return LENGTH * (1.96 * np.std(means, ddof=1) / np.mean(means) / PRECISION) ** 2


if __name__ == "__main__":
    tools, leads = peers(), []
    simulate(fitted(*EIGHT[0]), precision=0.1)  # compile
    with on_one_core():
        for spec in EIGHT:
            queue, started = fitted(*spec), time.perf_counter()
            result = simulate(
                queue, metrics="mean_in_system", precision=PRECISION, max_customers=10**10, seed=1, n_jobs=1
            )
            own, needed = time.perf_counter() - started, plain_customers(queue, result.warmup)
            times = {name: needed * seconds(run, queue, n, 1) / n for name, (run, n) in tools.items()}
            leads.append({name: taken / own for name, taken in times.items()})
            print(
                f"{label(spec)}: ours {own:.1f};",
                "; ".join(f"{name} ~{t:,.0f}" for name, t in times.items()),
                flush=True,
            )
    print("median lead:", {name: round(statistics.median(lead[name] for lead in leads)) for name in tools})
