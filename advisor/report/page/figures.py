"""What every chart shares: colours, axes and layout. Figures are plain data, drawn as SVG with no need of WebGL."""

import html
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from advisor.report.blocks import Chart
from advisor.report.formats import month as month_label

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, SKY, RED, PINK, YELLOW = (
    "#0072b2", "#e69f00", "#009e73", "#56b4e9", "#d55e00", "#cc79a7", "#f0e442",
)  # fmt: skip
INK, GREY, PALE, GRID = "#1b2733", "#7b8794", "#c3cad2", "#e8ebef"
COLOURS = (BLUE, ORANGE, GREEN, SKY, RED, PINK, YELLOW, GREY)
_FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


def label(text: str) -> str:
    """A user's text as Plotly must be given it, since it reads tags in labels."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def series(values: ArrayLike | Sequence[Decimal | int], decimals: int = 1) -> list[Any]:
    """Numbers rounded to keep the page small, with a gap for NaN."""
    rounded = np.round(np.asarray(values, dtype=float), decimals) + 0.0
    return list(np.where(np.isnan(rounded), np.array(None), rounded).tolist())


def axis(title: str, **settings: Any) -> dict[str, Any]:
    """An axis; its title gives the unit. It stays still under a scrolling thumb unless `fixedrange=False`."""
    plain = {"automargin": True, "fixedrange": True, "gridcolor": GRID, "zerolinecolor": PALE, "linecolor": PALE}
    return {"title": {"text": title, "standoff": 8, "font": {"size": 11}}, **plain, **settings}


def dollar_axis(title: str, **settings: Any) -> dict[str, Any]:
    return axis(title, tickformat="$,~f", hoverformat="$,.0f", **settings)


def month_axis(months: Sequence[int]) -> dict[str, Any]:
    """For traces whose x is `formats.month`. The year is written once, so that twelve labels fit a phone."""
    names = [month_label(month) for month in months]
    opens_year = [place == 0 or month // 12 != months[place - 1] // 12 for place, month in enumerate(months)]
    ticks = [name.replace(" ", "<br>") if opens else name[:3] for name, opens in zip(names, opens_year, strict=True)]
    return axis("Billing month", type="category", tickvals=names, ticktext=ticks, tickangle=0, tickfont={"size": 10})


def chart(
    title: str,
    traces: Sequence[Trace],
    x: Mapping[str, Any],
    y: Mapping[str, Any],
    note: str = "",
    **layout: Any,
) -> Chart:
    """A chart in the house style; `layout` adds to Plotly's layout, or overrides it."""
    house = {
        "height": 320,
        "font": {"family": _FONT, "size": 12, "color": INK},
        "colorway": COLOURS,
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1, "bgcolor": "#fff", "font": {"color": INK}},
        "modebar": {"bgcolor": "#fff", "color": GREY, "activecolor": BLUE},
        "dragmode": False,
        "xaxis": {"showgrid": False, **x},
        "yaxis": dict(y),
    }
    return Chart(title, note, {"data": list(traces), "layout": {**house, **layout}})
