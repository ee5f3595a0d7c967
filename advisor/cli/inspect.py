"""`advisor inspect`: what was read from a meter file, assumed and repaired."""

import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from advisor.cli import options
from advisor.common.arguments import as_flags
from advisor.common.errors import InputError
from advisor.common.files import printable

if TYPE_CHECKING:
    from advisor.meter.inspection import Inspection

_WIDTH = 100


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="METER_FILE...", help="One meter's file or files.")],
    out: Annotated[Path | None, typer.Option(help="Save the repaired half hours as a clean CSV file.")] = None,
    unit: options.Unit = None,
    stamps: options.Stamps = None,
    timezone: options.Timezone = None,
    column: options.Column = None,
    as_json: options.Json = False,
) -> None:
    """Show what was read from a meter file, what was assumed and what was repaired."""
    from advisor.meter.hints import Hints
    from advisor.meter.read import read_meter
    from advisor.meter.write import write_load

    meter = read_meter(files, Hints(unit, stamps, timezone, column))
    inspection = meter.inspection()
    if out is not None:
        _check_out(out, files)
        write_load(out, meter.load())
    if as_json:
        print(json.dumps(inspection.to_dict(), indent=2, allow_nan=False))
    else:
        lines = [*_summary(inspection), "", *_months(inspection), *_gaps(inspection), *_assumptions(inspection)]
        text = printable("\n".join(lines))
        print(text.encode(sys.stdout.encoding or "utf-8", "backslashreplace").decode(sys.stdout.encoding or "utf-8"))
        sys.stdout.flush()
    for note in inspection.warnings:
        print(f"warning: {printable(as_flags(note.message))}", file=sys.stderr)
    if out is not None:
        print(f"Saved {printable(str(out))}", file=sys.stderr)


def _check_out(out: Path, files: list[Path]) -> None:
    if out.is_dir():
        raise InputError(f"{out}: is a folder. Give --out a file's name, such as {out / 'clean.csv'}.")
    if out.exists() and any(out.samefile(file) for file in files):
        raise InputError(f"{out}: is the meter file itself, which is never overwritten. Give --out another name.")
    if out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".xml", ".zip", ".toml"):
        raise InputError(f"{out}: the clean file is CSV. Give --out a name that ends in .csv.")


def _summary(found: "Inspection") -> list[str]:
    from advisor.meter.tables.headings import unit_label

    bound = " (hourly data: a lower bound)" if found.step_minutes == 60 else ""
    facts = {
        "Readings": f"{found.readings:,}, every {found.step_minutes} minutes, in {unit_label(found.unit)}"
        + (f", from {found.column!r}" if found.column else ""),
        "Period": f"{found.first_start:%Y-%m-%d %H:%M} to {found.last_end:%Y-%m-%d %H:%M}, {found.timezone}",
        "Times": f"mark the {found.stamps} of each interval",
        "Energy": f"{found.total_kwh:,.2f} kWh (readings only)",
        "Peak": f"{found.peak_kw:,.2f} kW over 30 minutes{bound}",
        "Reactive": "not metered" if found.peak_kvar is None else f"{found.peak_kvar:,.2f} kVAR at most, lagging",
    }
    return [f"{name:<10}{fact}" for name, fact in facts.items()]


def _months(found: "Inspection") -> list[str]:
    lines = [f"{'Month':<8}{'Coverage':>10}{'kWh':>15}{'Peak kW':>12}{'Filled h':>10}  Status"]
    for month in found.months:
        # Round down, so that a month with a gap never shows as 100%.
        coverage = f"{int(month.coverage * 1000) / 10:.1f}%"
        peak = "-" if month.peak_kw is None else f"{month.peak_kw:,.1f}"
        lines.append(
            f"{month.month:<8}{coverage:>10}{month.kwh:>15,.1f}{peak:>12}{month.filled_hours:>10.2f}  {month.status}"
        )
    return lines


def _gaps(found: "Inspection") -> list[str]:
    lines = [f"  {gap.start:%Y-%m-%d %H:%M %Z} to {gap.end:%Y-%m-%d %H:%M %Z}  {gap.repair}" for gap in found.gaps]
    return ["", "Gaps", *lines] if lines else []


def _assumptions(found: "Inspection") -> list[str]:
    lines = [
        textwrap.fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        for text in map(as_flags, found.assumptions)
    ]
    return ["", "Read as follows", *lines] if lines else []
