"""One day's operating plan, from stated history and the readings before that day."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np

from advisor.advice.explain.caveats import price_labels
from advisor.advice.live.installation import Installation, Past
from advisor.advice.plan.forecast import look_ahead
from advisor.advice.plan.standing import billed_peaks, ratchets_in_force, staleness, starting_levels
from advisor.advice.plan.worth import Worth
from advisor.advice.recommend.operating_rules import shed_order
from advisor.assets.asset import KW_TOLERANCE
from advisor.assets.equipment import Equipment
from advisor.assets.plant import Dispatch
from advisor.common.arguments import argument
from advisor.common.clock import midnight_s
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.common.text import dollars, listed
from advisor.control.day_plan.past_days import PastDays
from advisor.control.day_plan.planner import Planner
from advisor.control.day_plan.targets import RecentDays
from advisor.control.recording import Recording
from advisor.control.simulate import settled
from advisor.meter.read import Source
from advisor.results.options import Operation
from advisor.results.plan import DayCap, DayPlan, DaySaving
from advisor.scenario.resolved import Scenario, Site

_YEARS = range(1971, 2200)
_ONLY_FOR_A_YEAR = ("new_fleet", "new_solar", "process_days_skipped", "production_other_year")
_RULE = (
    "Follow the setpoints, but charge less or discharge more to hold a cap. A cap once passed moves up to the new peak."
)


def plan_day(
    scenario: Scenario,
    day: date,
    *,
    site: str | None = None,
    schedule: str | None = None,
    forecast: "Source | None" = None,
    stored: Mapping[str, float] | None = None,
) -> DayPlan:
    """`stored` gives what the stores hold at midnight in kWh. Nothing metered on or after `day` is read."""
    if day.year not in _YEARS:
        raise InputError(f"{argument('day', day)}: give a day from {_YEARS[0]} to {_YEARS[-1]}.")
    installation = Installation.of(scenario, site, schedule)
    contract, zone = installation.contract, installation.site.timezone
    first_s, end_s = midnight_s(day, zone), midnight_s(day + timedelta(days=1), zone)
    past = installation.past(first_s)
    controller, state = installation.start(first_s, past)
    planner, calendar = Planner(controller, contract), controller.calendar
    first, end = calendar.index_of(first_s), calendar.index_of(end_s)
    today, length = calendar.grid.part(slice(first, end)), end - first
    contract.hourly_prices(today)

    ahead = look_ahead(
        installation, past.equipment, calendar.grid.part(slice(first, planner.reach(first, end))), forecast
    )
    equipment, plant = ahead.equipment, ahead.equipment.plant
    levels, assumed = starting_levels(equipment, stored or {})
    state.stored_kwh.update({name: kwh - equipment.reserve_kwh[name] for name, kwh in levels.items()})
    recent = _recent_days(planner, past, today)
    drawn = planner.draw(state, ahead.readings(), recent, trusted=forecast is not None, fitted=plant)
    dispatch = settled(plant, plant.idle, drawn.changes_kw).dispatch
    _check(equipment, dispatch, levels, length)

    operation = _operation(equipment, dispatch, levels, slice(length))
    overnight = _operation(equipment, dispatch, levels, slice(length, None)) if len(plant.grid) > length else None
    worth = Worth(contract, calendar, past, drawn, plant, dispatch)
    saving = worth.saving({name: (kwh, operation.stored_kwh[name][-1]) for name, kwh in levels.items()})
    caps, at_stake = tuple(worth.caps()), worth.at_stake()
    cycle = calendar.cycles.cycles[calendar.span_at(first).cycle]
    notes = (
        *staleness(past.load, today, cycle),
        *assumed,
        *ahead.notes,
        *(note for note in equipment.notes if note.code not in _ONLY_FOR_A_YEAR),
        *past.notes,
        *installation.notes,
    )
    files = (item for item in (forecast, schedule) if isinstance(item, str | os.PathLike))
    book, riders = price_labels(scenario, [contract.tariff])
    return DayPlan(
        rate_book=book,
        riders=riders,
        site=installation.site.name,
        schedule=contract.tariff.name,
        day=day,
        billing_month=cycle.name,
        data_ends=past.data_ends,
        forecast=ahead.about,
        summary=_summary(saving, at_stake, caps, steers=bool(plant.devices)),
        worth_shedding=at_stake > 0,
        at_stake=at_stake,
        saving=saving,
        billed_peaks=tuple(billed_peaks(past, contract.tariff, cycle)),
        ratchets=tuple(ratchets_in_force(past, contract, cycle)),
        caps=caps,
        shed_order=shed_order(list(plant.devices)),
        start_kwh=levels,
        remarks=tuple(_remarks(installation.site, bool(plant.devices and caps), overnight is not None)),
        warnings=tuple(dict.fromkeys(notes)),
        operation=operation,
        overnight=overnight,
        inputs=(*scenario.inputs, *map(Path, files)),
    )


def _recent_days(planner: Planner, past: Past, today: TimeGrid) -> RecentDays | None:
    if past.equipment is None:
        return None
    known = Recording(past.equipment.plant)
    return PastDays(known.grid).recent(
        known.load_kw - planner.sunshine_kw(known), today.clock.day[0], today.clock.minute
    )


def _check(equipment: Equipment, dispatch: Dispatch, levels: Mapping[str, float], length: int) -> None:
    """After midnight the stores are another plan's to steer, so the service limit is judged on the day alone."""
    over_kw = equipment.plant.meter_kw(dispatch)[:length] - (equipment.service_limit_kw or np.inf)
    if over_kw.max() > KW_TOLERANCE:
        worst = equipment.plant.grid.clock.time(int(over_kw.argmax()))
        raise InputError(
            f"{equipment.where}: service_limit_kw is {equipment.service_limit_kw:,g}, and on the forecast the plan is "
            f"{over_kw.max():,.1f} kW over it at {worst:%Y-%m-%d %H:%M}. "
            f"Check the limit and {argument('stored')}, or lower the load by other means that day."
        )
    replace(equipment, service_limit_kw=None).check(dispatch, levels)


