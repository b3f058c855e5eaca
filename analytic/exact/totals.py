"""The five totals that every route finds, and the nine metrics that follow from them without a subtraction."""

import math
from typing import Any

from ...model import Queue

LONGEST_PMF = 2_000_000
NEGLIGIBLE = 1e-16  # the mass that the pmf of an unlimited queue may leave out


def metrics(
    queue: Queue, *, busy: float, waiting: float, prompt: float, delayed: float, lost: float = 0.0
) -> dict[str, Any]:
    """From the mean numbers in service and waiting, and the rates of arrivals that start at once, wait or are lost."""
    admitted = prompt + delayed
    found = {
        "mean_in_system": busy + waiting,
        "mean_in_queue": waiting,
        "mean_response": (busy + waiting) / admitted,
        "mean_wait": waiting / admitted,
        "p_loss": lost / (admitted + lost),
        "p_all_busy": (delayed + lost) / (admitted + lost),
        "p_wait": delayed / admitted,
        "throughput": admitted,
        "utilization": min(busy / queue.servers, 1.0),
    }
    return {name: float(value) for name, value in found.items()}


def geometric_length(log_ratio: float, mass: float = NEGLIGIBLE) -> float:
    """How many terms of a geometric law leave out less than `mass`."""
    return math.ceil(math.log(mass) / log_ratio) + 1 if log_ratio < 0 else math.inf


def never_waits(t: float) -> float:
    return 0.0


def steady_service_while_waiting(queue: Queue) -> bool:
    """Whether a wait depends only on those ahead. If service follows n above c, later arrivals change it too."""
    laws = getattr(queue.service, "laws", ())
    return max(len(queue.service_speed or ()), len(laws)) <= queue.servers + 2
