"""Draws a `Chart` as inline SVG that stays legible in greyscale."""

import io
import re
import textwrap
import warnings
from functools import lru_cache
from html import escape
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from bench.core.record import Chart, Series
from bench.core.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart, without the pale yellow.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ((4, 2), (1, 1.5), (6, 1.5, 1, 1.5), (8, 3), (2, 2), (6, 1.5, 1, 1.5, 1, 1.5))
_DENSE_POINTS = 300
_MOST_LEGEND_ENTRIES = 24

# The layout is fixed, in points: measuring text for an automatic one triples the drawing time.
_WIDTH, _PLOT_HEIGHT = 320.0, 150.0
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_ROW = 50.0, 10.0, 13.0, 32.0, 11.0
_CHARACTER_WIDTH, _MARK_ROW = 4.4, 8.0

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "gyrobench",
    "text.parse_math": False,
    "text.hinting": "none",
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.5,
    "xtick.bottom": False,
    "ytick.left": False,
    "path.simplify_threshold": 0.3,
}


def chart_svg(chart: Chart) -> Markup:
    """The plot and its legend as an `<svg>` element. The page sets the title and caption."""
    return _drawn(chart.model_dump_json(exclude={"step", "caption"}))


@lru_cache(maxsize=64)
def _drawn(chart_json: str) -> Markup:
    import matplotlib.style

    chart = Chart.model_validate_json(chart_json)
    try:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            # The browser draws the text, so a glyph that Matplotlib's font lacks is no matter.
            warnings.simplefilter("ignore")
            document = _draw(chart)
    except (ValueError, OverflowError, IndexError) as error:
        # A plan's faulty plot must not cost the unit its certificate.
        return Markup('<p class="undrawn">This chart cannot be drawn: {}</p>').format(error)
    return _inline(document, chart.title)


def _draw(chart: Chart) -> str:
    from matplotlib.figure import Figure

    labels = list(dict.fromkeys(series.label for series in chart.series if series.label))
    labels = labels[:_MOST_LEGEND_ENTRIES] if len(chart.series) > 1 else []
    longest = max((len(_label(label)) for label in labels), default=0)
    rows = ceil(len(labels) / max(1, (_WIDTH - 20) // (longest * _CHARACTER_WIDTH + 28)))
    bottom = _BOTTOM + _LEGEND_ROW * rows + (4 if labels else 0)
    height = _TOP + (_MARK_ROW if len(chart.x_marks) > 1 else 0) + _PLOT_HEIGHT + bottom
    figure = Figure(figsize=(_WIDTH / 72, height / 72))
    width = _WIDTH - _LEFT - _RIGHT
    axes = figure.add_axes((_LEFT / _WIDTH, bottom / height, width / _WIDTH, _PLOT_HEIGHT / height))
    groups: dict[str | int, int] = {}
    handles: dict[str, Any] = {}
    solid_lines = sum(series.style == "line" for series in chart.series)
    with_points = {series.group for series in chart.series if series.style == "points"}
    for position, series in enumerate(chart.series):
        look = groups.setdefault(series.group or position, len(groups))
        # Without colour, only a marker tells one solid line from another, unless points lie on it.
        tagged = solid_lines > 1 and not (series.group and series.group in with_points)
        handles.setdefault(series.label, _plot(axes, series, look, tagged))
    _set_axes(axes, chart)
    _mark(axes, chart)
    if labels:
        figure.legend(
            [handles[label] for label in labels],
            [_label(label) for label in labels],
            loc="lower center",
            ncols=ceil(len(labels) / rows),
            frameon=False,
            borderaxespad=0,
            labelspacing=0.3,
            columnspacing=1.0,
            handletextpad=0.4,
        )
    text = io.StringIO()
    figure.savefig(text, format="svg", dpi=200, metadata={"Date": None})
    return text.getvalue()


def _plot(axes: "Axes", series: Series, look: int, tagged: bool) -> Any:
    x, y = np.array(series.x, dtype=float), np.array(series.y, dtype=float)
    colour = _COLOURS[look % len(_COLOURS)]
    dense = len(x) > _DENSE_POINTS
    style: dict[str, Any] = {"color": colour, "linewidth": 0.7 if dense else 1.1, "zorder": 3}
    marker = {"marker": _MARKERS[look % len(_MARKERS)], "markeredgewidth": 0, "markersize": 3.8}
    if series.style == "points":
        # As an image, a cloud of points takes a bounded number of bytes.
        style |= marker | {"linestyle": "none", "rasterized": dense, "zorder": 2}
        style |= {"markersize": 1.8, "alpha": 0.6} if dense else {}
        if series.hollow:
            style |= {"markersize": 5.0, "markerfacecolor": "none", "markeredgewidth": 0.7}
    elif series.style == "dashed":
        style |= {"dashes": _DASHES[look % len(_DASHES)]}
    elif tagged:
        style |= marker | {"markevery": (len(x) * (look % 4 + 1) // 15, max(len(x) // 3, 1))}
        style |= {"markersize": 4.2, "markerfacecolor": "white", "markeredgewidth": 0.9}
    if series.low is not None and series.high is not None:
        low, high = np.array(series.low, dtype=float), np.array(series.high, dtype=float)
        if series.style == "points":
            gaps = np.full(len(x), np.nan)
            bars = np.column_stack([x, x, gaps]).ravel(), np.column_stack([low, high, gaps]).ravel()
            axes.plot(*bars, color=colour, linewidth=0.6, alpha=0.7, rasterized=dense)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.15, lw=0, rasterized=dense)
    return axes.plot(x, y, **style)[0]


def _set_axes(axes: "Axes", chart: Chart) -> None:
    from matplotlib import ticker

    for axis, set_scale, is_log, values in (
        (axes.xaxis, axes.set_xscale, chart.log_x, (x for s in chart.series for x in s.x)),
        (axes.yaxis, axes.set_yscale, chart.log_y, (y for s in chart.series for y in s.y)),
    ):
        positive = [value for value in values if value and value > 0] if is_log else []
        if positive:
            set_scale("log")
            narrow = max(positive) < 100 * min(positive)
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=8)
            )
            axis.set_major_formatter(ticker.FuncFormatter(_log_tick))
            axis.set_minor_locator(ticker.NullLocator())
        else:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    if chart.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel(_label(chart.x_label))
    axes.set_ylabel(textwrap.fill(_label(chart.y_label), 38), va="center")
    axes.xaxis.set_label_coords(0.5, -17 / _PLOT_HEIGHT)
    axes.yaxis.set_label_coords(-40 / (_WIDTH - _LEFT - _RIGHT), 0.5)


def _log_tick(value: float, _position: int | None) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e5 else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}")


