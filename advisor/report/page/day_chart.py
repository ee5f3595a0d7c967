"""Any one day: the meter before and after, the caps, and what each asset does and holds. page.js picks the day."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from advisor.common.arrays import Floats
from advisor.common.clock import day_date, day_number
from advisor.meter.load import Load
from advisor.report import formats as f
from advisor.report.blocks import Chart
from advisor.report.cases import BEST, UNCHANGED, ShownCase, expected_case, leading
from advisor.report.page.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Trace,
    axis,
    chart,
    label,
    series,
)
from advisor.results.advice import SiteAdvice
from advisor.results.options import Operation
from advisor.tariff.periods import PeriodMap

_SHADES = ("rgba(230,159,0,0.22)", "rgba(240,228,66,0.2)", "rgba(204,121,167,0.14)", "rgba(86,180,233,0.14)")
_ASSETS = (GREEN, PINK, ORANGE, SKY, INK, RED)
_PANEL_PX = 125


def any_day(site: SiteAdvice) -> Chart | None:
    """It opens on the day that matters most, with the leading schedule's periods shaded."""
    case = expected_case(site, leading(site))
    if site.load is None or case is None or case.option.contract is None:
        return None
    operation = case.operation
    load = operation.load if operation else site.load
    periods = case.option.contract.periods(load.grid)
    before_kw = operation.original_kw if operation else load.net_kw
    traces = [_steps(UNCHANGED if operation else "Meter", before_kw, GREY if operation else BLUE)]
    if operation:
        traces += [_steps(f"Meter, {case.name.lower()}", load.net_kw, BLUE), *_assets(operation)]
        traces += _caps(site, case, load, periods) if case.name != BEST or not case.option.achievable else ()
    # A panel each for the meter, the assets' flows and what they hold, as far as there are any.
    titles = {"y2": "Change, kW", "y3": "Stored, kWh"}
    panels = [name for name in titles if any(trace.get("yaxis") == name for trace in traces)]
    height = 340 + _PANEL_PX * len(panels)
    share = _PANEL_PX / height
    layout = {
        f"yaxis{name[1]}": _kw_axis(titles[name], [share * place, share * (place + 0.8)], nticks=4)
        for place, name in enumerate(reversed(panels))
    }
    x = axis("Time of day", type="category", categoryorder="array", anchor=(panels or ["y"])[-1], tickangle=0)
    y = _kw_axis("Demand, kW", [share * len(panels), 1])
    shades = list(_shades(case, periods))
    note = "On a screen, choose a day above, or click one in the map of the year."
    note += f" Shaded hours are the periods of {case.tariff.name}." * bool(shades)
    made = chart("One day", traces, x, y, note, height=height, showlegend=True, hovermode="x unified", **layout)
    made.figure["layout"]["hoversubplots"] = "axis"
    days = _days(site, load, before_kw, operation) | {"shades": shades}
    return Chart(made.title, made.note, {**made.figure, "days": days})


def _kw_axis(title: str, domain: list[float], **settings: int) -> dict[str, Any]:
    return axis(title, domain=domain, rangemode="tozero", tickformat=",~f", hoverformat=",.1f", **settings)


def _days(site: SiteAdvice, load: Load, before_kw: Floats, operation: Operation | None) -> dict[str, Any]:
    """Where each day's rows begin, the clock of those that are not regular, and a caption for each."""
    clock = load.clock
    rows = np.append(np.flatnonzero(np.diff(clock.day, prepend=clock.day[0] - 1)), len(load))
    dates = [day_date(day) for day in clock.day[rows[:-1]]]
    before, after = (np.maximum.reduceat(kw, rows[:-1]) for kw in (before_kw, load.kw))
    captions = [
        f"{when:%A} {f.day(when)}: a peak of {f.number(was)} kW"
        + f" unchanged, and {f.number(now)} kW with the equipment" * bool(operation)
        + "."
        for when, was, now in zip(dates, before.tolist(), after.tolist(), strict=True)
    ]
    shown, why = int(np.argmax(before)), "Highest peak"
    month = max(site.caps, key=lambda month: month.missed_day_cost, default=None)
    if operation and month and month.missed_day in dates and month.missed_day_cost > 0:
        shown, why = dates.index(month.missed_day), "Costliest day to miss"
        captions[shown] += f" Not running it on this day would cost {f.dollars(month.missed_day_cost)}."
    odd = np.flatnonzero(np.diff(rows) != load.grid.steps_per_day).tolist()
    return {
        "dates": [when.isoformat() for when in dates],
        "rows": rows.tolist(),
        "step": load.grid.step_minutes,
        "odd": {place: clock.minute[rows[place] : rows[place + 1]].tolist() for place in odd},
        "captions": captions,
        "shown": dates[shown].isoformat(),
        "why": why,
    }


def _steps(name: str, kw: Floats, colour: str, **line: str | float) -> Trace:
    return {"mode": "lines", "name": label(name), **_figures(kw), "line": {"shape": "hv", "color": colour, **line}}


def _figures(values: Floats) -> dict[str, list[Any]]:
    """As a list, or where they seldom change, as runs of a value and a length."""
    rounded = np.nan_to_num(np.round(values, 1), nan=np.inf)
    starts = np.flatnonzero(np.append(True, rounded[1:] != rounded[:-1]))
    if len(starts) > len(values) / 3:
        return {"y": series(values)}
    return {"runs": list(zip(series(values[starts]), np.diff(starts, append=len(values)).tolist(), strict=True))}


def _assets(operation: Operation) -> Iterator[Trace]:
    for (name, kw), colour in zip(operation.changes_kw.items(), cycle(_ASSETS)):
        if kw.any():
            yield {**_steps(name, kw, colour, width=1.5), "yaxis": "y2"}
        if name in operation.stored_kwh:
            level = _steps(f"Stored: {name}", operation.stored_kwh[name], colour, width=1.5, shape="linear")
            yield {**level, "yaxis": "y3", "fill": "tozeroy", "level": True}


def _shades(case: ShownCase, periods: PeriodMap) -> Iterator[dict[str, Any]]:
    stated = {period.name: periods.holds(period.name) for period in case.tariff.periods if period.when}
    for (name, inside), shade in zip(stated.items(), cycle(_SHADES)):
        starts = np.flatnonzero(np.diff(inside, prepend=~inside[0]))
        runs = list(zip(inside[starts].astype(int).tolist(), np.diff(starts, append=len(inside)).tolist(), strict=True))
        box = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        yield {**box, "name": label(name.capitalize()), "fillcolor": shade, "runs": runs}


def _caps(site: SiteAdvice, case: ShownCase, load: Load, periods: PeriodMap) -> Iterator[Trace]:
    """Each billing month's caps, over their own hours."""
    named = {period.name for period in case.tariff.periods}
    cycles = (month.usage.cycle for month in case.bill.months)
    days = {one.name: (day_number(one.start), day_number(one.end)) for one in cycles}
    caps_kw: dict[str, Floats] = {}
    for month in site.caps:
        first, end = days.get(month.month, (0, 0))
        in_month = (first <= load.clock.day) & (load.clock.day < end)
        for cap in month.caps:
            inside = in_month & periods.holds(cap.name if cap.name in named else None)
            caps_kw.setdefault(cap.name, np.full(len(load), np.nan))[inside] = cap.kw
    for name, kw in caps_kw.items():
        yield _steps(
            f"Cap, {name}", kw, RED if name in named else INK, width=1.5, dash="dash" if name in named else "dot"
        )
