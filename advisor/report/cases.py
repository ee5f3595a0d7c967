"""Which of a result's bills, schedules and sites a report puts forward, and what it calls them."""

from dataclasses import dataclass
from decimal import Decimal

from advisor.billing.bill import Bill
from advisor.results.advice import Advice, SiteAdvice
from advisor.results.options import Achievable, FirstYear, Operation, Option
from advisor.tariff.schema import Tariff

DETAILED_SITES = 12
"""How many sites of a portfolio get charts, line items on every schedule and a dispatch sheet."""
UNCHANGED, BEST, ACHIEVABLE = "Unchanged", "Best case", "Achievable"


@dataclass(frozen=True)
class ShownCase:
    """One schedule under one way of running the site."""

    name: str
    option: Option
    tariff: Tariff
    bill: Bill
    operating_cost: Decimal | None = None
    operation: Operation | None = None

    @property
    def title(self) -> str:
        return f"{self.option.schedule}, {self.name.lower()}"


def year_cases(site: SiteAdvice, option: Option | None) -> dict[str, ShownCase]:
    """An option's exact bills for the period ranked."""
    if option is None or option.tariff is None:
        return {}
    cases, spent = {}, option.unchanged.operating_cost or None
    if option.unchanged.bill and option.unchanged.total is not None:
        cases[UNCHANGED] = ShownCase(UNCHANGED, option, option.tariff, option.unchanged.bill, spent)
    for name, run in ((BEST, option.optimized), (ACHIEVABLE, achievable(option))):
        if site.has_equipment and run and run.bill:
            cases[name] = ShownCase(name, option, option.tariff, run.bill, run.operating_cost, run.operation)
    return cases


def achievable(option: Option) -> Achievable | None:
    """The run to count on, if the controller was tried on this schedule."""
    return None if option.expected is None or option.expected.best_case else option.expected


def expected_case(site: SiteAdvice, option: Option | None) -> ShownCase | None:
    cases = year_cases(site, option)
    return cases.get(ACHIEVABLE) or cases.get(BEST) or cases.get(UNCHANGED)


def first_years(site: SiteAdvice, option: Option) -> dict[str, FirstYear]:
    first = "Real history" if site.provisional else "First year"
    years = {
        f"{first}, best case" if site.has_equipment else first: option.first_year,
        f"{first}, achievable": kept.first_year if (kept := achievable(option)) and site.has_equipment else None,
    }
    return {name: year for name, year in years.items() if year}


def leading(site: SiteAdvice) -> Option | None:
    """The option that a report details: the recommended one, or failing that the present or the first priced."""
    priced = (option for option in site.options if option.unchanged.low is not None)
    return site.option(site.recommended) or site.option(site.current_schedule) or next(priced, None)


def before_and_after(site: SiteAdvice) -> list[ShownCase]:
    """Today's bills and those to expect; only one of them if they are the same, or the other is not known."""
    before = year_cases(site, site.option(site.current_schedule) or leading(site)).get(UNCHANGED)
    after = expected_case(site, leading(site))
    return list({case.title: case for case in (before, after) if case}.values())


def detailed_sites(advice: Advice) -> set[str]:
    """The names of the sites that save most."""
    ranked = sorted(advice.sites, key=lambda site: -site.saving.expected if site.saving else 0)
    return {site.name for site in ranked[:DETAILED_SITES]}


def span(site: SiteAdvice) -> str:
    """What the totals cover. Nothing is called yearly unless it is."""
    return "for the period" if site.provisional else "a year"


def bill_word(advice: Advice) -> str:
    """A figure without riders is never called a bill."""
    return "base" if advice.rider_set is None else "bill"
