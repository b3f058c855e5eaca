"""Customers a second on one core, beside other simulators; and the gain from a second worker.

The queues are exponential, at load 0.9 with capacity 4c. Our figures are whole calls of `simulate` with its defaults,
controls on, divided into the measured customers alone: the pilot and the warm-up count against us. Each figure is the
best of three turns. Ciw and LINE are included if installed: pip install ciw line-solver
"""

import functools
import statistics

from peers import on_one_core, peers, seconds
from queues import fitted

from queueaudit.sim import simulate


def ours(engine, queue, customers, seed, n_jobs=1):
    warmup = 0 if engine == "simpy" else None
    simulate(queue, customers=customers // 20, engine=engine, warmup=warmup, seed=seed, n_jobs=n_jobs)


if __name__ == "__main__":
    tools = {
        "fast engine": (functools.partial(ours, "fast"), 40_000_000),
        "SimPy engine": (functools.partial(ours, "simpy"), 40_000),
        **peers(),
    }
    ours("fast", fitted(1, 4, 0.9, 1, 1), 100_000, 0)  # compile
    with on_one_core():
        for servers in (1, 8, 64, 256):
            queue = fitted(servers, 4 * servers, 0.9, 1, 1)
            turns = [{name: n / seconds(run, queue, n, seed) for name, (run, n) in tools.items()} for seed in (1, 2, 3)]
            rates = {name: max(turn[name] for turn in turns) for name in tools}
            figures = (f"{name} {rate:,.0f} ({rates['fast engine'] / rate:.0f}x)" for name, rate in rates.items())
            print(f"c = {servers}:", "; ".join(figures), flush=True)

    queue = fitted(8, 32, 0.9, 1, 1)
    gains = [seconds(ours, "fast", queue, 10**8, 1, 1) / seconds(ours, "fast", queue, 10**8, 1, 2) for _ in range(9)]
    print(f"two workers over one: {statistics.median(gains):.2f}, the median of", *(f"{gain:.2f}" for gain in gains))
