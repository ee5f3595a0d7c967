"""Each real bill beside the bill without the equipment, and that on the previous schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from advisor.advice.bill.bill import price_caveats
from advisor.advice.explain.caveats import price_labels
from advisor.advice.verify.flows import AssetFlow, baseline_load, metered_flows, submeters
from advisor.advice.verify.misses import missed_peaks
from advisor.advice.verify.promise import ForeseenSite, Promises, promise_notes
from advisor.advice.verify.schedules import Billed, Schedules
from advisor.analysis.history import site_records
from advisor.billing.lines import to_cents
from advisor.billing.usage import at_step
from advisor.common.errors import InputError, Note
from advisor.common.notes import gravest_first
from advisor.common.text import day, dollars, listed, some_of, stretch
from advisor.meter.load import Load
from advisor.results.verify import SiteVerification, Verification, VerifiedMonth
from advisor.scenario.resolved import Scenario, Site, located
from advisor.tariff.cycles import Cycles
from advisor.tariff.prices import exact

_BILLS_DIFFER = 0.02
_RAN_BEFORE = Note(
    "equipment_ran_before",
    "The equipment is taken to have held the peaks down in the year before the data too. If it is newer, the "
    "old peaks are still billed, and its first year saves less than is shown. Give them, or the earlier readings.",
)


def verify_scenario(scenario: Scenario, promises: Promises | None = None, site: str | None = None) -> Verification:
    """Of the site named, or else of every site that has a submeter or has switched."""
    sites, notes = _chosen(scenario, site)
    foreseen, unmatched = promises.by_site(scenario, sites) if promises else ({}, [])
    verified = tuple(_verify_site(scenario, one, foreseen.get(one.name)) for one in sites)
    tariffs = [tariff for one in verified for tariff in (one.tariff, one.previous_tariff)]
    labels = price_labels(scenario, tariffs)
    notes += [*unmatched, *(promises.price_notes(*labels) if promises else ()), *scenario.notes]
    caveats = gravest_first([*notes, *(note for tariff in tariffs for note in price_caveats(scenario, tariff))])
    own = [
        Note(note.code, f"{one.name}: {note.message}") if scenario.sites[1:] else note
        for one in verified
        for note in one.warnings
    ]
    return Verification(*labels, verified, tuple(gravest_first([*own, *caveats])), tuple(caveats))


def _chosen(scenario: Scenario, name: str | None) -> tuple[list[Site], list[Note]]:
    asked = scenario.sites if name is None else [scenario.site(name)]
    sites = [site for site in asked if submeters(site) or site.previous not in (None, site.current)]
    if not sites:
        owned = [asset.title for asset in asked[0].assets if "submeter" in asset.file_keys]
        raise InputError(
            f"{asked[0].where}: there is no saving to verify. Give {listed(owned or ['its equipment'])} a submeter, "
            "the file of what it really did; or after a switch, give previous_schedule."
        )
    if not (others := [site.name for site in asked if site not in sites]):
        return sites, []
    message = f"With no submeter and no previous_schedule, there is nothing to verify at {some_of(others)}."
    return sites, [Note("site_not_verified", message)]


def _verify_site(scenario: Scenario, site: Site, foreseen: ForeseenSite | None) -> SiteVerification:
    if site.load is None:
        raise InputError(f"{site.where}: has bills but no load. To verify a saving, give its meter file as load.")
    if site.current is None:
        raise InputError(f"{site.where}: has no current_schedule. Add the schedule that its bills are on.")
    metered, notes = _while_submetered(site, site.load)
    present, site = site.current, replace(site, load=metered)
    schedules = Schedules.of(scenario, site, present)
    load, cycles = at_step(metered, schedules.cycles, schedules.step_minutes)
    flows, flow_notes = metered_flows(site, load)
    baseline = baseline_load(site, load, flows)
    with located(site.where):
        actual, without = schedules.bill(load, cycles), schedules.bill(baseline, cycles)
    first = _first_to_verify(site, load, cycles, schedules)
    months = list(_months(site, schedules, actual, without, _operating_costs(flows, load, cycles), foreseen))[first:]
    misses = missed_peaks(site, load, cycles, flows, schedules, actual)
    previous = schedules.previous.tariff
    notes += [*flow_notes, *_unmeasured(site), *schedules.notes, *_month_notes(months, first)]
    if flows and not first and any(note.code == "history_repeated" for note in schedules.notes):
        notes += [_RAN_BEFORE] * (present.months_back > 0)
    notes += promise_notes(foreseen, present.name, previous.name) if foreseen else ()
    equipment, promise = tuple(flow.asset.name for flow in flows), foreseen.promise if foreseen else None
    warnings = tuple(gravest_first(notes))
    return SiteVerification(site.name, present, previous, equipment, tuple(months), tuple(misses), promise, warnings)


def _while_submetered(site: Site, load: Load) -> tuple[Load, list[Note]]:
    """The load up to the end of the submeter that ends first: what the equipment did after that is not known."""
    notes = []
    for asset, readings in sorted(submeters(site), key=lambda pair: pair[1].start_s[-1]):
        kept = load.start_s <= readings.start_s[-1]
        if not (kept & (load.start_s >= readings.start_s[0])).any():
            raise InputError(
                f"{site.where}: the submeter of {asset.title} covers {_span(readings)}, but the bills to verify cover "
                f"{_span(load)}. Give files of the same dates."
            )
        if not kept.all():
            load = load.part(slice(int(kept.sum())))
            message = f"The submeter of {asset.title} ends on {day(load.clock.time(-1).date())}."
            notes.append(Note("submeter_ends_early", f"{message} The meter's later readings are left out."))
    return load, notes


def _span(load: Load) -> str:
    return f"{day(load.clock.time(0).date())} to {day(load.clock.time(-1).date())}"


def _first_to_verify(site: Site, load: Load, cycles: Cycles, schedules: Schedules) -> int:
    """Bills from before both the switch and the first submeter only give the ratchet its history."""
    rows = [np.searchsorted(load.start_s, readings.start_s[0]) for _, readings in submeters(site)]
    places = [int(cycles.cycle_of[row]) for row in rows]
    return min(places if schedules.switch is None else [*places, schedules.switch], default=0)


def _operating_costs(flows: Sequence[AssetFlow], load: Load, cycles: Cycles) -> list[Decimal]:
    """Each cycle's fuel, wear and lost output."""
    rate = sum((flow.asset.dollars_per_kwh * np.maximum(-flow.change_kw, 0.0) for flow in flows), np.zeros(len(load)))
    return [to_cents(exact(round(cost, 7))) for cost in (np.bincount(cycles.cycle_of, rate) * load.grid.hours).tolist()]


