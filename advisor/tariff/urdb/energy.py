"""A record's energy charges."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from advisor.tariff.urdb.draft import ALL_HOURS, YEAR, HourSchedule, Months, Table, TariffDraft
from advisor.tariff.urdb.record import UrdbRecord
from advisor.tariff.urdb.tiers import Ladder, flat, priced, read_ladder
from advisor.tariff.wording import months_text

_FIELD = "energyratestructure"
_NEAR_DOLLARS, _NEAR_SHARE = Decimal("0.0005"), Decimal("0.05")
"""Steps in price that lie this close differ only by riders or rounding."""


def add_energy(record: UrdbRecord, draft: TariffDraft) -> None:
    structure = record.energyratestructure
    if any(structure):
        timetable = HourSchedule.of("energy", structure, record.energyweekdayschedule, record.energyweekendschedule)
        ladders = {i: read_ladder(structure[i], f"{_FIELD}, period {i}", draft) for i in timetable.used}
        (_add_by_season if timetable.seasonal else _add_by_period)(timetable, ladders, draft)
    else:
        draft.warn("urdb_no_energy", f"The record has no {_FIELD}, so kWh have no base price. It may be incomplete.")
    if any(fuel := record.fueladjustmentsmonthly or []):
        _add_fuel(fuel, draft)


def _add_fuel(fuel: list[Decimal], draft: TariffDraft) -> None:
    for dollars in dict.fromkeys(fuel):
        months = tuple(month for month in YEAR if fuel[month - 1] == dollars)
        charge = _charge("Fuel adjustment", flat(dollars), draft) | {"clause": "URDB fueladjustmentsmonthly"}
        draft.charges.append((months, charge))
    draft.warn("urdb_fuel", "The record's fuel adjustments by month are priced, the same in every year.")


def _add_by_season(timetable: HourSchedule, ladders: Mapping[int, Ladder], draft: TariffDraft) -> None:
    """With no time of use, prices go by billing month, so that a cycle never fills two sets of tiers."""
    for index, ladder in ladders.items():
        draft.charges.append((timetable.months_of(index), _charge("Energy", ladder, draft)))


def _add_by_period(timetable: HourSchedule, ladders: Mapping[int, Ladder], draft: TariffDraft) -> None:
    """Periods that share their tiers in every month pay them on the month's whole kWh, on top of a flat price."""
    draft.periods += [{"name": f"energy {index}", "when": timetable.when(index)} for index in ladders]
    shared = _sharing_tiers(timetable, ladders)
    months = [month for month in YEAR if timetable.periods_in(month)[0] in shared]
    # Where steps are averaged they count from the first tier, so that its kWh keep their exact price.
    same = all(len({ladders[index].steps for index in timetable.periods_in(month)}) == 1 for month in months)
    levels = {index: min(ladder.prices) if same else ladder.prices[0] for index, ladder in ladders.items()}
    for index, ladder in ladders.items():
        own = flat(levels[index]) if index in shared else ladder
        draft.charges.append((YEAR, _charge(f"Energy, period {index}", own, draft) | {"period": f"energy {index}"}))
        if own.tiered and any(len(timetable.periods_in(month)) > 1 for month in timetable.months_of(index)):
            draft.warn(
                "urdb_tiers_by_period",
                "Time-of-use periods of one month have different tiers, and the record does not say whose kWh fill "
                "them. Each period's own kWh are counted; SAM counts the whole month's. Check the tariff sheet.",
            )
    months_by_steps: dict[Ladder, Months] = {}
    for month in months:
        steps = _common_steps(timetable, {i: ladder.plus(-levels[i]) for i, ladder in ladders.items()}, month, draft)
        months_by_steps[steps] = (*months_by_steps.get(steps, ()), month)
    for steps, inside in months_by_steps.items():
        name = "Energy tiers" if inside == YEAR else f"Energy tiers, {months_text(inside)}"
        draft.charges.append((inside, _charge(name, steps, draft)))


def _common_steps(timetable: HourSchedule, steps: Mapping[int, Ladder], month: int, draft: TariffDraft) -> Ladder:
    """Where a month's periods have steps that are not quite the same, the mean over the hours of its week."""
    week = [steps[index] for index in timetable.weekdays[month - 1] * 5 + timetable.weekends[month - 1] * 2]
    if len(set(week)) == 1:
        return week[0]
    draft.warn(
        "urdb_tiers_by_period",
        "The tiers of a month's periods step by slightly different amounts. The month's whole kWh fill them, and "
        "each step is the mean of the periods', by their hours.",
    )
    prices = zip(*(ladder.prices for ladder in week), strict=True)
    return week[0].with_prices([round(sum(each, Decimal(0)) / len(week), 8) for each in prices])


def _alike(ladders: Sequence[Ladder]) -> bool:
    if len({ladder.edges for ladder in ladders}) > 1:
        return False
    steps = zip(*(ladder.steps.prices for ladder in ladders), strict=True)
    return all(max(each) - min(each) <= max(_NEAR_DOLLARS, _NEAR_SHARE * max(each)) for each in steps)


def _sharing_tiers(timetable: HourSchedule, ladders: Mapping[int, Ladder]) -> set[int]:
    """The tiered periods that only ever share a month with periods of the same tiers and steps in price."""
    together = [set(timetable.periods_in(month)) for month in YEAR]
    shared = {index for periods in together if len(periods) > 1 for index in periods if ladders[index].tiered}
    for _ in YEAR:  # one period that differs spoils its months' other periods, and they their other months
        for periods in together:
            if not periods <= shared or not _alike([ladders[index] for index in periods]):
                shared -= periods
    return shared


def _charge(name: str, ladder: Ladder, draft: TariffDraft) -> Table:
    charge: Table = {"kind": "energy", "name": name, "clause": f"URDB {_FIELD}"}
    bands = [{"up_to_hours": h} | priced(blocks, "up_to_kwh", "cents_per_kwh", 100) for h, blocks in ladder.bands]
    if len(bands) == 1:
        return charge | bands[0] | {"blocks_per_day": ladder.per_day or None}
    demand = draft.peak(ALL_HOURS, ladder.unit)
    hours, blocks = ladder.bands[0]
    if hours and blocks[0][0] and blocks[0][0] <= hours and blocks[0][1] < blocks[1][1]:
        # Below this fraction of a kW, a few cheap first kWh would let the bill fall as the peak rises.
        floor_kw = round(blocks[0][0] / hours + Decimal("0.0005"), 3)
        draft.demand(demand, floor_kw=max(floor_kw, draft.demands[demand].get("floor_kw", 0)))
    return charge | {"kind": "hours_use", "demand": demand, "bands": bands}
