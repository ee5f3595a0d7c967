"""One day's operating plan, from stated history and the readings before that day."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from advisor.advice.explain.caveats import price_labels
from advisor.advice.plan.forecast import Ahead, look_ahead, readings_before, starting_levels
from advisor.advice.plan.month import Month, cycles_from, pose_month
from advisor.advice.plan.worth import Worth
from advisor.advice.recommend.operating_rules import shed_order
from advisor.assets.devices import HALF_HOUR_H, Store
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.bill import bill_load
from advisor.common.arrays import Floats
from advisor.common.clock import EASTERN
from advisor.common.errors import InputError, Note
from advisor.common.text import dollars, listed
from advisor.control.day_ahead import embedded, without_overfilling
from advisor.meter.load import Load
from advisor.meter.read import Source
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, ImportLimitError, Problem, Settings
from advisor.results.advice import Operation
from advisor.results.plan import DayCap, DayPlan, DaySaving
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.books import find_tariff
from advisor.tariff.schema import Caveat, Tariff

_YEARS = range(1971, 2200)
_ONLY_FOR_A_YEAR = ("new_fleet", "new_solar", "process_days_skipped", "production_other_year")


def plan_day(
    scenario: Scenario,
    day: date,
    *,
    site: str | None = None,
    schedule: str | None = None,
    forecast: "Source | None" = None,
    stored: Mapping[str, float] | None = None,
) -> DayPlan:
    """`stored` gives the stores' levels at midnight in kWh. Nothing metered on or after `day` is read."""
    if day.year not in _YEARS:
        raise InputError(f"--day {day}: give a day from {_YEARS[0]} to {_YEARS[-1]}.")
    chosen = scenario.site(site)
    tariff = _tariff(scenario, chosen, schedule)
    history = readings_before(chosen, day)
    cycles = cycles_from(chosen, tariff, day, chosen.load.timezone if chosen.load else EASTERN)
    ahead = look_ahead(chosen, history, day, forecast, cycles[0].end)
    levels, assumed = starting_levels(ahead.equipment, stored or {})
    month = pose_month(chosen, scenario.contract(chosen, tariff), history, ahead, cycles)
    dispatch, unproven = _solve(ahead, month, levels, Settings(scenario.time_limit_s or DEFAULT_TIME_LIMIT_S))
    ahead.equipment.check(dispatch, levels)

    plant = ahead.equipment.plant
    worth = Worth(month, *(_in_month(month, plant.metered(each).kw) for each in (plant.idle, dispatch)))
    saving = worth.saving(plant.operating_cost(dispatch))
    caps = tuple(worth.caps(ahead.day_length, chosen.service_limit_kw))
    notes = (
        *month.notes,
        *assumed,
        *unproven,
        *ahead.notes,
        *(note for note in ahead.equipment.notes if note.code not in _ONLY_FOR_A_YEAR),
        *(history.notes if history else ()),
        *scenario.notes,
        *(Note(caveat.code, caveat.message) for caveat in (*_book_caveats(scenario, tariff), *tariff.caveats)),
        *scenario.catalog.rider_notes(tariff),
    )
    files = (item for item in (forecast, schedule) if isinstance(item, str | os.PathLike))
    book, riders = price_labels(scenario, [tariff])
    return DayPlan(
        rate_book=book,
        riders=riders,
        site=chosen.name,
        schedule=tariff.name,
        day=day,
        billing_month=cycles[0].name,
        data_ends=history.clock.time(-1) + timedelta(hours=HALF_HOUR_H) if history else None,
        forecast=ahead.about,
        summary=_summary(saving, caps, steers=bool(plant.devices)),
        worth_shedding=saving.peaks + saving.later_bills > 0,
        saving=saving,
        billed_peaks=month.billed_peaks,
        ratchets=month.ratchets,
        caps=caps,
        shed_order=shed_order(list(plant.devices)),
        start_kwh=levels,
        remarks=tuple(_remarks(chosen, ahead, saving)),
        warnings=tuple(dict.fromkeys(notes)),
        operation=_operation(ahead, dispatch, levels, slice(ahead.day_length)),
        overnight=_operation(ahead, dispatch, levels, slice(ahead.day_length, None)) if ahead.works_overnight else None,
        inputs=(*scenario.inputs, *map(Path, files)),
    )


def _tariff(scenario: Scenario, site: Site, schedule: str | None) -> Tariff:
    if schedule is not None:
        known = (tariff for tariff in (site.current, *scenario.catalog.tariffs) if tariff)
        named = next((tariff for tariff in known if tariff.name.casefold() == schedule.casefold()), None)
        return named or find_tariff(schedule, scenario.catalog.book, Path())
    if site.current or len(scenario.catalog.tariffs) == 1:
        return site.current or scenario.catalog.tariffs[0]
    raise InputError(f"{site.where}: a plan needs the site's schedule. Set current_schedule, or pass --schedule.")


