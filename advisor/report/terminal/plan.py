"""A day plan in the terminal and as files."""

from pathlib import Path

from advisor.common.files import write_text
from advisor.meter.write import write_load
from advisor.report import formats
from advisor.report.blocks import Bullets, Column, Table
from advisor.report.folder import check_folder, staging
from advisor.report.terminal.console import Terminal, json_text
from advisor.results.advice import Operation
from advisor.results.plan import DayPlan

_TABLE, _RESULT = "plan.csv", "plan.json"


def print_plan(plan: DayPlan) -> None:
    terminal = Terminal()
    prices = "base rates, no riders" if plan.riders == "none" else f"riders: {plan.riders}"
    terminal.line(f"{plan.site}: plan for {formats.day(plan.day)} on {plan.schedule} ({prices})", "bold")
    terminal.line(plan.summary)
    terminal.line()
    terminal.pairs(_standing(plan))
    terminal.show(_caps(plan), _saving(plan), _shed_order(plan), _setpoints(plan.operation, "Setpoints"))
    terminal.show(_setpoints(plan.overnight, "After midnight") if plan.overnight else None, Bullets("", plan.remarks))


def write_plan(out: Path, plan: DayPlan) -> list[Path]:
    """`out` is a folder for both files, or the name of a .csv or .json file."""
    one = out.suffix.lower() in (".csv", ".json") and not out.is_dir()
    folder, names = (out.parent, [out.name]) if one else (out, [_TABLE, _RESULT])
    check_folder(folder, names, plan.inputs)
    with staging(folder, plan.inputs) as scratch:
        for name in names:
            if name.lower().endswith(".csv"):
                write_load(scratch / name, plan.operation.load, plan.columns)
            else:
                write_text(scratch / name, json_text(plan.to_dict()))
    return [folder / name for name in names]


def _kw(kw: float) -> str:
    return formats.number(kw, 1)


def _standing(plan: DayPlan) -> list[tuple[str, str]]:
    peaks = [(f"Peak so far, {p.name}", f"{_kw(p.kw)} kW on {formats.half_hour(p.at)}") for p in plan.billed_peaks]
    return [
        ("Billing month", formats.month(plan.billing_month)),
        ("Readings until", formats.half_hour(plan.data_ends) or "none"),
        ("Forecast", plan.forecast),
        *(peaks or [("Peak so far", "none")]),
        *(("Ratchet in force", f"{_kw(r.kw)} kW ({r.demand}): {r.set_by}") for r in plan.ratchets),
        *((f"{name} at midnight", f"{_kw(kwh)} kWh") for name, kwh in plan.start_kwh.items()),
    ]


def _caps(plan: DayPlan) -> Table:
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
    columns: list[Column | str] = [
        Column("Peak", "left"),
        Column("Hours", "left"),
        "Cap kW",
        "Forecast kW",
        "Each kW over costs",
    ]
    return Table(columns, rows, title="Caps to hold")


def _saving(plan: DayPlan) -> Table:
    saving = plan.saving
    parts = {
        "Lower peaks, this bill": saving.peaks,
        "Lower peaks, later bills": saving.later_bills,
        "Energy": saving.energy,
        "Wear, fuel and lost output": -saving.operating_cost,
    }
    rows = [[name, formats.cents(amount)] for name, amount in parts.items() if amount]
    return Table(
        [Column("From", "left"), "Saving"], rows, ["Net", formats.cents(saving.net)], title="What the plan saves"
    )


def _shed_order(plan: DayPlan) -> Bullets:
    steps = [f"{step.asset}, up to {_kw(step.kw)} kW: {step.action}." for step in plan.shed_order if plan.caps]
    return Bullets("When the meter nears a cap, in this order", steps)


def _setpoints(operation: Operation, title: str) -> Table:
    clock = operation.load.clock
    columns = [
        ("Forecast\nkW", operation.original_kw),
        *((f"{name}\nkW change", kw) for name, kw in operation.changes_kw.items()),
        ("Meter\nkW", operation.load.kw),
        *((f"{name}\nkWh at end", kwh) for name, kwh in operation.stored_kwh.items()),
    ]
    stamp = "%H:%M" if clock.time(0).utcoffset() == clock.time(-1).utcoffset() else "%H:%M %Z"
    rows = [[f"{clock.time(row):{stamp}}", *(_kw(kw[row]) for _, kw in columns)] for row in range(len(operation.load))]
    return Table([Column("From", "left"), *(heading for heading, _ in columns)], rows, title=title)
