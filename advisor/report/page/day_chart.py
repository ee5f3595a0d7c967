"""The worst day, before and after dispatch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from advisor.common.arrays import Flags, Floats, Ints
from advisor.common.clock import day_number
from advisor.meter.load import Load
from advisor.report import formats as f
from advisor.report.blocks import Chart
from advisor.report.cases import ACHIEVABLE, BEST, UNCHANGED, ShownCase, leading, steady_cases
from advisor.report.page.figures import BLUE, GREEN, GREY, INK, PINK, RED, SKY, Trace, axis, chart, label, series
from advisor.results.advice import SiteAdvice
from advisor.results.rules import OperatingRules
from advisor.tariff.periods import period_map
from advisor.tariff.schema import Tariff

_SHADES = ("rgba(230,159,0,0.22)", "rgba(240,228,66,0.2)", "rgba(204,121,167,0.14)", "rgba(86,180,233,0.14)")
_STORES = (GREEN, PINK, SKY, INK)


def worst_day(site: SiteAdvice) -> Chart | None:
    """With the leading schedule's periods shaded, the caps, and what is in store."""
    load, cases = site.load, steady_cases(site, leading(site))
    if load is None or UNCHANGED not in cases:
        return None
    tariff, (rows, note) = cases[UNCHANGED].tariff, _worst(site, load)
    day, peak = load.part(rows), int(rows[np.argmax(load.kw[rows])])
    before = GREY if BEST in cases else BLUE
    traces = [_steps(UNCHANGED, day, day.kw, color=before, width=2)]
    for name, colour, width in ((ACHIEVABLE, SKY, 2), (BEST, BLUE, 2.5)):
        if name in cases and (operation := cases[name].operation):
            traces.append(_steps(name, day, operation.load.kw[rows], color=colour, width=width))
    layout: dict[str, Any] = {"height": 380, "hovermode": "x unified", "shapes": list(_shades(tariff, day))}
    y = axis("Demand, kW", rangemode="tozero", tickformat=",~f", hoverformat=",.1f")
    x = axis("Hour of the day", range=[0, 24], tickvals=list(range(0, 25, 3)), ticksuffix=":00")
    note += f" Shaded hours are the periods of {tariff.name}." if layout["shapes"] else ""
    if BEST in cases:
        caps = list(_caps(site.rules, cases[BEST], day))
        note += " The caps are those of the operating rules." if caps else ""
        stored = list(_stored(cases[BEST], day, rows))
        traces += [*caps, *stored]
        if stored:
            note += " Stored energy is that of the best case."
            y["domain"], x["anchor"] = [0.32, 1], "y2"
            layout |= {"height": 470, "yaxis2": axis("Stored, kWh", domain=[0, 0.24], rangemode="tozero", nticks=3)}
    when = load.clock.time(peak)
    title = f"The worst day: {when:%A} {f.day(when)}, peak {f.number(load.kw[peak])} kW at {when:%H:%M}"
    return chart(title, traces, x, y, note, showlegend=True, **layout)


def _worst(site: SiteAdvice, load: Load) -> tuple[Ints, str]:
    """The worst day's half hours, and why it is the worst. The highest peak need not be the one that costs most."""
    month = max(site.rules.months if site.rules else (), key=lambda month: month.missed_day_cost, default=None)
    if month and month.missed_day and month.missed_day_cost > 0:
        rows = np.flatnonzero(load.clock.day == day_number(month.missed_day))
        if rows.size:
            return rows, f"Not running the equipment would cost most on this day: {f.dollars(month.missed_day_cost)}."
    return np.flatnonzero(load.clock.day == load.clock.day[np.argmax(load.kw)]), "This day has the highest peak."


def _edges(day: Load) -> Floats:
    """The hour at which each half hour starts, and at which the last one ends."""
    return np.append(day.clock.minute, day.clock.minute[-1] + 30) / 60


def _steps(name: str, day: Load, kw: Floats, **line: str | float) -> Trace:
    y = series(np.append(kw, kw[-1]))
    return {"mode": "lines", "name": name, "x": series(_edges(day)), "y": y, "line": {"shape": "hv", **line}}


def _runs(inside: Flags, day: Load) -> list[list[float]]:
    """The first and last hour of each unbroken stretch."""
    turns = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return list(_edges(day)[turns].reshape(-1, 2).tolist())


def _shades(tariff: Tariff, day: Load) -> Iterator[dict[str, Any]]:
    periods = period_map(tariff, day.clock_in(tariff.timezone))
    stated = {period.name: periods.holds(period.name) for period in tariff.periods if period.when}
    shown = [name for name, inside in stated.items() if inside.any() and not inside.all()]
    for name, shade in zip(shown, _SHADES, strict=False):
        for place, (start, end) in enumerate(_runs(stated[name], day)):
            box = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
            legend = {"name": label(name.capitalize()), "showlegend": not place}
            yield {**box, **legend, "fillcolor": shade, "line": {"width": 0}}


def _caps(rules: OperatingRules | None, case: ShownCase, day: Load) -> Iterator[Trace]:
    """The caps of the day's billing month, each over its own hours."""
    today = day.clock.time(0).date()
    cycles = (month.usage.cycle for month in case.bill.months)
    name = next((cycle.name for cycle in cycles if cycle.start <= today < cycle.end), f"{today:%Y-%m}")
    periods = period_map(case.tariff, day.clock_in(case.tariff.timezone))
    named = {period.name for period in case.tariff.periods}
    for cap in (
        cap for month in (rules.months if rules else ()) if month.month[-2:] == name[-2:] for cap in month.caps
    ):
        period = cap.name if cap.name in named else None
        if runs := _runs(periods.holds(period), day):
            yield {
                "mode": "lines",
                "name": label(f"Cap, {cap.name}: {f.number(cap.kw)} kW"),
                "x": [hour for run in runs for hour in (*run, None)],
                "y": [cap.kw, cap.kw, None] * len(runs),
                "line": {"color": RED if period else INK, "width": 1.5, "dash": "dash" if period else "dot"},
                "hoverinfo": "skip",
            }


def _stored(best: ShownCase, day: Load, rows: Ints) -> Iterator[Trace]:
    for place, (name, level_kwh) in enumerate((best.operation.stored_kwh if best.operation else {}).items()):
        yield {
            "mode": "lines",
            "name": label(f"Stored: {name}"),
            "x": series(_edges(day)),
            "y": series(level_kwh[np.append(rows[0] - 1, rows)]),  # a level is that at its half hour's end
            "yaxis": "y2",
            "fill": "tozeroy",
            "line": {"color": _STORES[place % len(_STORES)], "width": 1.5},
        }