def _book_caveats(scenario: Scenario, tariff: Tariff) -> list[Caveat]:
    return scenario.catalog.book.caveats if tariff.rate_book == scenario.catalog.book.name else []


def _in_month(month: Month, steered_kw: Floats) -> Load:
    kw = month.load.kw.copy()
    kw[month.steered] = steered_kw
    return month.load.with_kw(kw)


def _solve(ahead: Ahead, month: Month, levels: Mapping[str, float], settings: Settings) -> tuple[Dispatch, list[Note]]:
    """The cheapest flows for the hours ahead, with the equipment idle in the rest of the cycles."""
    equipment, plant = ahead.equipment, ahead.equipment.plant
    if not plant.devices:
        return plant.idle, []
    from advisor.optimize.solve import solve

    before, after = month.steered.start, len(month.load) - month.steered.stop
    usable_kwh = {name: kwh - equipment.reserve_kwh[name] for name, kwh in levels.items()}
    whole = Plant(
        month.load,
        _in_month(month, plant.base_kw).kw,
        tuple(embedded(device, before, after, usable_kwh.get(device.name, 0.0)) for device in plant.devices),
        import_limit_kw=None
        if plant.import_limit_kw is None
        else np.pad(plant.import_limit_kw, (before, after), constant_values=np.inf),
    )

    def rebill(load: Load) -> float:
        return float(bill_load(load, month.contract, month.cycles).unrounded_total)

    try:
        solution = solve(Problem(whole, month.contract, month.cycles), rebill, settings)
    except ImportLimitError as error:
        half_hour = min(max(error.half_hour - before, 0), len(ahead.load) - 1)
        raise equipment.import_limit_error(half_hour, error.over_kw, error.proven) from None
    flows_kw = tuple(
        without_overfilling(device, kw[month.steered], usable_kwh[device.name])
        if isinstance(device, Store)
        else kw[month.steered]
        for device, kw in zip(plant.devices, solution.dispatch.flows_kw, strict=True)
    )
    gap = f"The plan is checked but not proven best: another might save {dollars(solution.cost - solution.bound)} more."
    return Dispatch(flows_kw), [] if solution.status == "optimal" else [Note("not_proven_optimal", gap)]


def _operation(ahead: Ahead, dispatch: Dispatch, levels: Mapping[str, float], part: slice) -> Operation:
    equipment = ahead.equipment
    return Operation(
        replace(equipment.plant.metered(dispatch).part(part), notes=()),
        ahead.load.kw[part],
        {name: kw[part] for name, kw in equipment.changes_kw(dispatch).items()},
        {name: kwh[part] for name, kwh in equipment.stored_kwh(dispatch, levels).items()},
    )


def _summary(saving: DaySaving, caps: tuple[DayCap, ...], steers: bool) -> str:
    over = [cap for cap in caps if cap.forecast_peak_kw > cap.kw]
    held = listed(f"{cap.kw:,g} kW ({cap.hours})" for cap in over or caps) if caps else ""
    if saving.peaks + saving.later_bills > 0:
        later = f", and up to {dollars(saving.later_bills)} on later ones" if saving.later_bills >= 0.5 else ""
        now = dollars(saving.net - saving.later_bills)
        return f"Shedding is worth it today: hold the meter to {held}. That saves {now} on this bill{later}."
    if setting := [cap for cap in caps if cap.forecast_peak_kw >= cap.kw - max(1.0, cap.kw / 200)]:
        most = max(setting, key=lambda cap: cap.dollars_per_kw_over)
        cause = "the equipment cannot lower it at a profit" if steers else "the scenario has no equipment to lower it"
        verdict = f"Today may set the billed peak, at ${most.dollars_per_kw_over:,} a kW, but {cause}."
    elif caps:
        verdict = f"Shedding is worth nothing today: the forecast stays under what is billed anyway, {held}."
    else:
        verdict = "Shedding is worth nothing today: no peak moves the bill."
    return f"{verdict} Moving energy saves about {dollars(saving.net)}." if saving.net >= 0.5 else verdict


def _remarks(site: Site, ahead: Ahead, saving: DaySaving) -> Iterator[str]:
    if ahead.equipment.plant.devices:
        yield "The setpoints fit the forecast. If the load differs, hold the caps rather than the setpoints."
    if saving.peaks + saving.later_bills > 0:
        yield "The saving on peaks is kept only if no later day passes these caps."
    if ahead.works_overnight:
        yield "A window runs past midnight. Work that yesterday's plan left for this morning is not repeated here."
    for asset in site.assets:
        if getattr(asset, "hours_per_year", None) is not None or getattr(asset, "cycles_per_year", None) is not None:
            yield f"Check that {asset.title} has enough of its yearly limit left: the plan does not know."
        if getattr(asset, "start", None) == "fixed":
            yield f"The start shown for {asset.title} is the best for this day, and may not be the season's."
