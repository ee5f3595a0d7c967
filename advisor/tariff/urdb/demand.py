"""A record's demand charges and its look-back."""

from dataclasses import dataclass
from decimal import Decimal

from advisor.tariff.urdb.draft import YEAR, HourSchedule, Months, Table, TariffDraft, check_indices
from advisor.tariff.urdb.energy import ALL_HOURS
from advisor.tariff.urdb.record import Refusal, Structure, Tier, UrdbRecord
from advisor.tariff.urdb.tiers import priced, read_blocks
from advisor.tariff.wording import months_text


@dataclass(frozen=True)
class LookBack:
    percent: Decimal
    months: Months
    """Whose peaks stay."""
    months_back: int


def add_demand(record: UrdbRecord, draft: TariffDraft) -> None:
    if has_prices(record.flatdemandstructure):
        _check_unit("flatdemandunit", record.flatdemandunit, draft)
        _add_flat(record, draft)
    if has_prices(record.demandratestructure):
        _check_unit("demandrateunit", record.demandrateunit, draft)
        _add_time_of_use(record, draft)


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
            charge = _charge("Demand", "flatdemandstructure", index, structure[index], draft)
            months = tuple(month for month in YEAR if indices[month - 1] == index)
            draft.charges.append((months, charge | {"demand": draft.demand(ALL_HOURS)}))


def _add_time_of_use(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.demandratestructure
    timetable = HourSchedule.of("demand", structure, record.demandweekdayschedule, record.demandweekendschedule)
    if not timetable.seasonal:
        draft.periods += [{"name": f"demand {i}", "group": "demand", "when": timetable.when(i)} for i in timetable.used]
    for index in timetable.used:
        if not has_prices([structure[index]]):
            continue
        charge = _charge(f"Demand, period {index}", "demandratestructure", index, structure[index], draft)
        period, months = f"demand {index}", timetable.months_of(index)
        if timetable.seasonal:
            draft.charges.append((months, charge | {"demand": draft.demand(ALL_HOURS)}))
            continue
        demand = draft.demand(f"period {index} kW", period=period)
        draft.charges.append((YEAR, charge | {"with_period": period, "demand": demand}))
        if months != YEAR:
            draft.warn(
                "urdb_straddle",
                "If you give read dates, a cycle that spans a change of season pays the time-of-use demand charges "
                "of both seasons in full, where the utility may prorate them.",
            )


def _charge(name: str, field: str, index: int, tiers: list[Tier], draft: TariffDraft) -> Table:
    place = f"{field}, period {index}"
    for tier in tiers:
        _check_unit(place, tier.unit or "kW", draft)
        if tier.dollars < 0:
            raise Refusal(f"{place}: a price is negative after its adjustment")
    prices = priced(read_blocks(tiers, place, draft), "up_to_kw", "dollars_per_kw")
    return {"kind": "demand", "name": name, "clause": f"URDB {field}"} | prices


def _check_unit(place: str, unit: str, draft: TariffDraft) -> None:
    if unit.strip().lower() == "kva":
        draft.warn("urdb_kva", "Demand in kVA is priced per kW, which is too low unless the power factor is 1.")
    elif unit.strip().lower() != "kw":
        raise Refusal(f'{place}: demand in "{unit[:30]}" cannot be priced; only kW and kVA by the month can')
