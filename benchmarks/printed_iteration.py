"""Figure 7 of Brandwajn and Begin (2016) at light load, by the iteration of their section 7.2 taken literally.

It shares no code with `reduced-state`, and so tells an error of the method from an error of ours. The `pinned` variant,
which the paper does not describe, also forces the selected server to be busy with probability n/c.
"""

import numpy as np
from queues import fitted

from queueaudit.analytic import solve


def time_shares(law):
    shares = np.linalg.solve(-law.T.T, law.alpha)
    return shares / shares.sum()


def mean_in_system(queue, pinned):
    """The states of a level are (arrival phase, phase of the selected server), with 0 for idle."""
    arrival, service, c, top = queue.arrival, queue.service, queue.servers, queue.capacity
    same_arrival, same_server = np.eye(arrival.order), np.eye(service.order + 1)
    idle, start, finish = same_server[0], np.r_[0, service.alpha], np.r_[0, -service.T.sum(axis=1)]
    renew = np.outer(-arrival.T.sum(axis=1), arrival.alpha)
    moves = np.kron(arrival.T, same_server) + np.kron(same_arrival, np.pad(service.T, (1, 0)))

    def others(n, u):  # equations 3 and 4
        return np.diag(np.where(idle, u, u * (1 - 1 / min(max(n, 1), c))))

    def up(n):
        return np.kron(renew, same_server + (np.outer(idle, start - idle) / (c - n) if n < c else 0))

    def down(n, u):
        return np.kron(same_arrival, others(n, u) + np.outer(finish, start if n > c else idle))

    busy = np.minimum(np.arange(top + 1), c) / c
    p = np.array([np.outer(time_shares(arrival), np.r_[1 - b, b * time_shares(service)]) for b in busy])
    before = np.zeros_like(p)
    while np.abs(p - before).max() > 1e-8:
        before = p.copy()
        for n in range(top + 1):
            w, u = p.sum(axis=2) @ renew.sum(axis=1), c * p.sum(axis=1) @ finish  # equations 5 and 2
            within = moves - np.kron(same_arrival, others(n, u[n])) + (up(n) if n == top else 0)
            flow = p[n - 1].ravel() @ up(n - 1) * u[n] / w[n - 1] if n else 0
            flow += p[n + 1].ravel() @ down(n + 1, u[n + 1]) * w[n] / u[n + 1] if n < top else 0
            new = np.linalg.solve(-within.T, flow).reshape(p[n].shape) * (1 if n else idle)
            if pinned and 0 < n < c:
                new *= np.where(idle, (1 - busy[n]) / new[:, 0].sum(), busy[n] / new[:, 1:].sum())
            p[n] = (p[n] + new / new.sum()) / 2
    pmf = np.r_[1, np.cumprod(w[:-1] / u[1:])]  # equation 6
    return pmf @ np.arange(top + 1) / pmf.sum()


if __name__ == "__main__":
    for load in (0.1, 0.3, 0.5):
        queue = fitted(16, 100, load, 3, 0.5)
        truth = solve(queue, "exact")["mean_in_system"]
        values = {
            "reduced-state": solve(queue, "reduced-state")["mean_in_system"],
            "as printed": mean_in_system(queue, pinned=False),
            "pinned": mean_in_system(queue, pinned=True),
        }
        print(f"load {load}:", "; ".join(f"{name} {value / truth - 1:+.1%}" for name, value in values.items()))
