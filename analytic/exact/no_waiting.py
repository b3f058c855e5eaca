"""Queues in which nobody waits, solved by Little's law or by counting."""

import math
from typing import Any

import numpy as np

from ...model import Queue
from .totals import LONGEST_PMF, metrics, never_waits


def ample_servers(queue: Queue) -> dict[str, Any]:
    rate = queue.arrival.rate
    answer = metrics(queue, busy=rate * queue.service.mean, waiting=0.0, prompt=rate, delayed=0.0)
    if queue.arrival.cv == queue.service.cv == 0 and (present := answer["mean_in_system"]) < LONGEST_PMF:
        answer["pmf"] = np.trim_zeros(np.maximum(1 - np.abs(np.arange(present + 1) - round(present, 12)), 0), "b")
    return {**answer, "wait_sf": never_waits}


def regular_losses(queue: Queue) -> dict[str, Any]:
    """An overloaded D/D/c/c: each server takes the first arrival after it has finished, once in every `cycle`."""
    cycle = math.ceil(queue.service.mean / queue.arrival.mean * (1 - 1e-12))
    admitted = queue.arrival.rate * queue.servers / cycle
    lost = queue.arrival.rate - admitted
    answer = metrics(queue, busy=admitted * queue.service.mean, waiting=0.0, prompt=admitted, delayed=0.0, lost=lost)
    return {**answer, "wait_sf": never_waits}
