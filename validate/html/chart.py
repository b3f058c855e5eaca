"""A plot as plain data, which the page and matplotlib both draw."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

# Okabe and Ito's colours, and tints of them, stay distinct under the common kinds of colour blindness.
COLOURS = {
    "pass": "#0072b2",
    "unresolved": "#8fcbee",
    "undecided": "#edc531",
    "fail": "#d55e00",
    "resolution": "#d9dee4",
    "tolerance": "#55606b",
    "spread": "#9aa7b4",
    "ink": "#1c2530",
    "paper": "#ffffff",
    "good": "#c4e3f6",
    "poor": "#fde3c8",
    "bad": "#f6b272",
    "awful": "#b04a00",
}
LEGEND = {
    "pass": "pass",
    "unresolved": "pass, within the reference's interval",
    "undecided": "undecided",
    "fail": "fail",
    "resolution": "the reference's resolution (median)",
    "tolerance": "tolerance",
}


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: dict[float, str]
    scale: Literal["linear", "log", "asinh"] = "linear"
    width: float = 1.0  # of the part of an asinh scale that is nearly linear

    def place(self, value: float) -> float:
        """Where the value lies, from 0 at the low end to 1 at the high end."""
        low, high = self._stretch(self.low), self._stretch(self.high)
        return (self._stretch(value) - low) / (high - low)

    def value(self, place: float) -> float:
        """The inverse of `place`."""
        x = (1 - place) * self._stretch(self.low) + place * self._stretch(self.high)
        return x if self.scale == "linear" else math.exp(x) if self.scale == "log" else self.width * math.sinh(x)

    def _stretch(self, x: float) -> float:
        return x if self.scale == "linear" else math.log(x) if self.scale == "log" else math.asinh(x / self.width)


class Mark(NamedTuple):
    """Boxes and lines reach from (x, y) to (x2, y2). A label is centred on (x, y), and a name starts there."""

    shape: Literal["box", "line", "dashes", "dot", "ring", "label", "name"]
    colour: str
    x: float
    y: float
    x2: float = math.nan
    y2: float = math.nan
    text: str = ""


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    marks: list[Mark]  # from back to front
    caption: str
    size: tuple[int, int] = (310, 230)  # on the page, in pixels
    legend: bool = True

    @property
    def slanted(self) -> bool:
        """Whether the labels of the x axis would collide if they were level."""
        return len(self.x.ticks) * (max(map(len, self.x.ticks.values()), default=0) * 6 + 4) > self.size[0] - 50
