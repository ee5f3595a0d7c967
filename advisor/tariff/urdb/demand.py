"""A record's demand charges, their window and their look-back."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import takewhile

from advisor.tariff.urdb.draft import ALL_HOURS, UNITS, YEAR, HourSchedule, Months, Table, TariffDraft, check_indices
from advisor.tariff.urdb.record import Refusal, Structure, Tier, UrdbRecord
from advisor.tariff.urdb.tiers import priced, read_blocks
from advisor.tariff.wording import months_text

WINDOWS_MINUTES = (5, 15, 30, 60)


@dataclass(frozen=True)
class LookBack:
    percent: Decimal
    months: Months
    """Whose peaks stay."""
    months_back: int


def add_demand(record: UrdbRecord, draft: TariffDraft) -> None:
    if has_prices(record.flatdemandstructure):
        _add_flat(record, draft)
    if has_prices(record.demandratestructure):
        _add_time_of_use(record, draft)


def set_window(record: UrdbRecord, draft: TariffDraft, minutes: int | None) -> None:
    """The user's window, or else the record's, for every peak so far."""
    stated, remedy = record.demandwindow, "If the sheet says otherwise, set window_minutes on each demand."
    if minutes is None and stated in WINDOWS_MINUTES:
        minutes = int(stated or 0)
    elif minutes is None and draft.demands:
        gives = (
            f"a demand window of {stated.normalize():f} minutes, which is not used" if stated else "no demand window"
        )
        draft.warn("urdb_demand_window", f"The record gives {gives}. Peaks are taken over 30 minutes. {remedy}")
    for demand in draft.demands:
        draft.demand(demand, window_minutes=minutes)


def add_coincident(record: UrdbRecord, draft: TariffDraft, events: str | None) -> None:
    """The record cannot say when the utility peaked, so this is priced only on the site's own events."""
    structure, field = record.coincidentratestructure, "coincidentratestructure"
    if not has_prices(structure):
        if events:
            raise Refusal(f"{field}: has no prices, so there is no coincident demand for events to set")
        return
    if events is None:
        draft.warn(
            "urdb_coincident",
            f"Not priced: coincident demand ({field}). Bills are too low by it. To price it, list the utility's peak "
            "hours in the site's events, and import again with their name as the coincident events.",
        )
        return
    if record.coincidentschedule is None and len(structure) > 1:
        raise Refusal("coincidentschedule: is missing, so the months of the coincident prices are unknown")
    hours = record.coincidentschedule or [[0]] * 12
    check_indices("coincidentschedule", [index for row in hours for index in row], structure)
    priced_in = [{index for index in row if has_prices([structure[index]])} for row in hours]
    if any(len(indices) > 1 for indices in priced_in):
        raise Refusal("coincidentschedule: a month has several priced periods, so it needs a set of events for each")
    group: Table = {"group": "coincident"}
    draft.periods += [{"name": "system peak", "when": [{"events": events}]} | group, {"name": "other hours"} | group]
    demand = draft.demand("coincident kW", period="system peak", measure="mean")
    for index in sorted(set().union(*priced_in)):
        charge, unit = _charge("Coincident demand", field, index, structure, record.coincidentrateunit, draft)
        if unit != "kw":
            raise Refusal(f"coincidentrateunit: a mean in {UNITS[unit]} cannot be priced; only one in kW can")
        draft.charges.append((tuple(m for m in YEAR if index in priced_in[m - 1]), charge | {"demand": demand}))


def has_prices(structure: Structure) -> bool:
    return any(tier.dollars for tiers in structure for tier in tiers)


def read_look_back(record: UrdbRecord, draft: TariffDraft) -> LookBack | None:
    """The record's ratchet. It does not say which demands it holds up, so each looks back on its own peaks."""
    share = record.lookbackpercent
    if not share or not draft.demands:
        return None
    percent = (share * 100 if share <= 1 else share).normalize()
    marked = tuple(month for month, on in zip(YEAR, record.lookbackmonths or (), strict=False) if on)
    if not marked and not record.lookbackrange:
        draft.warn("urdb_lookback", f"Not priced: a look-back of {percent:f}% (lookbackpercent) that names no months.")
        return None
    look_back = LookBack(percent, marked or YEAR, record.lookbackrange or 11)
    among = "" if look_back.months == YEAR else f" (of {months_text(look_back.months)} only)"
    draft.warn(
        "urdb_lookback",
        f"The look-back is read as: each demand is at least {percent:f}% of its own highest peak in the last "
        f"{look_back.months_back} months{among}. The record does not say which demands it covers; check the sheet.",
    )
    return look_back


