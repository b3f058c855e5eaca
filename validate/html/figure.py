"""A chart as a matplotlib figure, made without pyplot and so without any global state."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .chart import COLOURS, LEGEND, Chart, Mark
from .wording import cut


def draw(chart: Chart, subject: str) -> Figure:
    figure = Figure(figsize=(7, 1 + chart.size[1] / 65), layout="constrained")
    axes = figure.add_subplot()
    for axis, set_scale in ((chart.x, axes.set_xscale), (chart.y, axes.set_yscale)):
        set_scale(axis.scale, **({"linear_width": axis.width} if axis.scale == "asinh" else {}))
    unnamed = dict(LEGEND) if chart.legend else {}
    for layer, mark in enumerate(chart.marks):
        _add(axes, mark, unnamed.pop(mark.colour, None), 1 + layer / len(chart.marks))

    slant = {"rotation": 30, "ha": "right"} if chart.slanted else {}
    axes.set_xticks(list(chart.x.ticks), list(chart.x.ticks.values()), **slant)
    axes.set_yticks(list(chart.y.ticks), list(chart.y.ticks.values()))
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    axes.set(xlabel=chart.x.label, ylabel=chart.y.label)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")
    # Users' names are in these, and are neither mathtext nor TeX.
    figure.suptitle(f"{chart.title}: {cut(subject, 50)}", parse_math=False, usetex=False)
    figure.supxlabel(textwrap.fill(chart.caption, 100), fontsize="small", parse_math=False, usetex=False)
    return figure


def _add(axes: Axes, mark: Mark, label: str | None, layer: float) -> None:
    shape, _, x, y, x2, y2, text = mark
    look = {"color": COLOURS[mark.colour], "label": label, "zorder": layer}
    if shape == "box":
        axes.fill([x, x2, x2, x], [y, y, y2, y2], linewidth=0, **look)
    elif shape in ("line", "dashes"):
        axes.plot([x, x2], [y, y2], linestyle="-" if shape == "line" else "--", linewidth=1.2, **look)
    elif shape in ("dot", "ring"):
        axes.plot(x, y, "o", markersize=5, fillstyle="full" if shape == "dot" else "none", **look)
    else:
        axes.text(
            x, y, text, ha="center" if shape == "label" else "left", va="center", parse_math=False, usetex=False, **look
        )
