"""What a queue is: distributions, moment fits, `Queue`, metric names and errors."""

from .distribution import Distribution
from .empirical import Empirical
from .errors import AccuracyWarning, RunStopped, UnstableQueue
from .families import Deterministic, Gamma, LogNormal, Pareto, Uniform, Weibull
from .fitting import fit
from .metrics import METRICS
from .phase_type import Erlang, Exponential, HyperExponential, PhaseType
from .queue import Queue
from .state_dependent import StateDependent

__all__ = [
    "METRICS",
    "AccuracyWarning",
    "Deterministic",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "LogNormal",
    "Pareto",
    "PhaseType",
    "Queue",
    "RunStopped",
    "StateDependent",
    "Uniform",
    "UnstableQueue",
    "Weibull",
    "fit",
]
