"""The terms on which a site's real bills are priced."""

from collections.abc import Sequence
from dataclasses import replace

from advisor.analysis.history import with_earlier_peaks
from advisor.analysis.paper_bills.paper import paper_totals
from advisor.analysis.paper_bills.past import PastBill
from advisor.common.clock import EASTERN
from advisor.common.errors import Note
from advisor.optimize.bill_bounds.totals import CycleTotals
from advisor.scenario.resolved import Scenario, Site
from advisor.tariff.contract import Account, Contract
from advisor.tariff.schema import Tariff


def site_contract(
    scenario: Scenario, site: Site, tariff: Tariff, account: Account, *, latest_prices: bool = False
) -> Contract:
    """A group schedule pays the access charge that the site's contract states; no other schedule does."""
    if tariff.eligibility.group:
        account = replace(account, access_charge_per_month=site.access_charge_per_month)
    export_kw = None if site.load is None else site.load.export_kw
    generation_kw = max(site.solar_ac_kw, 0.0 if export_kw is None else float(export_kw.max()))
    return scenario.contract(site, tariff, account, latest_prices=latest_prices).with_generation(generation_kw)


def lacks_access_charge(contract: Contract) -> bool:
    return contract.tariff.eligibility.group is not None and contract.account.access_charge_per_month is None


def paper_contract(
    scenario: Scenario, site: Site, tariff: Tariff, bills: Sequence[PastBill]
) -> tuple[Contract, list[Note]]:
    """For pricing all of a site's paper bills, after the history that the scenario states."""
    account, notes = with_earlier_peaks(site, [bill.cycle for bill in bills], ())
    return site_contract(scenario, site, tariff, account), notes


def paper_year(
    scenario: Scenario, site: Site, bills: Sequence[PastBill], tariffs: Sequence[Tariff]
) -> tuple[list[CycleTotals], list[Note]]:
    """The bills as `tariffs` see them, cut at midnight on the first clock that a schedule or the site names."""
    zones = [*(tariff.timezone for tariff in tariffs), site.load.timezone if site.load else site.hints.timezone]
    return paper_totals(bills, next(filter(None, zones), EASTERN), site.current, tariffs)


def fits_the_cycles(tariff: Tariff, bills: Sequence[PastBill]) -> bool:
    """Bills between read dates say nothing exact of calendar months."""
    whole = (bill for bill in bills if not bill.cycle.partial)
    return not tariff.calendar_months or all(bill.start.day == bill.end.day == 1 for bill in whole)
