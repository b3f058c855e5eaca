"""The errors and the warning that queueaudit raises, and the checks on arguments that raise them."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show a user as it is."""


class UnstableQueue(InputError):
    """The steady state of a queue that has none was asked for."""


class RunStopped(RuntimeError):
    """A run cannot go on, through no fault of its input. What it had stored is kept."""


class AccuracyWarning(UserWarning):
    """A result is less certain than was asked for, or rests on an assumption that looks false."""


def quote(value: object) -> str:
    """The value as a message shows it: escaped, and cut when long."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_lower = {option.lower(): option for option in known}
    near = difflib.get_close_matches(name.lower()[:100], by_lower, n=1, cutoff=0.6)
    if len(whole_word := [option for option in by_lower if name.lower() in option.split("_")]) > 1:
        near = whole_word  # "wait" is no nearer to p_wait than to mean_wait
    names = " or ".join(repr(by_lower[option]) for option in near)
    hint = f"did you mean {names}?" if near else "choose from " + ", ".join(by_lower.values())
    return InputError(f"unknown {kind} {quote(name)}; {hint}")


def real(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except OverflowError:
            pass
    raise InputError(f"{name} must be a finite number, got {quote(value)}")


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise InputError(f"{name} must be positive, got {quote(value)}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if real(name, value) < 0:
        raise InputError(f"{name} must not be negative, got {quote(value)}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < real(name, value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, got {quote(value)}")
    return float(value)


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    real(name, value)
    if value != int(value) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {quote(value)}")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, got {quote(value)}")
    return int(value)


def array(name: str, value: Any, dimensions: int = 1) -> Floats:
    """A read-only copy of `value` as a non-empty array of finite floats."""
    shape = "a list of numbers" if dimensions == 1 else "a square matrix of numbers"
    try:
        result = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {shape}, got {quote(value)}") from None
    if result.ndim != dimensions or result.size == 0 or len(set(result.shape)) > 1:
        raise InputError(f"{name} must be {shape}, got {quote(value)}")
    if not np.isfinite(result).all():
        raise InputError(f"{name} must hold finite numbers, got {quote(result[~np.isfinite(result)][0])}")
    result.setflags(write=False)
    return result


def probabilities(name: str, value: Any) -> Floats:
    result = array(name, value)
    if (result < 0).any() or abs(result.sum() - 1) > 1e-8:
        raise InputError(f"{name} must be probabilities that sum to 1, got {quote(result.tolist())}")
    return array(name, result / result.sum())