def _operation(equipment: Equipment, dispatch: Dispatch, levels: Mapping[str, float], part: slice) -> Operation:
    return Operation(
        replace(equipment.plant.metered(dispatch).part(part), notes=(), kvar=None),
        equipment.plant.unchanged_kw[part],
        {name: kw[part] for name, kw in equipment.changes_kw(dispatch).items()},
        {name: kwh[part] for name, kwh in equipment.stored_kwh(dispatch, levels).items()},
    )


def _summary(saving: DaySaving, at_stake: Decimal, caps: tuple[DayCap, ...], steers: bool) -> str:
    held = listed(f"{cap.kw:,g} kW ({cap.hours})" for cap in caps) if caps else ""
    unbilled = [cap for cap in caps if cap.forecast_peak_kw > cap.billed_anyway_kw and cap.dollars_per_kw_over]
    if at_stake > 0:
        cost = f"Left alone, it would add {dollars(at_stake)} to the bills."
        verdict = f"Shedding is worth it today: hold the meter to {held}. {cost}"
    elif not caps:
        verdict = "Shedding is worth nothing today: no peak moves the bill."
    elif not unbilled and all(cap.kw < cap.billed_anyway_kw + 0.1 for cap in caps):
        verdict = f"Shedding is worth nothing today: the forecast stays under what is billed anyway, {held}."
    elif unbilled and not steers:
        price = max(cap.dollars_per_kw_over for cap in unbilled)
        verdict = f"Today may set the billed peak, at ${price:,} a kW, but the scenario has no equipment to lower it."
    else:
        verdict = f"No shedding is planned today. If the load runs higher than forecast, hold the meter to {held}."
    moved = saving.energy - saving.operating_cost
    return f"{verdict} Moving energy saves about {dollars(moved)}." if moved >= 0.5 else verdict


def _remarks(site: Site, holds_caps: bool, works_overnight: bool) -> Iterator[str]:
    if holds_caps:
        yield _RULE
    if works_overnight:
        yield "A window runs past midnight. Work that yesterday's plan left for this morning is not repeated here."
    for asset in site.assets:
        if getattr(asset, "hours_per_year", None) is not None or getattr(asset, "cycles_per_year", None) is not None:
            yield f"Check that {asset.title} has enough of its yearly limit left: the plan does not know."
        if getattr(asset, "start", None) == "fixed":
            yield f"The start shown for {asset.title} suits this day. Once its season's start is set, keep that."