def _add_flat(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.flatdemandstructure
    if record.flatdemandmonths is None and len(structure) > 1:
        raise Refusal("flatdemandmonths: is missing, so the months of the flat demand prices are unknown")
    indices = record.flatdemandmonths or [0] * 12
    check_indices("flatdemandmonths", indices, structure)
    for index in dict.fromkeys(indices):
        if has_prices([structure[index]]):
            charge, unit = _charge("Demand", "flatdemandstructure", index, structure, record.flatdemandunit, draft)
            months = tuple(month for month in YEAR if indices[month - 1] == index)
            draft.charges.append((months, charge | {"demand": _peak(ALL_HOURS, unit, structure[index], draft)}))


def _add_time_of_use(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.demandratestructure
    timetable = HourSchedule.of("demand", structure, record.demandweekdayschedule, record.demandweekendschedule)
    if not timetable.seasonal:
        draft.periods += [{"name": f"demand {i}", "group": "demand", "when": timetable.when(i)} for i in timetable.used]
    for index in timetable.used:
        if not has_prices([structure[index]]):
            continue
        name, tiers = f"Demand, period {index}", structure[index]
        charge, unit = _charge(name, "demandratestructure", index, structure, record.demandrateunit, draft)
        period, months = f"demand {index}", timetable.months_of(index)
        if timetable.seasonal:
            draft.charges.append((months, charge | {"demand": _peak(ALL_HOURS, unit, tiers, draft)}))
            continue
        demand = _peak(f"period {index}", unit, tiers, draft, period)
        draft.charges.append((YEAR, charge | {"with_period": period, "demand": demand}))
        if months != YEAR:
            draft.warn(
                "urdb_straddle",
                "If you give read dates, a cycle that spans a change of season pays the time-of-use demand charges "
                "of both seasons in full, where the utility may prorate them.",
            )


def _peak(name: str, unit: str, tiers: list[Tier], draft: TariffDraft, period: str | None = None) -> str:
    """The demand that some tiers price. A credit on its first few kW is given in full, lest a higher peak pay."""
    credited = list(takewhile(lambda tier: tier.dollars < 0, tiers))
    if not credited or (floor := credited[-1].edge) is None or len(credited) == len(tiers):
        return draft.peak(name, unit, period=period)
    size = f"{floor.normalize():f}"
    draft.warn("urdb_tiers", f"The credit on the first {size} {UNITS[unit]} of demand is given even to a lower peak.")
    return draft.peak(f"{name}, at least {size}", unit, period=period, floor_kw=floor)


def _charge(name: str, field: str, index: int, of: Structure, stated: str, draft: TariffDraft) -> tuple[Table, str]:
    """A charge that still lacks its demand, and that demand's unit."""
    place, tiers = f"{field}, period {index}", of[index]
    # "kW" is what a form leaves in a field that nobody filled in, so any other unit counts before it.
    units = {" ".join(unit.lower().split()) for unit in (stated, *(tier.unit for tier in tiers)) if unit} - {"kw"}
    unit, _, per = min(units, default="kw").partition(" ")
    if len(units) > 1 or unit not in UNITS or per not in ("", "daily"):
        written = ", ".join(sorted(units))[:60]
        raise Refusal(
            f'{place}: demand in "{written}" cannot be priced; only kW, kVA or hp, by the month or daily, can'
        )
    if any(tier.rate is None for tier in tiers):
        draft.warn("urdb_tiers", f"{place}: a tier has no rate, which is taken as zero.")
    prices = priced(read_blocks(tiers, place, draft), "up_to_kw", "dollars_per_kw")
    return {"kind": "demand", "name": name, "clause": f"URDB {field}", "per_day": bool(per)} | prices, unit
