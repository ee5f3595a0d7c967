"""A record's energy charges."""

from collections.abc import Mapping
from decimal import Decimal

from advisor.tariff.urdb.draft import YEAR, HourSchedule, Months, Table, TariffDraft
from advisor.tariff.urdb.record import Refusal, UrdbRecord
from advisor.tariff.urdb.tiers import Ladder, flat, priced, read_ladder
from advisor.tariff.wording import months_text

ALL_HOURS = "maximum kW"
_FIELD = "energyratestructure"


def add_energy(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.energyratestructure
    fuel = record.fueladjustmentsmonthly or []
    # A price may not be negative, so the deepest fuel credit comes off every price and back onto each month.
    credit = min([Decimal(0), *fuel])
    if any(structure):
        timetable = HourSchedule.of("energy", structure, record.energyweekdayschedule, record.energyweekendschedule)
        ladders = {i: read_ladder(structure[i], f"{_FIELD}, period {i}", draft).plus(credit) for i in timetable.used}
        for index, ladder in ladders.items():
            if min(ladder.prices) < 0:
                raise Refusal(f"{_FIELD}, period {index}: a price is negative after its adjustments")
        (_add_by_season if timetable.seasonal else _add_by_period)(timetable, ladders, draft)
    elif credit:
        raise Refusal("fueladjustmentsmonthly: is negative, and there is no energy price to take it from")
    else:
        draft.warn("urdb_no_energy", f"The record has no {_FIELD}, so kWh have no base price. It may be incomplete.")
    if any(fuel):
        _add_fuel(fuel, credit, draft)


def _add_fuel(fuel: list[Decimal], credit: Decimal, draft: TariffDraft) -> None:
    for dollars in dict.fromkeys(fuel):
        months = tuple(month for month in YEAR if fuel[month - 1] == dollars)
        charge = _charge("Fuel adjustment", flat(dollars - credit), draft) | {"clause": "URDB fueladjustmentsmonthly"}
        draft.charges.append((months, charge))
    shift = f" Energy prices are {-credit * 100:f} cents lower and these that much higher." if credit else ""
    draft.warn("urdb_fuel", f"The record's fuel adjustments by month are priced, the same in every year.{shift}")


def _add_by_season(timetable: HourSchedule, ladders: Mapping[int, Ladder], draft: TariffDraft) -> None:
    """With no time of use, prices go by billing month, so that a cycle never fills two sets of tiers."""
    for index, ladder in ladders.items():
        draft.charges.append((timetable.months_of(index), _charge("Energy", ladder, draft)))


def _add_by_period(timetable: HourSchedule, ladders: Mapping[int, Ladder], draft: TariffDraft) -> None:
    """Periods that share their tiers in every month pay them on the month's whole kWh, on top of a flat price."""
    draft.periods += [{"name": f"energy {index}", "when": timetable.when(index)} for index in ladders]
    shared = _sharing_tiers(timetable, ladders)
    for index, ladder in ladders.items():
        own = flat(min(ladder.prices)) if index in shared else ladder
        draft.charges.append((YEAR, _charge(f"Energy, period {index}", own, draft) | {"period": f"energy {index}"}))
        if own.tiered and any(len(timetable.periods_in(month)) > 1 for month in timetable.months_of(index)):
            draft.warn(
                "urdb_tiers_by_period",
                "Time-of-use periods of one month have different tiers, and the record does not say whose kWh fill "
                "them. Each period's own kWh are counted; SAM counts the whole month's. Check the tariff sheet.",
            )
    months_by_steps: dict[Ladder, Months] = {}
    for month in YEAR:
        if (index := timetable.periods_in(month)[0]) in shared:
            steps = ladders[index].steps
            months_by_steps[steps] = (*months_by_steps.get(steps, ()), month)
    for steps, months in months_by_steps.items():
        name = "Energy tiers" if months == YEAR else f"Energy tiers, {months_text(months)}"
        draft.charges.append((months, _charge(name, steps, draft)))


def _sharing_tiers(timetable: HourSchedule, ladders: Mapping[int, Ladder]) -> set[int]:
    """The tiered periods that only ever share a month with periods of the same tiers and steps in price."""
    together = [set(timetable.periods_in(month)) for month in YEAR]
    shared = {index for periods in together if len(periods) > 1 for index in periods if ladders[index].tiered}
    for _ in YEAR:  # one period that differs spoils its months' other periods, and they their other months
        for periods in together:
            if not periods <= shared or len({ladders[index].steps for index in periods}) > 1:
                shared -= periods
    return shared


def _charge(name: str, ladder: Ladder, draft: TariffDraft) -> Table:
    charge: Table = {"kind": "energy", "name": name, "clause": f"URDB {_FIELD}"}
    bands = [{"up_to_hours": h} | priced(blocks, "up_to_kwh", "cents_per_kwh", 100) for h, blocks in ladder.bands]
    if len(bands) == 1:
        return charge | bands[0] | {"blocks_per_day": ladder.per_day or None}
    draft.demand(ALL_HOURS)
    hours, blocks = ladder.bands[0]
    if hours and blocks[0][0] and blocks[0][0] <= hours and blocks[0][1] < blocks[1][1]:
        # Below this fraction of a kW, a few cheap first kWh would let the bill fall as the peak rises.
        floor_kw = round(blocks[0][0] / hours + Decimal("0.0005"), 3)
        draft.demand(ALL_HOURS, floor_kw=max(floor_kw, draft.demands[ALL_HOURS].get("floor_kw", 0)))
    return charge | {"kind": "hours_use", "demand": ALL_HOURS, "bands": bands}
