"""A URDB record as a tariff. What cannot be priced becomes a caveat, or a refusal."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from advisor.common.arguments import argument
from advisor.common.errors import InputError
from advisor.common.schema import validate
from advisor.tariff.files.checks import check_tariff
from advisor.tariff.files.plausible import odd_tariff_prices
from advisor.tariff.schema import Tariff
from advisor.tariff.urdb.demand import WINDOWS_MINUTES, add_coincident, add_demand, read_look_back, set_window
from advisor.tariff.urdb.draft import YEAR, Months, Table, TariffDraft
from advisor.tariff.urdb.energy import add_energy
from advisor.tariff.urdb.export import add_export
from advisor.tariff.urdb.record import Refusal, UrdbRecord, day_of, read_record
from advisor.tariff.urdb.source import Source, Wanted, place_of
from advisor.tariff.urdb.unpriced import unpriced
from advisor.tariff.wording import months_text

_DOUBTFUL_DOLLARS_PER_DAY = 50


def import_record(
    source: Source,
    wanted: Wanted | None = None,
    name: str | None = None,
    window_minutes: int | None = None,
    coincident_events: str | None = None,
) -> Tariff:
    """The checked tariff. It has no time zone and no rate book, so it keeps the load's clock and pays no riders."""
    if window_minutes not in (None, *WINDOWS_MINUTES):
        raise InputError(f"{argument('window_minutes', window_minutes)}: is no demand window. Give 5, 15, 30 or 60.")
    record, path = read_record(source, wanted or Wanted()), place_of(source)
    name = name or " ".join(record.name.split())[:200] or (source.stem[:200] if isinstance(source, Path) else "URDB")
    try:
        data = _tariff_data(record, name, window_minutes, coincident_events)
    except Refusal as refusal:
        raise InputError(
            f"{path}: {refusal}. Correct the record from the tariff sheet, or write a tariff file."
        ) from None
    tariff = validate(Tariff, _cleaned(data), f"{path}, as a tariff")
    if odd := list(dict.fromkeys(odd_tariff_prices(tariff))):
        message = f"{tariff.name}: Imported as it stands: {' '.join(odd[:5])}"
        data["caveat"].append({"code": "urdb_unusual_price", "message": message})
        tariff = validate(Tariff, _cleaned(data | {"unusual_prices": True}), f"{path}, as a tariff")
    check_tariff(tariff, f"{path}, as a tariff")
    return tariff


def _tariff_data(record: UrdbRecord, name: str, window_minutes: int | None, coincident_events: str | None) -> Table:
    if record.country.upper() not in ("USA", "US"):
        raise Refusal(f'country: is "{record.country[:40]}", so its prices may not be in US dollars')
    draft = TariffDraft()
    if fixed := _fixed_charge(record, draft):
        draft.charges.append((YEAR, fixed))
    add_energy(record, draft)
    add_demand(record, draft)
    if not draft.charges:
        raise Refusal("holds no energy, demand or fixed charge (the API gives them only with detail=full)")
    minimum = _minimum_charge(record, draft)
    set_window(record, draft, window_minutes)
    look_back, peaks = read_look_back(record, draft), list(draft.demands)
    add_coincident(record, draft, coincident_events)
    add_export(record, draft)
    seasons = _seasons([months for months, _ in draft.charges] + ([look_back.months] if look_back else []))
    if look_back:
        percent = {season: look_back.percent for season, months in seasons.items() if months[0] in look_back.months}
        for demand in peaks:
            draft.demand(demand, ratchet={"months_back": look_back.months_back, "percent": percent})
    for code, message in unpriced(record):
        draft.warn(code, message)
    return {
        "format": 1,
        "name": name,
        "title": record.name.strip() if record.name.strip() != name else None,
        "utility": record.utility,
        "effective": day_of(record.startdate),
        "source": " ".join(filter(None, ["OpenEI Utility Rate Database", record.uri or record.label])),
        "netting": "cycle" if draft.netted else None,
        "seasons": seasons if look_back or len(seasons) > 1 else None,
        "eligibility": {"three_phase": record.phasewiring == "3-Phase", "limits": list(_limits(record, draft))},
        "caveat": [{"code": code, "message": f"{name}: {message}"} for code, message in draft.caveats.items()],
        "period": draft.periods,
        "demand": list(draft.demands.values()),
        "charge": [seasonal for months, charge in draft.charges for seasonal in _by_season(charge, months, seasons)],
        "minimum": [{"name": "Minimum charge", "charge": [minimum]}] if minimum else None,
    }


