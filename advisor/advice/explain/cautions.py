"""What a site's advice must warn of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from advisor.advice.explain.eligibility import broken
from advisor.advice.explain.summary import is_best_case, needs_equipment, open_contest, quoted, span
from advisor.analysis.eligibility import limits
from advisor.analysis.options import PricedOption
from advisor.analysis.ranking import TIE, head_starts
from advisor.analysis.sensitivity import cheapest, price_rise_percent
from advisor.analysis.year import Year
from advisor.billing.notes import metering_notes
from advisor.billing.usage import Determinants
from advisor.common.clock import month_name
from advisor.common.errors import Note
from advisor.common.text import counted, day, dollars, listed
from advisor.results.advice import SiteAdvice
from advisor.results.options import EvenPrice, Option
from advisor.tariff.prices import exact
from advisor.tariff.schema import Tariff


def data_cautions(year: Year, priced: Sequence[PricedOption]) -> Iterator[Note]:
    """What the data leaves open."""
    months = year.period.months
    if year.provisional:
        has = counted(months, "whole billing month") if months else "no whole billing month"
        yield Note("provisional", f"The data has {has}, so the ranking is provisional and no total is for a year.")
    if parts := [cycle.name for cycle in year.cycles.cycles if cycle.partial]:
        yield Note("part_months", f"The data covers only part of {listed(parts)}, billed here without proration.")
    elif parts := year.part_months_left_out:
        yield Note("part_months", f"The data covers only part of {listed(parts)}, so the totals leave that out.")
    ranked = [cycle.month for cycle in year.cycles.cycles]
    if older := [month_name(month) for month in ranked if month <= ranked[-1] - 12]:
        yield Note("older_months", f"The latest year has a gap, so the ranking takes {listed(older)} in its place.")
    held = [one.tariff.name for one in priced if one.is_priced and one.tariff.months_back and not one.tariff.variant_of]
    if held and year.account.repeat_history and not year.account.history:
        yield history_repeated(held)
    for one in priced:
        if one.option.optimized and (
            one.option.eligible != "no" or year.names(one.tariff) or one.tariff is year.current
        ):
            yield from metering_notes(one.case.readings, one.case.contract)


def history_repeated(schedules: Sequence[str]) -> Note:
    return Note(
        "history_repeated",
        f"Past peaks count on {listed(schedules)}. None are given, so the year before is taken to repeat this one. "
        "Earlier bills, or a peak history, would give the true first year.",
    )


def access_cautions(option: Option) -> Iterator[Note]:
    name, charge = option.schedule, option.access_charge_per_month
    if option.needs_group and charge is None and option.unchanged.low is not None:
        yield Note(
            "no_access_charge",
            f"{name} is priced without its access charge, only because the scenario names it. That figure is far "
            "below any real bill: do not compare it with the others.",
        )
    if charge is not None and charge < 0:
        yield Note(
            "negative_access_charge",
            f"The access charge on {name} is negative: a credit of {dollars(-charge)} a month. The sheet does not say "
            "that the utility pays one.",
        )


def option_cautions(site: SiteAdvice, year: Year, priced: Sequence[PricedOption]) -> Iterator[Note]:
    """What the figures of single options rest on."""
    for one in priced:
        option, name = one.option, one.tariff.name
        yield from access_cautions(option)
        if (plan := option.optimized) and plan.status != "optimal":
            cause = "The time limit ended the search" if plan.timed_out else "The search ended"
            yield Note(
                "time_limit" if plan.timed_out else "not_proven",
                f"{cause} on {name} before its plan was proven best. The plan is checked; a better one could save "
                f"up to ${plan.gap:,.2f} more {span(site)}.",
            )
        if option.eligible == "yes":
            yield from _recent_peaks(one.tariff, year)
        if plan and plan.bill and option.eligible != "no" and year.has_equipment:
            yield from _lower_limits(one, [month.usage for month in plan.bill.months], year)


def _recent_peaks(tariff: Tariff, year: Year) -> Iterator[Note]:
    """The ranked months can miss a peak that the utility still counts: a stated one, or one in a part month."""
    last = year.cycles.cycles[-1].month
    recent = {month: exact(kw) for month, kw in year.account.history.stated_kw.items() if month > last - 12}
    for usage in year.metered(tariff) if year.part_months_left_out else ():
        if (month := usage.cycle.month) > last - 12 and usage.cycle.partial:
            recent[month] = max(recent.get(month, Decimal(0)), usage.peak_in().value)
    for limit in filter(limits.upper_kw, tariff.eligibility.limits):
        value, month = max(((kw * limits.share(limit, tariff, m), m) for m, kw in recent.items()), default=(None, 0))
        if value is not None and limits.too_large(limit, value):
            yield Note(
                "history_over_limit",
                f"The months ranked qualify the site for {tariff.name}, but with the peak of "
                f"{month_name(month)} the {broken(limit, value)}. Confirm with the utility.",
            )


def _lower_limits(one: PricedOption, usages: Sequence[Determinants], year: Year) -> Iterator[Note]:
    tariff = one.tariff
    for limit in tariff.eligibility.limits:
        before, after = (limits.figure(limit, tariff, own) for own in (year.determinants(tariff), usages))
        if before is None or after is None:
            continue
        if limits.too_small(limit, after) and not limits.too_small(limit, before):
            yield _drops(tariff.name, f"the {broken(limit, after)}")
        if limits.too_large(limit, after) and not limits.too_large(limit, before):
            yield Note("over_upper_limit", f"With the equipment running on {tariff.name}, the {broken(limit, after)}.")
    group, peak_kw = tariff.eligibility.group, max(usage.peak_in().value for usage in usages)
    if group and peak_kw < group.site_kw:
        yield _drops(tariff.name, f"the site peaks at {peak_kw:,.1f} kW, and it must reach {group.site_kw:,f} kW")


def _drops(schedule: str, how: str) -> Note:
    return Note(
        "below_lower_limit", f"With the equipment running on {schedule}, {how}. The site could lose the schedule."
    )


def present_cautions(site: SiteAdvice, switch_date: date | None) -> Iterator[Note]:
    """Where the present schedule or its contract stands in the way."""
    present = site.option(site.current_schedule)
    if present and present.eligible != "yes":
        verb = "does not qualify" if present.eligible == "no" else "may not qualify"
        reasons = " ".join(present.reasons)
        yield Note("current_not_eligible", f"The site {verb} for its current schedule, {present.schedule}. {reasons}")
    earliest = site.timeline.earliest_switch if site.timeline else None
    if earliest and switch_date and earliest > switch_date:
        yield Note(
            "switch_date_too_early",
            f"The {site.current_schedule} contract does not allow a switch on {day(switch_date)}. The first year is "
            f"counted from {day(earliest)} instead.",
        )


def advice_cautions(site: SiteAdvice) -> Iterator[Note]:
    """What a reader should know before acting on the recommendation."""
    best = site.option(site.recommended)
    if best is None or best.optimized is None:
        return
    yield from _rests_on_equipment(site, best)
    for option in site.options:
        misleads = option.needs_group and option.access_charge_per_month is None
        if option.eligible == "confirm" and option.optimized and not misleads:
            yield from _cheaper_confirm(site, option, best)
    yield from _group_not_formed(site, best)
    yield from _older_sheet(site, best)
    yield from _achievable_differs(site, best)
    yield from _first_year_cheaper(site, best)
    yield from _of_equipment(site, best)
    yield from (
        _even_price(option, even) for option in site.options if (even := option.break_even) and option.eligible != "no"
    )


def _rests_on_equipment(site: SiteAdvice, best: Option) -> Iterator[Note]:
    other, loss = site.option(site.recommended_unchanged), best.loss_without_equipment
    if other is None or other is best or loss is None:
        return
    effect = f"would lose {dollars(loss)} {span(site)} against" if loss >= 1 else "would be no better than a tie with"
    without = f"without it, {best.schedule} {effect} {other.schedule}."
    if needs_equipment(site):
        whose = "group's " if best.needs_group else ""
        yield Note("switch_needs_equipment", f"Switch only once the {whose}equipment runs: {without}")
    else:
        yield Note("stay_needs_equipment", f"Staying pays only if the equipment runs: {without}")


def _group_not_formed(site: SiteAdvice, best: Option) -> Iterator[Note]:
    costs, first = open_contest(site).costs, site.option(open_contest(site).winner)
    if first and first is not best and first.needs_group:
        yield Note(
            "group_not_formed",
            f"{first.schedule} would cost {dollars(costs[best.schedule] - costs[first.schedule])} less {span(site)} "
            "at this site, but the sites that its group needs would not gain enough in all.",
        )


def _cheaper_confirm(site: SiteAdvice, option: Option, best: Option) -> Iterator[Note]:
    assert option.expected and best.expected
    if (lead := best.expected.cost - option.expected.cost) >= 1:
        miss = f" One missed day could cost {dollars(option.opening.miss_cost)}." if option.opening else ""
        yield Note(
            "cheaper_if_confirmed",
            f"{option.schedule} would cost {dollars(lead)} less than {best.schedule} {span(site)}, but it needs "
            f"confirming. {' '.join(option.reasons)}{miss}",
        )


def _older_sheet(site: SiteAdvice, best: Option) -> Iterator[Note]:
    assert best.expected
    since = best.tariff.effective if best.tariff else None
    dated = [(o, o.tariff.effective) for o in site.options if o.eligible == "yes" and o.tariff and o.tariff.effective]
    later = cheapest([option for option, effective in dated if since and effective.year > since.year])
    if since and later and later.expected and (rise := price_rise_percent(best.expected, later.expected.cost)):
        yield Note(
            "older_sheet_wins",
            f"The prices of {best.schedule} date from {since.year}, and those of {later.schedule} are later. A price "
            f"rise of {rise:.1f}% since then would undo its lead.",
        )


def _achievable_differs(site: SiteAdvice, best: Option) -> Iterator[Note]:
    """The best cases alone would have pointed elsewhere."""
    if best.cost is None or best.needs_group:
        return
    contest = open_contest(site, alone=True)
    optima = {o.schedule: o.optimized.cost for o in site.options if o.optimized and o.schedule in contest.costs}
    first = site.option(replace(contest, costs=optima).winner)
    if first and first is not best and first.achievable and first.cost is not None and first.cost > best.cost:
        yield Note(
            "achievable_differs",
            f"{first.schedule} would be the cheapest only if the load were known in advance. With a real controller "
            f"it costs {dollars(first.cost)} {span(site)}, against {dollars(best.cost)} on {best.schedule}.",
        )


def _first_year_cheaper(site: SiteAdvice, best: Option) -> Iterator[Note]:
    rivals = (o for o in site.options if o is not best and o.eligible == "yes" and not o.needs_group)
    found = max(head_starts(best, rivals, site.current_schedule), key=lambda one: one.dollars, default=None)
    if found is None or site.provisional:
        return
    if found.months_to_catch_up is None:
        later = f"{best.schedule} never catches up, but over a whole contract the two are within {TIE:.0%}."
        later = f"{best.schedule} never catches up at this site." if best.needs_group else later
    else:
        years, months = divmod(found.months_to_catch_up, 12)
        after = listed([counted(years, "year"), *([counted(months, "month")] if months else [])])
        later = f"{best.schedule} catches up after {after}."
    cheaper = f"{found.schedule} is {dollars(found.dollars)} cheaper in the first year than {best.schedule}."
    yield Note("first_year_cheaper", f"{cheaper} {later}")


def _of_equipment(site: SiteAdvice, best: Option) -> Iterator[Note]:
    run, raw = best.expected, best.achievable
    if run and run.idle and raw and raw.cost > run.cost:
        yield Note(
            "equipment_not_advised",
            f"On {best.schedule}, controlling {quoted(run.idle)} cost {dollars(raw.cost - run.cost)} more "
            f"{span(site)} than leaving it alone, so that is not advised.",
        )
    if is_best_case(site):
        yield Note(
            "ranked_on_best_case",
            "The schedules are ranked on their best cases, which know the load in advance. A real controller saves "
            "less, and may do better on another schedule.",
        )
    if site.purchase and site.purchase.schedule != best.schedule:
        yield Note(
            "purchases_weighed_alone",
            f"What to buy was weighed on {site.purchase.schedule}, the site's best schedule outside a group. On "
            f"{best.schedule} the equipment may be worth more, or less.",
        )


def _even_price(option: Option, even: EvenPrice) -> Note:
    given = f"The prices given average {100 * even.mean_price:.2f} cents a kWh."
    if even.price is None:
        text = f"No level of hourly prices makes {option.schedule} cost the same as {even.against}."
    else:
        side = "under" if even.cheaper_below else "over"
        text = (
            f"{option.schedule} breaks even with {even.against} at a mean price of {100 * even.price:.2f} cents a kWh, "
            f"and is cheaper {side} that."
        )
    return Note("break_even_price", f"{text} {given}")
