"""A day plan as blocks, as a page and as files."""

from pathlib import Path

import numpy as np

from advisor.common.files import write_text
from advisor.meter.write import write_load
from advisor.report import formats
from advisor.report.blocks import Block, Bullets, Chart, Column, Part, Section, Table
from advisor.report.folder import check_folder, staging
from advisor.report.page import figures
from advisor.report.terminal.console import json_text
from advisor.results.options import Operation
from advisor.results.plan import DayPlan

_TABLE, _RESULT = "plan.csv", "plan.json"


def plan_page(plan: DayPlan) -> str:
    from advisor.report.page.render import render_page

    facts = Table([Column("What", "left"), Column("Is", "wrap")], standing(plan))
    warnings = Bullets("", list(dict.fromkeys(note.message for note in plan.warnings)), "caution")
    sections = [
        Section("Setpoints", setpoints(plan), "Setpoints"),
        Section("What the plan rests on", [facts, saving(plan), warnings], "Basis of the plan"),
    ]
    part = Part(plan.site, heading(plan), plan.summary, [*orders(plan), _chart(plan)], sections)
    return render_page(f"{plan.site}: plan for {formats.day(plan.day)}", [part])


def write_plan(out: Path, plan: DayPlan) -> list[Path]:
    """`out` is a folder for both files, or the name of a .csv or .json file."""
    paths = plan_paths(out)
    check_folder(paths[0].parent, [path.name for path in paths], plan.inputs)
    with staging(paths[0].parent, plan.inputs) as scratch:
        for path in paths:
            if path.suffix.lower() == ".csv":
                write_load(scratch / path.name, plan.operation.load, plan.columns)
            else:
                write_text(scratch / path.name, json_text(plan.to_dict()))
    return paths


def plan_paths(out: Path) -> list[Path]:
    return [out] if out.suffix.lower() in (".csv", ".json") and not out.is_dir() else [out / _TABLE, out / _RESULT]


def heading(plan: DayPlan) -> str:
    prices = "base rates, no riders" if plan.riders == "none" else f"riders: {plan.riders}"
    return f"{formats.day(plan.day)} on {plan.schedule} ({prices})"


def standing(plan: DayPlan) -> list[tuple[str, str]]:
    peaks = [(f"Peak so far, {p.name}", f"{_kw(p.kw)} kW on {formats.half_hour(p.at)}") for p in plan.billed_peaks]
    return [
        ("Billing month", formats.month(plan.billing_month)),
        ("Readings until", formats.half_hour(plan.data_ends) or "none"),
        ("Forecast", plan.forecast),
        *(peaks or [("Peak so far", "none")]),
        *(("Ratchet in force", f"{_kw(r.kw)} kW ({r.demand}): {r.set_by}") for r in plan.ratchets),
        *((f"{name} at midnight", f"{_kw(kwh)} kWh") for name, kwh in plan.start_kwh.items()),
    ]


def orders(plan: DayPlan) -> list[Block]:
    """The caps, and how to hold them."""
    rows = [
        [
            cap.name,
            cap.hours,
            formats.trimmed(cap.kw, 1),
            _kw(cap.forecast_peak_kw),
            formats.cents(cap.dollars_per_kw_over),
        ]
        for cap in plan.caps
    ]
    names: list[Column | str] = [Column("Peak", "left"), Column("Hours", "left")]
    steps = [f"{step.asset}, up to {_kw(step.kw)} kW: {step.action}." for step in plan.shed_order if plan.caps]
    return [
        Table([*names, "Cap kW", "Forecast kW", "Each kW over costs"], rows, title="Caps to hold"),
        Bullets("How to follow the plan", plan.remarks),
        Bullets("When the meter nears a cap, in this order", steps),
    ]


def saving(plan: DayPlan) -> Table:
    parts = {
        "Lower peaks, this bill": plan.saving.peaks,
        "Lower peaks, later bills": plan.saving.later_bills,
        "Energy": plan.saving.energy,
        "Wear, fuel and lost output": -plan.saving.operating_cost,
    }
    rows = [[name, formats.cents(amount)] for name, amount in parts.items() if amount]
    net = ["Net", formats.cents(plan.saving.net)]
    return Table([Column("From", "left"), "Saving"], rows, net, title="What this day adds to the month's saving")


def setpoints(plan: DayPlan) -> list[Block]:
    days = {"Setpoints": plan.operation, "After midnight": plan.overnight}
    return [_setpoints(operation, title) for title, operation in days.items() if operation]


def _setpoints(operation: Operation, title: str) -> Table:
    columns = [
        ("Forecast\nkW", operation.original_kw),
        *((f"{name}\nkW change", kw) for name, kw in operation.changes_kw.items()),
        ("Meter\nkW", operation.load.net_kw),
        *((f"{name}\nkWh at end", kwh) for name, kwh in operation.stored_kwh.items()),
    ]
    rows = [[time, *(_kw(kw[row]) for _, kw in columns)] for row, time in enumerate(_times(operation))]
    return Table([Column("From", "left"), *(heading for heading, _ in columns)], rows, title=title)


def _chart(plan: DayPlan) -> Chart:
    operation, times = plan.operation, _times(plan.operation)
    cap_kw = np.where(np.isfinite(plan.cap_kw), plan.cap_kw, np.nan)
    lines = {
        "Forecast, nothing steered": (operation.original_kw, {"color": figures.GREY}),
        "Meter, as planned": (operation.load.net_kw, {"color": figures.BLUE}),
        **({"Cap": (cap_kw, {"color": figures.RED, "dash": "dash"})} if plan.caps else {}),
    }
    traces = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": name,
            "x": times,
            "y": figures.series(kw),
            "line": {"shape": "hv", **line},
        }
        for name, (kw, line) in lines.items()
    ]
    hours = figures.axis("Time of day", type="category", nticks=9, tickangle=0)
    return figures.chart("The day", traces, hours, figures.axis("kW", rangemode="tozero"), hovermode="x unified")


def _times(operation: Operation) -> list[str]:
    clock = operation.load.clock
    stamp = "%H:%M" if clock.time(0).utcoffset() == clock.time(-1).utcoffset() else "%H:%M %Z"
    return [f"{clock.time(row):{stamp}}" for row in range(len(operation.load))]


def _kw(kw: float) -> str:
    return formats.number(kw, 1)
