"""The `bill` use case: exact bills of all the data, at the prices in force on each cycle."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from advisor.advice.explain.caveats import price_labels
from advisor.analysis.history import site_history, site_records
from advisor.analysis.paper_bills.contracts import (
    fits_the_cycles,
    lacks_access_charge,
    paper_contract,
    paper_year,
    site_contract,
)
from advisor.analysis.paper_bills.paper import bills_only_notes, price_paper
from advisor.analysis.paper_bills.reconcile import reconcile_site, reconciliation_notes
from advisor.analysis.year import load_doubts
from advisor.billing.bill import bill_load
from advisor.billing.notes import load_notes, metering_notes
from advisor.common.clock import month_name
from advisor.common.errors import InputError, Note
from advisor.common.text import listed
from advisor.optimize.bill_bounds.totals import require_bounded
from advisor.results.bills import BillResult, SiteBill
from advisor.scenario.resolved import Scenario, Site, located
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycle, Cycles
from advisor.tariff.schema import Tariff


def bill_scenario(scenario: Scenario, schedule: str | Path | Tariff | None = None) -> BillResult:
    """Bill each site on `schedule` (a name, a tariff or its file), or else on its current one, eligible or not."""
    catalog, currents = scenario.catalog, [site.current for site in scenario.sites]
    chosen = catalog.find(str(schedule), *currents) if isinstance(schedule, str | Path) else schedule
    tariffs = [chosen or _default(scenario, site) for site in scenario.sites]
    bills, warnings = [], list(scenario.notes)
    for site, tariff in zip(scenario.sites, tariffs, strict=True):
        bill, notes = _site_bill(scenario, site, tariff)
        bills.append(bill)
        prefix = f"{site.name}: " if len(scenario.sites) > 1 else ""
        warnings += [Note(note.code, prefix + note.message) for note in notes]
    if chosen and chosen not in catalog.tariffs and chosen.name in catalog.book.tariffs:
        own = Path(schedule).name if isinstance(schedule, str | Path) else "the tariff given"
        message = f"{chosen.name} is priced from {own}, not from rate book {catalog.book.name}."
        warnings += [Note("own_tariff_file", message)] * (chosen != catalog.book.tariffs[chosen.name])
    for tariff in tariffs:
        warnings += price_caveats(scenario, tariff)
    return BillResult(*price_labels(scenario, tariffs), bills, list(dict.fromkeys(warnings)))


def _default(scenario: Scenario, site: Site) -> Tariff:
    if site.current:
        return site.current
    if scenario.catalog.named and len(scenario.catalog.tariffs) == 1:
        return scenario.catalog.tariffs[0]
    raise InputError(
        f"{site.where}: there is no schedule to bill on. Pass --schedule, or set current_schedule in a scenario: "
        f"one of {', '.join(tariff.name for tariff in scenario.catalog.tariffs)}, or a tariff file."
    )


def metered_terms(
    scenario: Scenario, site: Site, tariff: Tariff, *, calendar_months: bool = False
) -> tuple[Contract, Cycles, list[Note]]:
    """How a site's meter is really billed on a schedule, and what a result must say of that."""
    history, load = site_history(site, tariff, calendar_months=calendar_months), site.load
    assert load is not None
    contract = site_contract(scenario, site, tariff, history.account)
    with located(site.where):
        contract.check(load)
    notes = [*load_doubts(site), *load_notes(load, [contract]), *metering_notes(load, contract), *history.notes]
    return contract, history.cycles, [*notes, *_history_notes(contract, history.cycles.cycles)]


