"""The codes of a Green Button feed, by the NAESB ESPI 4.0 schema. A code that is not known is never taken as usual."""

from collections.abc import Mapping

from advisor.common.clock import EASTERN
from advisor.common.errors import Note
from advisor.meter.log import hint
from advisor.meter.time.zones import HOUR_S, offset_text, zone_with_standard

TOTAL_FLOW = "gross"
"""Stands in a heading for forward plus reverse energy."""
_UNITS = {"72": "Wh", "38": "W", "73": "VARh", "63": "VAR", "71": "VAh", "61": "VA", "65": "power factor"}
_OTHER_COMMODITIES = {str(code) for code in range(3, 26)}


def _codes(**words: str) -> dict[str, str]:
    return {code: word.replace("_", " ").strip() for word, codes in words.items() for code in codes.split()}


# By field, what each code adds to a heading. `_` adds nothing.
_REAL_FLOWS = _codes(
    _="0",
    delivered="1 8",
    net="4",
    received="10 19",
    delivered_quadrant_1="15",
    received_quadrant_2="16",
    received_quadrant_3="17",
    delivered_quadrant_4="18",
    gross="20 21",
)
_REACTIVE_FLOWS = _codes(_="0", delivered="1", lagging="2 5 15", net="4 9", received="10 16 17 18 19", leading="3 13")
_OTHER_FLOWS = _codes(_="0 20 21", delivered="1 8", lagging="2 15", net="4", received="10 19", leading="3")
_ENERGY_ACCUMULATIONS = _codes(_="0 4 6 12", register="1 2 3 9 13 14")
_POWER_ACCUMULATIONS = _codes(_="0 4 6 12")
_FIELDS = {
    "commodity": _codes(_="0 1 2 26"),
    "kind": _codes(_="0 2 8 12 34 35 37 38 40"),
    "dataQualifier": _codes(_="0 2 12 26", maximum="8"),
    "phase": _codes(
        _="0 224 225 768 769 784",
        phase_A="128 129",
        phase_B="64 65",
        phase_C="32 33",
        phases_AB="132 193",
        phases_AC="41 96",
        phases_BC="66 97",
        leg_1="512 528",
        leg_2="256 272",
    ),
}
_PRICE_BUCKETS = {"tou": "TOU", "consumptionTier": "tier", "cpp": "critical peak"}
_SOUND_QUALITIES = {"0", "14", "17", "18", "19"}
_QUALITIES = {
    "7": "edited by hand",
    "8": "estimated",
    "9": "estimated",
    "10": "questionable",
    "11": "derived",
    "12": "forecast",
    "13": "of mixed quality",
    "15": "normalised for weather",
}
_WITHOUT_DAYLIGHT = {
    -4: "America/Puerto_Rico",
    -7: "America/Phoenix",
    -10: "Pacific/Honolulu",
    -11: "Pacific/Pago_Pago",
    10: "Pacific/Guam",
}


def described(fields: Mapping[str, str]) -> tuple[str, str] | None:
    """A reading type as a table would head it, and why it may be no load; None if it is not electricity."""
    fields = {name: str(int(code)) if code.isdecimal() and len(code) < 9 else code for name, code in fields.items()}
    unit = _UNITS.get(fields["uom"]) if "uom" in fields else fields.get("unitOfMeasure", "")
    if unit is None or fields.get("commodity") in _OTHER_COMMODITIES:
        return None
    flows = _REACTIVE_FLOWS if unit.startswith("VAR") else _OTHER_FLOWS if unit[:1] in ("V", "p") else _REAL_FLOWS
    power = bool(unit) and not unit.lower().endswith("h")
    known = {
        "flowDirection": flows,
        "accumulationBehaviour": _POWER_ACCUMULATIONS if power else _ENERGY_ACCUMULATIONS,
        **_FIELDS,
    }
    said = [words.get(fields.get(name, "0"), f"code {fields.get(name)}") for name, words in known.items()]
    said += [f"{word} {fields[name]}" for name, word in _PRICE_BUCKETS.items() if fields.get(name, "0") != "0"]
    unknown = " and ".join(f"{n} {fields[n][:20]}" for n, words in known.items() if fields.get(n, "0") not in words)
    doubt = f"A reading type with {unknown} is not known to be the site's usage." if unknown else ""
    if unit in ("W", "VA", "VAR") and (any(said[1:]) or said[0] not in ("", "delivered")):
        unit = f"({unit})"  # Among other words, a bare W is not taken for a unit.
    return " ".join(filter(None, (*said, unit))) or "value", doubt


def type_notes(fields: Mapping[str, str], heading: str) -> tuple[Note, ...]:
    """What to warn of if readings of this type are the load."""
    if TOTAL_FLOW in heading.split():
        message = "is forward plus reverse energy, so whatever the site exported is counted as load."
        return (Note("gross_readings", f"{heading!r} {message} Download the delivered energy."),)
    if fields.get("accumulationBehaviour") == "12":
        message = "holds instantaneous values, which were taken to hold through their intervals."
        return (Note("instant_readings", f"{heading!r} {message}"),)
    return ()


def quality(code: str) -> str | None:
    """What a quality code says against a reading, if anything."""
    return None if code in _SOUND_QUALITIES else _QUALITIES.get(code, f"of unknown quality (code {code[:20]})")


def keeps_us_daylight(parameters: Mapping[str, str]) -> bool:
    """The first hexadecimal digit of a rule is its month: daylight time ends in November only in North America."""
    return parameters.get("dstOffset", "0") != "0" and parameters.get("dstEndRule", "").upper().startswith("B")


def local_zone(parameters: Mapping[str, str]) -> tuple[str | None, tuple[Note, ...]]:
    """The site's zone by its LocalTimeParameters, with a note where they fit no place."""
    try:
        offset_s = int(parameters.get("tzOffset", 0))
    except ValueError:
        return None, ()
    switched_off = "FFFFFFFF" in (parameters.get(rule, "").upper() for rule in ("dstStartRule", "dstEndRule"))
    hours, odd_s = divmod(offset_s, HOUR_S)
    if (switched_off or parameters.get("dstOffset") == "0") and hours in _WITHOUT_DAYLIGHT and not odd_s:
        return _WITHOUT_DAYLIGHT[hours], ()
    zone = zone_with_standard(offset_s)
    if (zone and not switched_off) or not (offset_s or keeps_us_daylight(parameters)):
        return zone, ()
    message = (
        f"The feed's clock, UTC{offset_text(offset_s // 60)} with{'out' * switched_off} daylight saving, names no "
        f"place, so the site is taken to be in {zone or EASTERN}. If it is not, name its zone, as in "
        f"{hint('timezone', 'America/Chicago')}."
    )
    return zone, (Note("timezone_assumed", message),)
