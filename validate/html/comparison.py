"""Comparing methods fairly, and finding where one fails."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .cases import PARAMETERS, Case, Mask, median
from .wording import number

_FEWEST_SHARED = 5  # a further method may not narrow a comparison to fewer scenarios than this
ROUNDING = 1e-9


@dataclass(frozen=True)
class Standing:
    """A method's median absolute error on the shared scenarios, and its range over the references' intervals."""

    case: Case
    shared: Mask  # over the case's scored rows
    error: float
    least: float
    most: float


@dataclass(frozen=True)
class Ranking:
    standings: list[Standing]  # smallest error first; empty if no two methods share a scenario
    scenarios: int

    @property
    def best(self) -> list[Standing]:
        """The methods that no other certainly beats."""
        bar = min(standing.most for standing in self.standings)
        return [standing for standing in self.standings if standing.least <= bar + ROUNDING]

    @property
    def worst(self) -> list[Standing]:
        """The methods that certainly beat no other."""
        bar = max(standing.least for standing in self.standings)
        return [standing for standing in self.standings if standing.most >= bar - ROUNDING]


def compare(cases: Sequence[Case]) -> Ranking:
    """Rank as many of one metric's methods as have scored scenarios in common, on those scenarios alone."""
    cases = sorted((case for case in cases if case.count), key=lambda case: -case.count)
    if len(cases) < 2:
        return Ranking([], 0)
    length = 1 + max(case["scenario"].max() for case in cases)
    domains = {case: np.bincount(case["scenario"], minlength=length) > 0 for case in cases}
    group, shared = max((_gather(first, domains) for first in cases), key=lambda found: (len(found[0]), found[1].sum()))
    if len(group) < 2:
        return Ranking([], 0)
    standings = []
    for case in group:
        inside = shared[case["scenario"]]
        standings.append(Standing(case, inside, *(median(sizes[inside]) for sizes in (case.size, *case.size_range()))))
    return Ranking(sorted(standings, key=lambda standing: standing.error), int(shared.sum()))


def _gather(first: Case, domains: dict[Case, Mask]) -> tuple[list[Case], Mask]:
    group, shared = [first], domains[first]
    enough = min(_FEWEST_SHARED, math.ceil(max(case.count for case in domains) / 2))
    for case, domain in domains.items():
        if case is not first and np.count_nonzero(shared & domain) >= enough:
            group, shared = [*group, case], shared & domain
    return group, shared


@dataclass(frozen=True)
class Region:
    condition: str
    failed: int
    scenarios: int


def weak_spot(case: Case) -> Region | None:
    """The condition on one parameter that best parts the failures from the rest, if it parts them clearly."""
    failed = case.judged("fail")
    total, best, found = int(failed.sum()), 0.0, None
    for condition, inside in _conditions(case):
        count, hits = np.count_nonzero(inside), np.count_nonzero(inside & failed)
        if hits < 2 or count == case.count:
            continue
        rate, elsewhere = hits / count, (total - hits) / (case.count - count)
        explained = (rate - elsewhere) ** 2 * count * (case.count - count)
        if explained > best and (rate >= 2 * elsewhere or rate >= elsewhere + 0.2):
            best, found = explained, Region(condition, int(hits), int(count))
    return found


def _conditions(case: Case) -> Iterator[tuple[str, Mask]]:
    for column, label in PARAMETERS.items():
        values = case[column]
        cuts = np.unique(values[~np.isnan(values)])
        subject = "the number of servers" if column == "servers" else f"the {label}"
        ends = cuts[[0, -1]] if cuts.size else cuts
        if cuts.size > 12:
            deciles = np.quantile(values[np.isfinite(values)], np.arange(1, 10) / 10, method="nearest")
            cuts = np.unique([float(f"{decile:.2g}") for decile in deciles])
        for cut in cuts:
            text = f"{subject} is {'infinite' if np.isinf(cut) else number(cut, 6)}"
            yield text + " or more" * bool(cut != ends[1]), values >= cut
            yield text + " or less" * bool(cut != ends[0]), values <= cut
    limited = np.isfinite(case["capacity"])
    yield "a capacity is set", limited
    yield "no capacity is set", ~limited
