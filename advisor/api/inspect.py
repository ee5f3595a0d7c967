"""What a meter file holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from advisor.api.sources import Meter, meter_of

if TYPE_CHECKING:
    from advisor.meter.inspection import Inspection


def inspect(
    source: Meter,
    *,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> Inspection:
    """What was read from meter data, what was assumed, and what was repaired."""
    from advisor.meter.hints import Hints
    from advisor.meter.read import inspect_meter

    return inspect_meter(meter_of(source), Hints(unit, stamps, timezone, column))