def _months(
    site: Site,
    schedules: Schedules,
    actual: Billed,
    without: Billed,
    costs: Sequence[Decimal],
    foreseen: ForeseenSite | None,
) -> Iterator[VerifiedMonth]:
    paid = {(bill.start, bill.end): bill.amount for bill in site_records(site).bills}
    for place, bills in enumerate(zip(actual.months, without.months, without.if_stayed, strict=True)):
        cycle = bills[0].usage.cycle
        promised, promised_saving = foreseen.bill(cycle) if foreseen else (None, None)
        yield VerifiedMonth(
            actual=bills[0].total,
            without_equipment=bills[1].total,
            baseline=bills[2].total,
            operating_cost=costs[place],
            promised=promised,
            promised_saving=promised_saving,
            tariff=schedules.tariff_of(place),
            bills=bills,
            utility_amount=paid.get((cycle.start, cycle.end)),
        )


def _unmeasured(site: Site) -> Iterator[Note]:
    if left := [asset for asset in site.assets if "submeter" not in asset.files]:
        yield Note(
            "equipment_not_verified",
            f"There is no submeter for {listed(asset.title for asset in left)}. What such equipment did stays in "
            "every bill here, and is in no saving.",
        )


def _month_notes(months: Sequence[VerifiedMonth], earlier: int) -> Iterator[Note]:
    if earlier:
        message = f"The readings before {day(months[0].start)} serve only as the history of peaks."
        yield Note("earlier_bills_left_out", message)
    if parts := [f"{month.month} ({stretch(month.start, month.end)})" for month in months if month.partial]:
        yield Note(
            "part_months",
            f"The data covers only part of {listed(parts)}, billed here without proration. The rest of the month may "
            "hold a higher peak, so that saving is not yet certain.",
        )
    gaps = [(float(one.actual) - one.utility_amount, one) for one in months if one.utility_amount is not None]
    if wide := [(gap, one) for gap, one in gaps if abs(gap) > _BILLS_DIFFER * abs(float(one.actual))]:
        gap, worst = max(wide, key=lambda pair: abs(pair[0]))
        yield Note(
            "bills_differ",
            f"Our bill is over {_BILLS_DIFFER:.0%} from the utility's in {len(wide)} of {len(gaps)} months, by up to "
            f"{dollars(abs(gap))} ({worst.month}). `advisor bill` looks for the cause.",
        )
