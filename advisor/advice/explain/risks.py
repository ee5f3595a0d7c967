"""What could cost a site that takes the advice most, in a client's words."""

from collections.abc import Iterator
from decimal import Decimal

from advisor.advice.explain.summary import needs_equipment, span
from advisor.common.text import dollars
from advisor.results.advice import SiteAdvice
from advisor.results.options import Option

Risk = tuple[Decimal, str]
"""The dollars at stake, and the sentence. A risk that has no figure counts as less than a dollar."""
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_OTHER_LOADS = {"-": "falls by", "+": "grows by"}


def of_site(site: SiteAdvice) -> Iterator[Risk]:
    if (best := site.option(site.recommended)) is None:
        return
    yield from _missed_day(site, best)
    yield from _without_equipment(site, best)
    yield from _poor_year(site)
    yield from _other_answer(site, best)
    if site.provisional:
        yield (
            Decimal("Infinity"),
            "The data covers less than a year. The months that are missing may change the answer.",
        )
    yield Decimal(0), "The utility's prices may change, or differ from those used here. Check them before you sign."


def _missed_day(site: SiteAdvice, best: Option) -> Iterator[Risk]:
    worst = max(site.caps, key=lambda month: month.missed_day_cost, default=None)
    if site.steered and worst and worst.missed_day and worst.missed_day_cost >= 1:
        stays = ", because one high peak stays on the bills for a year" * bool(best.tariff and best.tariff.months_back)
        month, cost = _MONTHS[worst.missed_day.month - 1], worst.missed_day_cost
        yield cost, f"One missed {month} day, with the equipment not running, can cost {dollars(cost)}{stays}."


def _without_equipment(site: SiteAdvice, best: Option) -> Iterator[Risk]:
    loss = best.loss_without_equipment
    if needs_equipment(site) and loss is not None and loss >= 1:
        more = f"{dollars(loss)} more {span(site)} than {site.recommended_unchanged}"
        yield loss, f"Without the equipment running, {best.schedule} costs {more}."


def _poor_year(site: SiteAdvice) -> Iterator[Risk]:
    saving, row = site.saving, site.purchase
    if saving and saving.low is not None and saving.low <= -1 and saving.expected > 0:
        yield -saving.low, f"In a poor year the change could cost {dollars(-saving.low)} instead of saving."
    if row and row.buy and (npv := min(row.npv_low, row.npv_without_credit)) <= -1:
        cause = "If every year saves the low end of its range" if npv == row.npv_low else "Without the tax credit"
        yield Decimal(str(-npv)), f"{cause}, the purchase loses {dollars(-npv)} over its life."


def _other_answer(site: SiteAdvice, best: Option) -> Iterator[Risk]:
    if (found := site.sensitivity) is None:
        return
    years = site.timeline.term_years if site.timeline else 1
    binds = f" The contract binds the site for {years} years." * (years > 1)
    for case in found.cases:
        if case.winner not in (None, best.schedule) and case.basis != "too_close":
            what, change = case.case.rsplit(" ", 1)
            use = f"{what.replace('load', 'use of electricity')} {_OTHER_LOADS[change[0]]} {change[1:]}"
            # The smaller the change that it takes, the likelier it is.
            yield 1 / Decimal(change[1:-1]), f"If the site's {use}, {case.winner} becomes the better choice.{binds}"
    if found.runner_up and (rise := found.price_rise_percent):
        text = f"If the prices of {best.schedule} rose by {rise:.1f}%, {found.runner_up} would cost the same."
        yield Decimal("0.01"), text + binds
