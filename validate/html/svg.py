"""A chart as inline SVG. The page's style sheet gives each shape and colour its look."""

import itertools

from markupsafe import Markup, escape

from .chart import Chart, Mark

_TOP, _RIGHT, _LETTER = 8, 14, 6


def draw(chart: Chart) -> Markup:
    width, height = chart.size
    left = 26 + _LETTER * max(4, *map(len, chart.y.ticks.values()))
    right, bottom = width - _RIGHT, height - (62 if chart.slanted else 38)

    def across(x: float) -> float:
        return round(left + chart.x.place(x) * (right - left), 1)

    def down(y: float) -> float:
        return round(bottom - chart.y.place(y) * (bottom - _TOP), 1)

    def path(mark: Mark) -> str:
        x, y = across(mark.x), down(mark.y)
        if mark.shape in ("dot", "ring"):
            return f"M{x:g} {y:g}m-3 0a3 3 0 1 0 0-.01z" if mark.shape == "ring" else f"M{x:g} {y:g}h0"
        x2, y2 = across(mark.x2), down(mark.y2)
        return f"M{x:g} {y:g}H{x2:g}V{y2:g}H{x:g}z" if mark.shape == "box" else f"M{x:g} {y:g}L{x2:g} {y2:g}"

    parts = [f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(chart.title)}">']
    for (shape, colour), marks in itertools.groupby(chart.marks, key=lambda mark: mark[:2]):
        if shape in ("label", "name"):
            texts = "".join(_text(across(mark.x), down(mark.y) + 3.5, mark.text) for mark in marks)
            parts.append(f'<g class="{shape} {colour}">{texts}</g>')
        else:
            parts.append(f'<path class="{shape} {colour}" d="{"".join(map(path, marks))}"/>')

    ticks = [f"M{across(at):g} {bottom}v4" for at in chart.x.ticks] + [f"M{left} {down(y):g}h-4" for y in chart.y.ticks]
    parts.append(f'<path class="axes" d="M{left} {_TOP}V{bottom}H{right}{"".join(ticks)}"/><g class="end">')
    parts += [_text(left - 6, down(at) + 3.5, text) for at, text in chart.y.ticks.items()]
    if chart.slanted:
        parts += [_text(across(at) + 4, bottom + 13, text, -30) for at, text in chart.x.ticks.items()]
    parts.append("</g>")
    if not chart.slanted:
        parts += [_text(across(at), bottom + 16, text) for at, text in chart.x.ticks.items()]
    parts.append(_text((left + right) / 2, height - 5, chart.x.label))
    parts.append(_text(11, (_TOP + bottom) / 2, chart.y.label, -90))
    return Markup("".join(parts) + "</svg>")


def _text(x: float, y: float, text: str, angle: int = 0) -> str:
    turned = f' transform="rotate({angle} {x:.0f} {y:.0f})"' if angle else ""
    return f'<text x="{x:.0f}" y="{y:.0f}"{turned}>{escape(text)}</text>'
