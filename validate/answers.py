"""One method's answer for one queue, reduced to plain data that can be stored or sent between processes."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..analytic import Bound, NotApplicable, Solution
from ..analytic.answer import Method
from ..model import METRICS, Queue
from ..model.metrics import parse_metric


@dataclass(frozen=True)
class Answer:
    values: dict[str, float | list[float]] = field(default_factory=dict)  # a bound is [lower, upper]
    verdict: str = ""  # "skipped" or "error" when there are no values
    note: str = ""
    seconds: float = math.nan
    details: dict[str, Any] = field(default_factory=dict)


def ask(method: Method, queue: Queue, metrics: Sequence[str]) -> Answer:
    """Run a method. Whatever it raises becomes the answer's verdict and note."""
    started = time.perf_counter()
    try:
        solution = Solution(queue, given := method(queue))
        values = {name: _plain(v) for name in (*METRICS, *metrics) if (v := solution.get(name)) is not None}
    except NotApplicable as reason:
        return Answer(verdict="skipped", note=str(reason)[:500], seconds=time.perf_counter() - started)
    except (Exception, SystemExit) as error:
        return Answer(verdict="error", note=describe(error), seconds=time.perf_counter() - started)
    details = {str(key): value for key, value in solution.details.items() if isinstance(value, str | int | float)}
    seconds = time.perf_counter() - started
    return Answer(values, note=_impossible(queue, values, list(given)), seconds=seconds, details=details)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:500]


def _plain(value: float | Bound) -> float | list[float]:
    return [value.lower, value.upper] if isinstance(value, Bound) else value


def _impossible(queue: Queue, values: Mapping[str, float | list[float]], given: list[str]) -> str:
    """What no queue could do in this answer, if anything. The metrics not `given` were derived from the others."""
    numbers = {name: value for name, value in values.items() if not isinstance(value, list)}
    faults = []
    if queue.steady_service and numbers.get("mean_response", math.inf) < queue.service.mean * (1 - 1e-9):
        faults.append(f"mean_response {numbers['mean_response']:.6g} is shorter than one service")
    # A wrong value spoils what follows from it, so the method's own values are named first.
    for name in sorted(numbers, key=lambda name: (name not in given, not name.startswith("p_"))):
        metric, value = parse_metric(name), numbers[name]
        if value < -metric.floor(queue, 1e-9):
            faults.append(f"{name} {value:.6g} is negative")
        elif value > metric.highest(queue) * (1 + 1e-9) + 1e-9:
            faults.append(f"{name} {value:.6g} is above {metric.highest(queue):g}")
    return "impossible: " + " and ".join(faults[:2]) if faults else ""
