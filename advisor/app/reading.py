"""What a site's files were read as, worked out in a child process and kept until they or its keys change."""

from collections import OrderedDict
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import advisor
from advisor.app import jobs
from advisor.app.forms import Keys
from advisor.app.projects import Project
from advisor.assets.keys import HintKeys
from advisor.common.arguments import arguments_in
from advisor.common.errors import InputError
from advisor.common.text import counted, day
from advisor.meter.inspection import Inspection
from advisor.report import bills
from advisor.report import formats as f
from advisor.report.blocks import Block, Bullets, Column, Fold, Paragraph, Table, Tile, Tiles
from advisor.report.page.load_charts import whole_period
from advisor.report.terminal.bill import bill_headline
from advisor.scenario.schema import KINDS

HINTS = tuple(HintKeys.model_fields)
_KEPT = 24
_CACHE: OrderedDict[str, "SiteData"] = OrderedDict()


@dataclass
class SiteData:
    meter: list[Block] = field(default_factory=list)
    bills: list[Block] = field(default_factory=list)
    refusal: str = ""
    warnings: list[str] = field(default_factory=list)
    choices: dict[str, list[str]] = field(default_factory=dict)
    """By hint, the values that would settle the refusal or a warning."""
    next_day: date | None = None
    """The day on which the readings end."""


def reading_of(project: Project, keys: Keys, place: int, *, wait: bool) -> SiteData | None:
    """Without `wait`, None unless it is known already."""
    site = {key: value for key, value in keys["site"][place].items() if key not in KINDS}
    alone: Keys = {**{key: keys[key] for key in ("rate_book", "riders") if key in keys}, "site": [site]}
    if not site.keys() & {"load", "bills"}:
        return SiteData()
    try:
        stamps = [
            (status.st_size, status.st_mtime_ns) for n in project.inputs(alone) if (status := project.path(n).stat())
        ]
    except InputError as error:
        return SiteData(refusal=str(error))
    key = repr((project.folder, alone, stamps))
    found = _CACHE.get(key)
    if found is None and wait:
        found = _CACHE[key] = jobs.call(project.folder, _read, alone)
        if len(_CACHE) > _KEPT:
            _CACHE.popitem(last=False)
    return found


def _read(keys: Keys) -> SiteData:
    site, reading = keys["site"][0], SiteData()
    try:
        if "load" in site:
            found = advisor.inspect(site["load"], **{hint: site.get(hint) for hint in HINTS})
            reading.meter, reading.next_day = _meter_blocks(found), found.last_end.date()
            reading.warnings = [note.message for note in found.warnings]
        if "current_schedule" in site:
            reading.bills = _bill_blocks(keys)
    except InputError as error:
        reading.refusal = str(error).removeprefix("scenario: ")
        reading.choices = {hint: list(values) for hint, values in error.choices.items() if hint in HINTS}
    for hint, value in arguments_in(" ".join([reading.refusal, *reading.warnings])):
        if hint in HINTS and str(value) not in reading.choices.setdefault(hint, []):
            reading.choices[hint].append(str(value))
    return reading


def _meter_blocks(found: Inspection) -> list[Block]:
    load = found.load
    assert load is not None
    last = load.clock.time(-1)
    tiles = [
        Tile("Peak", f"{f.number(found.peak_kw)} kW", "the highest half hour"),
        Tile(
            "Energy",
            f"{f.number(found.total_kwh)} kWh",
            f"{found.readings:,} readings, {found.step_minutes} minutes apart",
        ),
        Tile(
            "Span",
            counted((last.date() - found.first_start.date()).days + 1, "day"),
            f"{day(found.first_start)} to {day(last)}",
        ),
        Tile("Gaps", f"{len(found.gaps):,}" if found.gaps else "None", "listed below" if found.gaps else ""),
    ]
    months = Table(
        [Column("Month", "left"), "kWh", "Peak kW", "Hours filled in", Column("Status", "left")],
        [
            [f.month(m.month), f.number(m.kwh), f.number(m.peak_kw, 1), f.trimmed(m.filled_hours, 2), m.status]
            for m in found.months
        ],
        marks={place: "flagged" for place, month in enumerate(found.months) if month.status == "left out"},
    )
    gaps = [f"{f.half_hour(gap.start)} to {f.half_hour(gap.end)}: {gap.repair}" for gap in found.gaps]
    return [
        Tiles(tiles),
        whole_period({"Load": load}),
        Fold(["Month by month"], [months]),
        Fold(["Gaps and how they were repaired"], [Bullets("", gaps)]),
        Fold(["How the file was read"], [Bullets("", found.assumptions)]),
    ]


def _bill_blocks(keys: dict[str, Any]) -> list[Block]:
    (site,) = advisor.bill(keys).sites
    ours: list[Block] = [Paragraph(f"{bill_headline(site)}."), bills.months_table(site.bill, site.ranges)]
    if site.reconciliation is None:
        return ours
    verdict = Paragraph(bills.reconciliation_verdict(site.reconciliation), "lead")
    return [verdict, *bills.reconciliation_blocks(site.reconciliation), Fold(["Our bills, month by month"], ours)]
