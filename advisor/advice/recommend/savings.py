"""What a site's advice saves: in the test year, next year, bill by bill, and over the contract's term."""

from dataclasses import replace

from advisor.analysis.saving_range import BilledRun, saving_range
from advisor.analysis.timeline import with_term
from advisor.results.advice import SiteAdvice
from advisor.results.savings import Saving, Timeline, Today
from advisor.tariff.contract import Contract


def with_savings(
    site: SiteAdvice, dates: Timeline, contract: Contract, today: tuple[Contract, Today] | None, replayed: bool
) -> SiteAdvice:
    """`contract` is the recommended one, and `today` the current one with its bills, where those are exact."""
    best, present = site.option(site.recommended), site.option(site.current_schedule)
    assert best
    site = replace(site, timeline=dates, saving=Saving.on(best, replayed) or site.saving)
    if best.expected is None or best.first_year is None:
        return site
    if today is None or present is None or site.saving is None:
        return site if site.provisional else replace(site, timeline=with_term(dates, best, None))
    months, first_months = today[1].promised(best.expected)
    if site.provisional:
        return replace(site, months=months)
    saving = site.saving
    if not best.expected.best_case:
        low, high = saving_range(BilledRun.as_now(today[0], present), BilledRun.expected(contract, best))
        saving = replace(saving, low=low, high=high)
    timeline = with_term(dates, best, today[1], replayed)
    return replace(site, saving=saving, timeline=timeline, months=months, first_year_months=first_months)
