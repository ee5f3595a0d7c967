"""The operating rules, as one page for whoever sets up the controls."""

from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Column, Paragraph, Table
from advisor.results.rules import OperatingRules


def rules_blocks(rules: OperatingRules) -> list[Block]:
    holidays = "; ".join(f"{f.day(holiday.day)} ({holiday.name})" for holiday in rules.holidays)
    return [
        Paragraph(f"For {rules.schedule}. All hours are on the clock of {rules.timezone}."),
        caps_table(rules),
        hours_table(rules),
        shed_table(rules),
        Bullets("", [*([f"Holidays, which count as weekend days: {holidays}."] if holidays else []), *rules.remarks]),
    ]


def caps_table(rules: OperatingRules) -> Table:
    """A column for each stretch of hours that has a cap in any month."""
    kinds = list(dict.fromkeys((cap.name, cap.hours) for month in rules.months for cap in month.caps))
    rows = []
    for month in rules.months:
        caps = {(cap.name, cap.hours): (cap.kw, cap.unchanged_kw) for cap in month.caps}
        cells = [f.number(kw) for kind in kinds for kw in caps.get(kind, (None, None))]
        rows.append([f.month(month.month)[:3], *cells, f.dollars(month.missed_day_cost)])
    headings = [text for name, _ in kinds for text in (f"Cap, kW:\n{name}", "Its peak\nunchanged")]
    hours = [f"{name.capitalize()}: {hours}." for name, hours in kinds if hours != name]
    return Table(
        [Column("Month", "left"), *headings, "One missed day\ncan cost"],
        rows,
        title="The caps that the controller held in the year tested" if kinds else "What a missed day costs",
        note=" ".join(hours),
    )


def hours_table(rules: OperatingRules) -> Table:
    months: dict[tuple[str, str], list[str]] = {}
    for month in rules.months:
        if month.charge_hours or month.discharge_hours:
            months.setdefault((month.charge_hours, month.discharge_hours), []).append(f.month(month.month)[:3])
    return Table(
        [Column("Months", "wrap"), Column("Charge, under the caps", "wrap"), Column("Spend spare energy", "wrap")],
        [
            ["All" if len(names) == 12 else ", ".join(names), *(text or f.UNKNOWN for text in hours)]
            for hours, names in months.items()
        ],
        title="When to charge",
    ).without_empty_columns()


def shed_table(rules: OperatingRules) -> Table:
    return Table(
        [Column("Equipment", "wrap"), Column("Action", "wrap"), "Up to, kW", "Cost a kWh"],
        [
            [f"{place}. {step.asset}", step.action, f.number(step.kw), f"${f.number(step.dollars_per_kwh, 3)}"]
            for place, step in enumerate(rules.shed_order, start=1)
        ],
        title="As the meter nears a cap, use in this order",
    )