def _mark(axes: "Axes", chart: Chart) -> None:
    line: dict[str, Any] = {"color": "#444444", "linewidth": 0.7, "dashes": (3, 2), "zorder": 1.8}
    text: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7}
    for label, y in chart.y_marks.items():
        axes.axhline(y, **line)
        axes.annotate(_label(label), (1, y), (0, 2), axes.get_yaxis_transform(), ha="right", **text)
    for x in chart.x_marks.values():
        axes.axvline(x, **line)
    axes.autoscale_view()
    free_from, top = [0.0, 0.0], axes.get_xaxis_transform()
    for label, x in sorted(chart.x_marks.items(), key=lambda mark: mark[1]):
        label = _label(label)
        middle = float(top.transform((x, 1))[0]) * 72 / axes.figure.dpi
        half = len(label) * _CHARACTER_WIDTH / 2
        # Above the plot, clear of the data, if there is room; else along the line.
        rows = [row for row, edge in enumerate(free_from) if edge <= middle - half]
        if rows and middle + half <= _WIDTH:
            free_from[rows[0]] = middle + half
            axes.annotate(label, (x, 1), (0, 3 + _MARK_ROW * rows[0]), top, ha="center", **text)
        else:
            axes.annotate(label, (x, 1), (-1, 0), top, rotation=90, ha="right", va="top", **text)


def _label(text: str) -> str:
    text = printable(text)
    return text if len(text) <= 64 else text[:63] + "…"


def _inline(document: str, title: str) -> Markup:
    """Fit Matplotlib's file for a page that holds several, and drop needless digits."""
    box = re.findall(r'viewBox="([^"]+)"', document)[0]
    body = document[document.index("</defs>") + len("</defs>") :]
    # Text is escaped by now, so whatever stands between angle brackets is Matplotlib's own.
    body = re.sub(r"<[^>]+>", _shorten_tag, body)
    body = re.sub(r">\s+<", "><", body).strip()
    label = escape(printable(title))
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" class="chart" viewBox="{box}" role="img" '
        f'aria-label="{label}" stroke-linejoin="round" font-family="Helvetica, Arial, sans-serif">'
        + body
    )


def _shorten_tag(found: re.Match[str]) -> str:
    tag = re.sub(r"\s+", " ", found[0]).replace("xlink:href", "href")
    tag = re.sub(r'^<g id="[^"]*"', "<g", tag)
    tag = re.sub(r"font-family: [^;\"]*;? ?", "", tag)
    return tag if tag.startswith("<image") else re.sub(r"(\.\d\d)\d+", r"\1", tag)
