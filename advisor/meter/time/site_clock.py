"""Which clock the site keeps, and which its meter's times are on."""

from collections.abc import Sequence

from advisor.common.clock import EASTERN
from advisor.common.errors import InputError
from advisor.meter.channels import Timing
from advisor.meter.hints import Hints
from advisor.meter.log import Log, hint
from advisor.meter.time.zones import (
    ZoneName,
    is_fixed,
    offset_at,
    offset_text,
    zone_with_offsets,
    zone_with_standard,
)

ANY_INSTANT_S = 1_500_000_000
_ANOTHER_ZONE = "America/Chicago"


def site_zone(timings: Sequence[Timing], hints: Hints, log: Log) -> str:
    """The site's wall clock. A meter kept on UTC or on standard time still serves people on prevailing time."""
    if hints.timezone and not is_fixed(hints.timezone):
        return hints.timezone
    shown = next(filter(None, map(_zone_shown, timings)), None)
    if hints.timezone:
        shown = shown or zone_with_standard(offset_at(ANY_INSTANT_S, hints.timezone))
    foreign = [t.offset_s[0] for t in timings if t.offset_s is not None and t.offset_s.any()]
    if shown is None and foreign:
        log.warn(
            "timezone_assumed",
            f"The offset {offset_text(int(foreign[0]) // 60)} names no zone, so the site is taken to be on Eastern "
            f"time. If it is not, name its zone, as in {hint('timezone', _ANOTHER_ZONE)}.",
        )
    elif shown is None:
        log.assume(
            f"The site is on Eastern time, since nothing names another zone; see {hint('timezone', _ANOTHER_ZONE)}."
        )
    return shown or EASTERN


def _zone_shown(timing: Timing) -> str | None:
    if timing.zone and not is_fixed(timing.zone.zone):
        return timing.zone.zone
    if timing.offset_s is not None:
        return zone_with_offsets(timing.key_s, timing.offset_s)
    return zone_with_standard(timing.zone.offset_s or 0) if timing.zone else None


def meter_clock(timing: Timing, hints: Hints, site: str, log: Log) -> ZoneName | None:
    """The clock that a part's times are on; None if they carry their own offsets."""
    stated = timing.zone
    if timing.offset_s is not None:
        return None
    if stated is None or not hints.timezone:
        return stated or ZoneName(hints.timezone or site, standard=timing.standard)
    if is_fixed(stated.zone) or stated.zone == hints.timezone:
        return stated  # The hint then says where the site is.
    if not is_fixed(hints.timezone):
        log.warn(
            "timezone_overridden",
            f"The file says that its times are in {stated.zone}; they were read in {hints.timezone}, as the hint asks.",
        )
    return ZoneName(hints.timezone)


def clock_refusal(message: str, zones: list[str], tried: str) -> InputError:
    """A refusal, with the zones in which the clocks went back just then."""
    if not zones or tried in zones:
        return InputError(message)
    remedy = f"If the meter's clocks went back then, give its zone with {hint('timezone', *zones)}."
    return InputError(f"{message} {remedy}", choices={"timezone": zones})
