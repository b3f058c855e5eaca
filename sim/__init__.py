"""Ground truth: a G/G/c/N simulator with two engines, automatic warm-up, control variates and intervals."""

from .intervals import Estimate
from .result import Result
from .run import simulate
from .tracing import trace

__all__ = ["Estimate", "Result", "simulate", "trace"]
