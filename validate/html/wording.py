"""Numbers, lists and reasons as the page prints them."""

import collections
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup

_NUMBER = r"[-+]?(?:(?:\d+(?:,\d{3})*(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?|\binf\b)"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[\[\], ]+{_NUMBER})*")  # a vector counts as one, whatever its length
# Control characters, lone surrogates, and the marks that reverse the direction of the text that follows.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_NAMES = 5


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:,.0f}".replace("-", "−")
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}").replace("-", "−")


def percent(fraction: float, signed: bool = False) -> str:
    if math.isnan(fraction):
        return "–"
    if 0 < abs(fraction) < 1e-12:  # rounding, whose digits mean nothing
        return "≈0%"
    sign = "+" * bool(signed and fraction > 0)
    return sign + number(100 * float(fraction), 3 if abs(fraction) >= 0.01 else 2) + "%" * math.isfinite(fraction)


def setting(fraction: float) -> str:
    """A tolerance or a confidence, with all the digits that it was given."""
    return number(100 * fraction, 10) + "%"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "–"
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    return f"{number(seconds * scale)} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def cut(text: str, most: int = 80) -> str:
    """Shortened in the middle, since long names tend to differ at one end."""
    return printable(text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}")


def name(text: str) -> Markup:
    return Markup("<b>{}</b>").format(cut(text))


def listed(items: Sequence[str]) -> Markup:
    """As in "a, b and c". The end of a long list is only counted."""
    if len(items) > _MOST_NAMES + 1:
        items = [*items[:_MOST_NAMES], f"{len(items) - _MOST_NAMES:,} more"]
    return Markup(" and ").join(filter(None, [Markup(", ").join(items[:-1]), items[-1]]))


@dataclass(frozen=True)
class Reason:
    text: str  # the commonest of its wordings
    count: int
    varies: bool = False  # whether other rows have other numbers in it


def reasons(notes: Iterable[str]) -> list[Reason]:
    """The notes, commonest first, with those that differ only in numbers taken together."""
    groups = collections.defaultdict(list)
    for note, count in collections.Counter(notes).most_common():
        groups[_NUMBERS.sub("#", note)].append((note, count))
    found = [
        Reason(cut(group[0][0], 300) or "no reason given", sum(count for _, count in group), len(group) > 1)
        for group in groups.values()
    ]
    found.sort(key=lambda reason: -reason.count)
    most = 6
    if len(found) > most + 1:
        found[most:] = [Reason(f"{len(found) - most:,} other reasons", sum(reason.count for reason in found[most:]))]
    return found