def _fixed_charge(record: UrdbRecord, draft: TariffDraft) -> Table | None:
    if record.fixedchargefirstmeter:
        return _periodic("Fixed charge", "fixedchargefirstmeter", record.fixedchargeunits, record, draft)
    return _periodic("Fixed charge", "fixedmonthlycharge", "$/month", record, draft)


def _minimum_charge(record: UrdbRecord, draft: TariffDraft) -> Table | None:
    yearly = record.minchargeunits.strip().lower() == "$/year"
    for field in ("annualmincharge", "mincharge") if yearly else ("annualmincharge",):
        if dollars := getattr(record, field):
            draft.warn("urdb_annual_minimum", f"Not priced: the annual minimum charge of ${dollars:,f} ({field}).")
    if record.mincharge and not yearly:
        return _periodic("Minimum charge", "mincharge", record.minchargeunits, record, draft)
    return _periodic("Minimum charge", "minmonthlycharge", "$/month", record, draft)


def _periodic(name: str, field: str, unit: str, record: UrdbRecord, draft: TariffDraft) -> Table | None:
    """The amount in `field` as a charge of kind "fixed"."""
    dollars: Decimal | None = getattr(record, field)
    if not dollars:
        return None
    charge = {"kind": "fixed", "name": name, "clause": f"URDB {field}"}
    match unit.strip().lower():
        case "$/day":
            if dollars > _DOUBTFUL_DOLLARS_PER_DAY:
                doubt = f"{field} is ${dollars:,f} a day and is billed so. Check that it is not a monthly amount."
                draft.warn("urdb_fixed_unit", doubt)
            return charge | {"dollars_per_day": dollars}
        case "$/year":
            return charge | {"dollars_per_month": round(dollars / 12, 6)}
        case "":
            draft.warn("urdb_fixed_unit", f"{field} has no unit, and is taken as dollars a month.")
        case other if other != "$/month":
            raise Refusal(f'{field}: its unit "{unit[:30]}" is none of $/day, $/month and $/year')
    return charge | {"dollars_per_month": dollars}


def _limits(record: UrdbRecord, draft: TariffDraft) -> Iterator[Table]:
    for measure, field in (("peak_kw", "peakkwcapacity"), ("monthly_kwh", "peakkwhusage")):
        ends = (getattr(record, f"{field}{end}") for end in ("min", "max"))
        least, most = (value if value and value < 10**11 else None for value in ends)
        if not (least or most):
            continue
        if (least and most and least > most) or (measure == "peak_kw" and record.demandunits != "kW"):
            draft.warn(
                "urdb_applicability", f"Not tested: {field}min = {least or 0} and {field}max = {most or 'none'}."
            )
        else:
            yield {"measure": measure, "at_least": least, "at_most": most, "clause": f"URDB {field}min and max"}


def _seasons(month_sets: list[Months]) -> dict[str, list[int]]:
    """The fewest seasons out of which each set of months can be made."""
    alike: dict[tuple[bool, ...], list[int]] = {}
    for month in YEAR:
        alike.setdefault(tuple(month in months for months in month_sets), []).append(month)
    return {months_text(months): months for months in alike.values()}


def _by_season(charge: Table, months: Months, seasons: dict[str, list[int]]) -> list[Table]:
    if months == YEAR:
        return [charge]
    return [charge | {"season": season} for season, inside in seasons.items() if inside[0] in months]


def _cleaned(value: Any) -> Any:
    """Without the keys that have no value, and with text and numbers as a file would give them back."""
    if isinstance(value, dict):
        return {key: _cleaned(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list):
        return [_cleaned(inner) for inner in value]
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
