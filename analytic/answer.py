"""What a method may say: numbers, bounds, or that the queue is outside its domain.

A method is a function from a `Queue` to a mapping of metric names to floats or `Bound`s. The mapping may also hold

- "pmf": the time-average probabilities of 0, 1, 2, ... in system;
- "wait_sf": a function from t to the share of admitted customers who wait longer than t;
- "details": a mapping of anything else worth reporting.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..model import Queue

Answer = Mapping[str, Any]
Method = Callable[[Queue], Answer]


class NotApplicable(Exception):
    """The queue is outside the method's domain. The message says why."""


@dataclass(frozen=True)
class Bound:
    """The claim that a metric lies between `lower` and `upper`. An open side is 0 or infinity."""

    lower: float
    upper: float
