"""Charts of the load: its shape over the year, and the demands that it is billed on."""

from collections.abc import Mapping, Sequence

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import day_date
from advisor.meter.load import Load
from advisor.report import formats as f
from advisor.report.bills import charged_demands, set_by
from advisor.report.blocks import Chart
from advisor.report.cases import ShownCase
from advisor.report.page.figures import (
    BLUE,
    GREEN,
    GREY,
    PALE,
    PINK,
    RED,
    Trace,
    axis,
    chart,
    label,
    month_axis,
    series,
)

_CURVE_POINTS = 400
# Light to dark, so that it reads in grey and to every kind of colour vision.
_HEAT = [[0, "#fffde6"], [0.25, "#c5e5b8"], [0.5, "#45b2c2"], [0.75, "#235ea6"], [1, "#0a1a4f"]]
_DEMAND_LINES = ((RED, "circle"), (BLUE, "square"), (GREEN, "diamond"), (PINK, "triangle-up"))
_DATE_TICKS = [
    {"dtickrange": [None, 86_399_999], "value": "%H:%M<br>%a %e %b"},
    {"dtickrange": [86_400_000, 2_000_000_000], "value": "%e %b<br>%Y"},
    {"dtickrange": [2_000_000_000, None], "value": "%b<br>%Y"},
]

Loads = Mapping[str, Load]
"""The unchanged load and then, with equipment, the load after dispatch; each by its name in a legend."""


def heat_maps(loads: Loads) -> list[Chart]:
    """Day by hour, on one scale."""
    top_kw = max(float(load.kw.max()) for load in loads.values())
    hours = axis("Hour of the day", tickvals=[0, 6, 12, 18, 24], range=[0, 24], showgrid=False)
    hours["ticktext"] = [f"{hour:02d}:00" for hour in hours["tickvals"]]
    charts = []
    for name, load in loads.items():
        step_h = load.grid.hours
        trace = {
            "type": "heatmap",
            "z": series(_by_day(load, load.kw).T, _decimals(load)),
            **{"x0": day_date(load.clock.day[0]).isoformat(), "dx": 86_400_000, "y0": step_h / 2, "dy": step_h},
            **{"zmin": 0, "zmax": top_kw, "colorscale": _HEAT, "hoverongaps": False},
            "colorbar": {"title": {"text": "kW"}, "thickness": 10, "outlinewidth": 0, "xpad": 4},
            "hovertemplate": "%{x|%a %e %b %Y}<br>%{z:,} kW<extra></extra>",
        }
        title = "Load by day and hour" + (f": {name[0].lower()}{name[1:]}" if len(loads) > 1 else "")
        charts.append(chart(title, [trace], axis("Day", type="date", tickformatstops=_DATE_TICKS), hours, height=290))
    return charts


def duration_curve(loads: Loads) -> Chart:
    """The hours are on a log scale: demand charges turn on the first few."""
    traces = []
    for (name, load), colour in zip(loads.items(), _colours(loads), strict=True):
        ranks = np.unique(np.geomspace(1, len(load), _CURVE_POINTS).round().astype(int))
        kw = np.sort(load.kw)[::-1][ranks - 1]
        traces.append({**_line(label(name), colour, 2), "x": series(ranks * load.grid.hours, 2), "y": series(kw)})
    x = axis("Hours at or above (log scale)", type="log", dtick=1, tickformat=",~f", showgrid=True, hoverformat=",~f")
    note = "A steep start means that a few hours set the peak, and little energy is needed to shave it."
    return chart("Load duration curve", traces, x, _kw_axis(), note, hovermode="x unified")


def whole_period(loads: Loads) -> Chart:
    traces = [
        {
            **_line(label(name), colour, 1),
            "y": series(_by_day(load, load.net_kw).ravel(), _decimals(load)),
            "x0": day_date(load.clock.day[0]).isoformat(),
            "dx": load.grid.step_s * 1000,
        }
        for (name, load), colour in zip(loads.items(), _colours(loads), strict=True)
    ]
    x = axis("Local time", type="date", fixedrange=False, tickformatstops=_DATE_TICKS, hoverformat="%a %e %b %Y %H:%M")
    x["rangeslider"] = {"visible": True, "thickness": 0.08}
    note = "On a screen, drag across the chart or move the handles under it to zoom; double-click to go back."
    return chart("The whole period", traces, x, _kw_axis(), note, height=380, dragmode="zoom", hovermode="x unified")


def demands(cases: Sequence[ShownCase]) -> list[Chart]:
    """Each month's actual peak against the demands that its bill charges for, on one scale."""
    charged = [[charged_demands(month, case.tariff) for month in case.bill.months] for case in cases]
    billed_kw = [demand.kw for months in charged for month in months for demand in month.values()]
    peaks_kw = [month.usage.peak_in().value for case in cases for month in case.bill.months]
    y = {**_kw_axis(), "range": [0, float(max([*billed_kw, *peaks_kw], default=0)) * 1.08]}
    charts = []
    for case, months in zip(cases, charged, strict=True):
        numbers = [month.usage.cycle.month for month in case.bill.months]
        x = [f.month(number) for number in numbers]
        peaks = series([month.usage.peak_in().value for month in case.bill.months])
        traces: list[Trace] = [{"type": "bar", "name": "Actual peak", "x": x, "y": peaks, "marker": {"color": PALE}}]
        for place, name in enumerate(dict.fromkeys(name for month in months for name in month)):
            colour, symbol = _DEMAND_LINES[place % len(_DEMAND_LINES)]
            trace = _line(label(name[:1].upper() + name[1:]), colour, 2, shape="hvh")
            trace |= {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 7}, "x": x}
            trace["y"] = [round(float(month[name].kw), 1) if name in month else None for month in months]
            trace["hovertext"] = [label(set_by(month[name])) if name in month else "" for month in months]
            traces.append(trace)
        title, note = f"Actual and billed demand: {case.title}", _ratchet_note(case)
        charts.append(chart(title, traces, month_axis(numbers), y, note, hovermode="x unified", showlegend=True))
    return charts


def _ratchet_note(case: ShownCase) -> str:
    ratchet = next((demand.ratchet for demand in case.tariff.demands if demand.ratchet), None)
    if ratchet is None:
        return ""
    shares = " and ".join(f"{percent}% of a {season} peak" for season, percent in ratchet.percent.items())
    return f"An old peak is charged for again: {shares} stays on the next {f.count(ratchet.months_back, 'bill')}."


def _by_day(load: Load, kw: Floats) -> Floats:
    """Days by intervals of the wall clock. The hour that autumn repeats shows its higher reading."""
    clock = load.clock
    days = clock.day - clock.day[0]
    grid = np.full((days.max() + 1, load.grid.steps_per_day), np.nan)
    np.fmax.at(grid, (days, clock.minute // load.grid.step_minutes), kw)
    return grid


def _decimals(load: Load) -> int:
    return 1 if load.kw.max() >= 20 else 2


def _colours(loads: Loads) -> list[str]:
    return [BLUE] if len(loads) == 1 else [GREY, BLUE]


def _line(name: str, colour: str, width: float, **line: str) -> Trace:
    return {"type": "scatter", "mode": "lines", "name": name, "line": {"color": colour, "width": width, **line}}


def _kw_axis() -> dict[str, object]:
    return axis("Demand, kW", rangemode="tozero", tickformat=",~f", hoverformat=",.1f")
