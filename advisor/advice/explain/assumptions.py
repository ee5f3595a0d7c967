"""What a result rests on: its assumptions, the readings that moved it, and what to ask the utility."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from advisor.advice.explain.summary import open_contest
from advisor.analysis.first_year import ratchets
from advisor.analysis.ranking import TIE
from advisor.analysis.timeline import floor_on_entry_kw
from advisor.analysis.year import Year
from advisor.billing.bill import CycleBill
from advisor.common.errors import Note
from advisor.common.text import counted, day, dollars, listed, stretch
from advisor.results.advice import Sensitivity, SiteAdvice
from advisor.results.options import Option
from advisor.tariff.contract import Account, Contract
from advisor.tariff.schema import Tariff

NOT_CONSIDERED = (
    "Construction advances, and contributions toward metering or construction, are not priced.",
    "Later changes in prices, riders and weather: every year is taken to repeat the one ranked.",
    "The price of equipment, except where it has a quote or its size is to be chosen.",
    "Energy sent to the grid earns nothing, unless the schedule or a buy-back pays for it.",
)
_REBILLED = (
    "The load is scaled (summer is June to September), eligibility is tested again, and each schedule re-billed."
)
_ESTIMATED = (
    " The equipment stays as it is. An estimate takes it to save what it saves today; where a saving that followed "
    "the load could change the winner, the closest schedules are solved again, or the case is marked too close."
)
_GROUP = " The group and its access charge stay as they are."
_PRICE = " The price rise is on the schedule's own charges and the riders on them, not on fuel."


def with_method(found: Sensitivity, site: SiteAdvice, in_a_group: bool) -> Sensitivity:
    return replace(found, method=_REBILLED + _ESTIMATED * site.has_equipment + _GROUP * in_a_group + _PRICE)


def account_assumptions(site: SiteAdvice, account: Account, three_phase: bool) -> Iterator[Note]:
    """What holds for any site, with interval data or without."""
    phases = "three-phase" if three_phase else "single-phase"
    tax = f"{account.sales_tax_percent:g}% sales tax" if account.sales_tax_percent else "no sales tax"
    place = f" at {account.voltage} voltage, {'inside' if account.inside_city else 'outside'} city limits"
    place *= site.has_riders
    yield Note("account", f"The account is {account.customer_class}, {phases}{place}, and pays {tax}.")
    if site.current_schedule is None:
        yield Note("no_current_schedule", "No current_schedule is given, so there is no saving to state.")
    floored = [t.name for t in _priced_tariffs(site) if any(demand.contract_minimum for demand in t.demands)]
    if floored:
        yield Note(
            "contract_floors",
            f"On {listed(floored)} the contract minimum is {account.contract_minimum_kw:,g} kW and the contract "
            f"capacity {account.contract_capacity_kw:,g} kW. Neither counts toward eligibility.",
        )


def load_assumptions(site: SiteAdvice, year: Year) -> Iterator[Note]:
    period = site.period
    if not site.provisional:
        older = " Earlier data serves only as history." * year.has_older_data
        yield Note(
            "steady_year",
            f"Schedules are ranked on the twelve billing months from {stretch(period.start, period.end)}, taken to "
            f"repeat every year, by total plus operating cost.{older}",
        )
    reactive = any(c.line_kind == "reactive" for t in _priced_tariffs(site) for c in t.every_charge())
    if reactive and year.load.kvar is None:
        yield Note("kvar_not_assessed", "The data has no kVAR, so reactive demand is not assessed.")
    if site.has_equipment:
        yield Note(
            "foresight",
            "A best case knows the whole load in advance, so no controller reaches it. Expected figures come from "
            "running the controller through the same year.",
        )
    for terms in dict.fromkeys(terms for row in site.purchases for terms in row.terms):
        yield Note("finance", f"Purchases: {terms[0].lower()}{terms[1:]}")
    if spent := year.unchanged_operating_cost:
        yield Note("unchanged_operating_cost", f"Savings allow for the {dollars(spent)} of fuel and wear spent now.")
    if site.timeline is None or site.provisional:
        return
    if site.timeline.earliest_switch and year.site.switch_date is None:
        message = f"Dates are counted from the end of the data, {day(year.data_end)}. Set switch_date for later."
        yield Note("dates", message)
    elif year.site.switch_date is None:
        yield Note(
            "dates",
            f"No date is given for the change, so it is put at the end of the data, {day(year.data_end)}. The first "
            "year is priced as the ranked year was, after the peaks that came before it.",
        )


def rulings(site: SiteAdvice, year: Year, contracts: Sequence[Contract]) -> Iterator[Note]:
    """The general readings that this site's bills show to have mattered, then each sheet's own."""
    yield from _calendar_rulings(site, year)
    for tariff in _priced_tariffs(site):
        if (option := site.option(tariff.name)) and option.unchanged.bill:
            yield from _bill_rulings(option, tariff, option.unchanged.bill.months, year)
    later = [c.tariff.name for c in contracts if c.riders and c.tariff.later_riders and not c.named_riders_only]
    if later:
        yield Note(
            "later_riders",
            f'Riders newer than the sheet are added to {listed(later)}. riders = "named" leaves them out.',
        )
    if _tied(site):
        yield Note(
            "tie",
            f"A lead under {TIE:.0%} over the current schedule, each year and over the contract, is a tie, "
            "so the advice is to stay.",
        )


def sheet_readings(site: SiteAdvice) -> Iterator[Note]:
    for tariff in _priced_tariffs(site):
        yield from (Note(reading.code, reading.message) for reading in tariff.readings)


def _calendar_rulings(site: SiteAdvice, year: Year) -> Iterator[Note]:
    if holidays := list(dict.fromkeys(name for tariff in _priced_tariffs(site) for name in tariff.holidays)):
        yield Note(
            "periods",
            f"A half hour takes the price period in which it starts, on the prevailing clock. {listed(holidays)}, "
            "as observed, count as weekend days; no other holiday does.",
        )
    if year.joins_part_months:
        yield Note(
            "joined_months", "The year starts in mid-month, so its first and last parts are billed as one month."
        )
    if year.overrides_read_dates:
        yield Note(
            "calendar_months",
            "A schedule in the running is billed by calendar month, so all are ranked that way, not by the read dates.",
        )


def _bill_rulings(option: Option, tariff: Tariff, months: Sequence[CycleBill], year: Year) -> Iterator[Note]:
    name = tariff.name
    if bound := sum(month.minimum is not None for month in months):
        yield Note(
            "minimum_bill",
            f"On {name} the minimum bill, with its own riders, is above the rate in {counted(bound, 'month')} of "
            "unchanged load.",
        )
    if ratchets(tariff) and (moved := sum(month.billing_kw != month.usage.peak_in().value for month in months)):
        yield Note(
            "ratchet",
            f"On {name} the ratchet or a floor, not the month's own peak, sets the billing demand in "
            f"{counted(moved, 'month')}. The ratchet looks at actual peaks, and wraps round the year ranked.",
        )
    if option.first_year and (floor_kw := floor_on_entry_kw(year, tariff)) is not None:
        yield Note(
            "entry_clause",
            f"Coming from {year.customer.current_schedule}, a floor of {floor_kw:,.1f} kW takes the place of the "
            f"earlier peaks on {name}. It counts in the first year, never in the ranking.",
        )
    if reactive := sum(line.amount for month in months for line in month.lines if line.kind == "reactive"):
        spike = " No plan raises a peak to earn more allowance." * year.has_equipment
        yield Note(
            "excess_kvar",
            f"On {name} excess kVAR costs {dollars(reactive)} before riders; its allowance goes by the month's actual "
            f"peak, with no floor or ratchet.{spike}",
        )
    if (charge := option.access_charge_per_month) is not None:
        source = (
            "is the contract's figure"
            if year.site.access_charge_per_month is not None
            else f"makes the unchanged base bill equal to that on {year.customer.current_schedule}, kVAR aside"
        )
        yield Note("access_charge", f"The access charge on {name}, {dollars(charge)} a month before riders, {source}.")


def _tied(site: SiteAdvice) -> bool:
    best = site.option(site.recommended)
    if best is None or best.cost is None or best.schedule != site.current_schedule:
        return False
    return any(1 <= best.cost - cost < TIE * best.cost for cost in open_contest(site).costs.values())


def questions(site: SiteAdvice) -> Iterator[str]:
    """Those that follow from the recommendation itself."""
    best = site.option(site.recommended)
    if best is None or best.tariff is None or best.schedule == site.current_schedule:
        return
    yield f"Is {best.schedule} open to this account, and are its prices and riders those used here?"
    if site.current_schedule and not (site.timeline and site.timeline.earliest_switch):
        yield f"When does the {site.current_schedule} contract end, and what notice does it need?"
    if ratchets(best.tariff):
        yield f"From which earlier peaks would the first year's billing demand on {best.schedule} be worked out?"
    if best.access_charge_per_month is not None:
        yield (
            f"What access charge would the {best.schedule} contract state, and when would it be recalculated? "
            f"These figures use {dollars(best.access_charge_per_month)} a month."
        )
    if best.tariff.later_riders:
        yield f"Does {best.schedule} pay the riders that came after its sheet: {listed(best.tariff.later_riders)}?"


def _priced_tariffs(site: SiteAdvice) -> list[Tariff]:
    """What holds for a schedule is not said again for it with an optional rider, unless the site has or takes that."""
    priced = (option.tariff for option in site.options if option.tariff and option.unchanged.low is not None)
    return [one for one in priced if not one.variant_of or one.name in (site.current_schedule, site.recommended)]
