"""What a record holds beyond its priced charges. Each becomes a caveat, which every result repeats."""

import re
from collections.abc import Iterator

from advisor.tariff.urdb.record import UrdbRecord, day_of

_NO_PRICE_INSIDE = {
    *("eiaid", "is_default", "revisions", "source", "sourceparent", "supersedes", "supercedes", "latest_update"),
    *("energyrateunits", "energytoulabels", "demandlabels", "demandtoulabels", "isdefault", "__v"),
}
_TEXT_FIELDS = ("description", "basicinformationcomments", "energycomments", "demandcomments")
_SPEAKS_OF_MONEY = re.compile(
    r"[$%\u00a2]|\bcents?\b|minimum (?:\w+ )?(?:bill|charge)|ratchet|power factor|discount|does not fit",
    re.IGNORECASE,
)
_NAMES_AN_ADJUSTMENT = re.compile(
    r"adjust|\brider|surcharge|cost recovery|fuel (?:cost|charge|clause|factor)|purchased?[ -]power|power cost"
    r"|\b(?:pca|ppa|fac|eca|pcrf|wpca)\b",
    re.IGNORECASE,
)


def unpriced(record: UrdbRecord) -> Iterator[tuple[str, str]]:
    """Codes and messages."""
    yield from _standing(record)
    yield from _charges(record)
    yield from _texts(record)


def _standing(record: UrdbRecord) -> Iterator[tuple[str, str]]:
    start, end = day_of(record.startdate), day_of(record.enddate)
    yield (
        "urdb_record",
        f"These prices are URDB's transcription ({f'from {start}' if start else 'undated'}), not the utility's sheet. "
        "It gives no holidays, taxes or term: holidays are billed as ordinary days, and one year is assumed.",
    )
    if end:
        yield "urdb_ended", f"The record's end date is {end}. For later bills, look for one that supersedes it."
    if not record.approved:
        yield "urdb_unapproved", "URDB has not approved this record."
    if record.servicetype not in ("", "Bundled", "Delivery with Standard Offer"):
        yield "urdb_unbundled", f'The record\'s service type is "{_short(record.servicetype)}": only part of a bill.'
    untested = {
        "sector": record.sector,
        "voltagecategory": record.voltagecategory,
        "voltageminimum": record.voltageminimum,
        "voltagemaximum": record.voltagemaximum,
        "phasewiring": record.phasewiring if record.phasewiring == "Single Phase" else "",
        "peakkwcapacityhistory": record.peakkwcapacityhistory,
        "peakkwhusagehistory": record.peakkwhusagehistory,
        "demandunits": record.demandunits if record.demandunits != "kW" else "",
    }
    if stated := [f"{field} = {_short(value)}" for field, value in untested.items() if value]:
        yield "urdb_applicability", f"Not tested for eligibility: {', '.join(stated)}."


def _charges(record: UrdbRecord) -> Iterator[tuple[str, str]]:
    if price := record.demandreactivepowercharge:
        yield (
            "urdb_reactive",
            f"Not priced: the reactive power charge of ${price:f} per kVAR (demandreactivepowercharge), as the record "
            'does not say how many kVAR are free. Add it from the sheet as a charge of kind "reactive".',
        )
    if any(record.demandratchetpercentage or ()):
        yield (
            "urdb_ratchet",
            "Not priced: the demand ratchet by month (demandratchetpercentage), as the record does not say which "
            "peaks it looks back on. Add it from the sheet as a demand's ratchet.",
        )
    if record.fixedchargeeaaddl:
        yield "urdb_meters", f"Not priced: ${record.fixedchargeeaaddl:f} for each additional meter (fixedchargeeaaddl)."
    structures = (record.energyratestructure, record.demandratestructure, record.flatdemandstructure)
    tiers = [tier for structure in structures for period in structure for tier in period]
    unknown = {key for model in (record, *tiers) for key in model.model_extra or ()} - _NO_PRICE_INSIDE
    if unknown:
        yield (
            "urdb_unknown_fields",
            f"Not priced: fields unknown to the importer: {_short(', '.join(sorted(unknown)))}.",
        )


def _texts(record: UrdbRecord) -> Iterator[tuple[str, str]]:
    for field in ("energyattrs", "demandattrs", "fixedattrs"):
        if attributes := getattr(record, field):
            tables = attributes if isinstance(attributes, list) else [attributes]
            pairs = [pair for table in tables for pair in (table.items() if isinstance(table, dict) else [("", table)])]
            # Attributes that start with "TOU-" only label the periods.
            if listed := [f"{key.strip()} = {value}" for key, value in pairs if not key.startswith("TOU-")]:
                yield "urdb_attributes", f"Not priced: {field} ({_short('; '.join(listed))})."
    adjusted = any(record.fueladjustmentsmonthly or ()) or any(t.adj for p in record.energyratestructure for t in p)
    for field in _TEXT_FIELDS:
        text = " ".join(getattr(record, field).split())
        if quote := _sentence(_SPEAKS_OF_MONEY, text):
            yield "urdb_text", f'Not priced, unless its fields repeat it: {field} says "{quote}"'
        if not adjusted and (quote := _sentence(_NAMES_AN_ADJUSTMENT, text)):
            yield (
                "urdb_adjustment",
                f'Not priced: an adjustment for which no kWh has a value (adj), though {field} says "{quote}" Real '
                "bills may differ by much: take it from one, and add it as an energy charge.",
            )


def _sentence(pattern: re.Pattern[str], text: str) -> str | None:
    """From the start of the sentence in which a pattern is first found."""
    match = pattern.search(text)
    return _short(text[max(text.rfind(". ", 0, match.start()) + 1, match.start() - 150) :]) if match else None


def _short(value: object) -> str:
    text = str(value).strip()
    return text if len(text) <= 300 else f"{text[:300]}..."