def _site_bill(scenario: Scenario, site: Site, tariff: Tariff) -> tuple[SiteBill, list[Note]]:
    # The utility's amounts belong to the schedule that the site is on.
    billed_on_it = site.current is None or site.current.name == tariff.name
    if site.load is None:
        bills, notes = (records := site_records(site)).bills, list(records.notes)
        if not fits_the_cycles(tariff, bills):
            raise InputError(
                f"{site.where}: {tariff.name} is billed by calendar month, but the bills run between other read "
                "dates. Give interval data as the site's load, or bill another schedule."
            )
        with located(site.where):
            require_bounded(tariff)
        contract, unused = paper_contract(scenario, site, tariff, bills)
        year, unclear = paper_year(scenario, site, bills, [tariff])
        priced = price_paper(year, contract)
        bill, ranges = priced.bill, priced.ranges
        notes += [*unused, *unclear, *bills_only_notes(tariff, site.current)]
        notes += _history_notes(contract, [totals.cycle for totals in year])
    else:
        contract, cycles, notes = metered_terms(scenario, site, tariff)
        with located(site.where):
            bill, ranges = bill_load(site.load, contract, cycles), ()
    reconciliation = reconcile_site(scenario, site, tariff) if billed_on_it else None
    result = SiteBill(site.name, tariff, bill, ranges, reconciliation, from_bills=site.load is None)
    notes += [*_cautions(site, result, contract), *_carried_notes(result)]
    return result, [*notes, *reconciliation_notes(reconciliation)]


def _cautions(site: Site, result: SiteBill, contract: Contract) -> Iterator[Note]:
    name = result.schedule
    if parts := [cycle.name for cycle in result.cycles if cycle.partial]:
        yield Note("part_months", f"The data covers only part of {listed(parts)}, billed here without proration.")
    if result.ranges:
        yield Note(
            "only_a_range",
            f"On {name} the bills of {listed(ranged.cycle.name for ranged in result.ranges)} need a split by period "
            "that the table lacks, so each is given as the least and the greatest that its figures allow.",
        )
    if lacks_access_charge(contract):
        yield Note(
            "no_access_charge",
            f"{name} is billed here without its access charge, so this is not what the site would pay and must not be "
            "compared with another schedule. Give the contract's figure as access_charge_per_month.",
        )
    if (contract.account.access_charge_per_month or 0) < 0:
        yield Note("negative_access_charge", f"The access charge on {name} is negative, and is billed as a credit.")
    if contract.tariff.calendar_months and any(day.day != 1 for day in site_records(site).read_dates):
        yield Note("calendar_months", f"{name} is always billed by calendar month, so the read dates are not used.")
    if site.assets:
        yield Note("equipment_not_run", "These bills are of the meter as it stands; `advise` prices the equipment.")


def _carried_notes(result: SiteBill) -> Iterator[Note]:
    """What one bill passes on to another, at the two ends of the data."""
    months, name = result.bill.months, result.schedule
    if months and (kwh := months[-1].carried_kwh):
        message = f"A surplus of {kwh:,.0f} kWh is left after the last bill. No total here counts what it will earn."
        yield Note("surplus_carried", message)
    if any(demand.year_starts for demand in result.tariff.demands):
        message = f"{name} bills on a mean of the year before. Where the data lacks that year, its own stands in."
        yield Note("mean_repeated", message)


def _history_notes(contract: Contract, cycles: Sequence[Cycle]) -> Iterator[Note]:
    """What a ratchet was given for the months before the data."""
    reach = max((demand.ratchet.months_back for demand in contract.tariff.demands if demand.ratchet), default=0)
    account, name, first = contract.account, contract.tariff.name, cycles[0].month
    unknown = [month for month in range(first - reach, first) if month not in account.history.months]
    if not unknown:
        return
    if not account.repeat_history:
        if not account.history:
            message = f"The ratchet of {name} starts with no earlier peaks, which understates an existing site's bills."
            yield Note("no_history", message)
        return
    since = f"the months from {month_name(unknown[0])} to {month_name(unknown[-1])}"
    message = f"No peaks are given for {since}, so the ratchet of {name} takes them to repeat those of the data."
    if lacking := len({month % 12 for month in unknown} - {cycle.month % 12 for cycle in cycles}):
        message += f" The data has nothing for {lacking} of them, so these bills may be too low."
    yield Note("history_repeated", f"{message} State peak_history, or add earlier bills.")


def price_caveats(scenario: Scenario, tariff: Tariff) -> Iterator[Note]:
    of_book = rate_book(tariff.rate_book).caveats if tariff.rate_book else []
    yield from (Note(caveat.code, caveat.message) for caveat in (*of_book, *tariff.caveats))
    yield from scenario.catalog.rider_notes(tariff)
