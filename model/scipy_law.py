"""Frozen `scipy.stats` distributions as laws."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from .distribution import Distribution, spell, spell_call
from .errors import Floats, InputError, quote, unknown


def is_scipy(law: Any) -> bool:
    """Whether this is a frozen distribution, or one that needs no freezing, such as `rv_histogram`."""
    return all(hasattr(law, name) for name in ("rvs", "support", "isf")) and (hasattr(law, "dist") or not law.numargs)


def stock_family(name: str) -> Any:
    """The family of this name in `scipy.stats`."""
    from scipy import stats

    families = {
        key: item for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        raise unknown("scipy.stats distribution", name, families)
    return families[name]


class ScipyLaw(Distribution):
    def __init__(self, frozen: Any) -> None:
        from scipy import stats

        self.frozen = frozen = frozen if hasattr(frozen, "dist") else frozen()
        family = frozen.dist
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        arguments = {**dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
        self._stock = type(getattr(stats, family.name, None)) is type(family)
        self._text = spell_call(f"scipy.stats.{family.name}" if self._stock else type(family).__name__, arguments)
        low, high = frozen.support()
        if np.ndim(low) or math.isnan(low):
            raise InputError(f"{self._text} has invalid parameters")
        if low < 0:
            raise InputError(f"a time cannot be negative, but {self._text} has support from {low:g} to {high:g}")
        self.mean = self.moment(1)
        if not 0 < self.mean < math.inf:
            raise InputError(f"the mean must be positive and finite, but that of {self._text} is {quote(self.mean)}")
        self._define(arguments)

    @cached_property
    def _tail_index(self) -> float:
        """The order from which moments are infinite. SciPy may integrate such a moment and return a finite number."""
        for far, near in ((1e-100, 1e-90), (1e-13, 1e-11)):
            try:
                with warnings.catch_warnings(action="ignore"):
                    high, low = self.frozen.isf([far, near])
            except (RuntimeError, ValueError, OverflowError):
                continue
            if 0 < low <= high < math.inf:
                return math.log(near / far) / math.log(high / low) if high > low else math.inf
        return math.inf

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    def moment(self, k: int) -> float:
        if k not in self._moments:
            with warnings.catch_warnings(action="ignore"):
                value = float(self.frozen.moment(k)) if k < self._tail_index * (1 - 1e-6) else math.inf
            self._moments[k] = value if value >= 0 else math.inf
        return self._moments[k]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), float)

    def sf(self, x: Any) -> Floats:
        return self.frozen.sf(x)

    def atoms(self) -> tuple[Floats, Floats] | None:
        if not hasattr(self.frozen.dist, "pmf"):
            return None
        if hasattr(self.frozen.dist, "xk"):
            return np.asarray(self.frozen.dist.xk + self._arguments.get("loc", 0), float), self.frozen.dist.pk
        last = self.frozen.isf(1e-15)
        if not last < 1e6:
            return None
        values = np.arange(self.frozen.support()[0], last + 1, dtype=float)
        return values, self.frozen.pmf(values)

    def scaled(self, factor: float) -> "ScipyLaw":
        if hasattr(self.frozen.dist, "pmf"):
            raise InputError(f"{self} is discrete and cannot be rescaled")
        moved = {name: self._arguments.get(name, default) * factor for name, default in (("loc", 0), ("scale", 1))}
        return ScipyLaw(self.frozen.dist(**{**self._arguments, **moved}))

    @cached_property
    def key(self) -> str:
        if self._stock:
            arguments = {"loc": 0, "scale": 1, **self._arguments}
            return spell_call(f"scipy.stats.{self.frozen.dist.name}", dict(sorted(arguments.items())), 12)
        # A user's own family keeps data that its arguments do not show.
        return "scipy" + spell([self.mean, self.moment(2), *self.frozen.ppf(np.linspace(0.01, 0.99, 50))], 12)

    def __repr__(self) -> str:
        return self._text
