"""A tariff's rules in words."""

import calendar
from collections.abc import Iterator
from decimal import Decimal

from advisor.report.formats import count, day, trimmed, unit_price
from advisor.tariff.contract import NO_SERIES
from advisor.tariff.eligibility import Limit, Term
from advisor.tariff.prices import Price
from advisor.tariff.schema import Demand, Ratchet, Tariff, TimePeriod, When
from advisor.tariff.wording import months_text

_MEASURES = {
    "calculated_kw": ("calculated demand", " kW"),
    "peak_kw": ("peak", " kW"),
    "lowest_peak_kw": ("every month's peak", " kW"),
    "monthly_kwh": ("highest month", " kWh"),
    "load_factor_percent": ("load factor", "%"),
}


def price_text(price: Price, unit: str) -> str:
    """As a sheet prints it, with one line for each dated value. `unit` is "kWh", "%" or what a dollar price buys."""

    def one(value: Decimal) -> str:
        if unit == "%":
            return unit_price(value / 100, "$")
        return f"{unit_price(value / 100 if unit == 'kWh' else value, unit)}/{unit}"

    if not isinstance(price, list):
        return one(price)
    return "\n".join(one(dated.value) + (f" from {day(dated.start)}" if dated.start else "") for dated in price)


def term_text(term: Term) -> str:
    notice = f" ({term.notice_days} days' notice)" if term.notice_days else ""
    return (
        (count(term.years, "year") if term.years else "none") + (", then yearly" if term.renews_yearly else "") + notice
    )


def conditions(tariff: Tariff) -> Iterator[str]:
    """Who may take it, one condition at a time."""
    rules = tariff.eligibility
    if rules.closed:
        yield "closed to new accounts"
    if rules.customer_class:
        yield rules.customer_class
    if rules.three_phase:
        yield "three-phase"
    yield from map(_limit_text, rules.limits)
    if group := rules.group:
        yield f"{group.least_sites} or more sites of {trimmed(group.site_kw)} kW, {trimmed(group.total_kw)} kW together"
    yield from (f"the fact {fact.key}" for fact in rules.facts)


def _limit_text(limit: Limit) -> str:
    measure, unit = _MEASURES[limit.measure]
    ends = {"at least": limit.at_least, "under": limit.under, "at most": limit.at_most}
    stated = " and ".join(f"{words} {trimmed(value)}" for words, value in ends.items() if value is not None)
    return f"{limit.season + ' ' if limit.season else ''}{measure} {stated}{unit}"


def export_text(tariff: Tariff) -> str:
    if tariff.netting == "cycle":
        return f"netted over each bill; a surplus is carried to a true-up ({months_text(tariff.true_up_months)})"
    return "priced as it flows" if tariff.pays_for_export else ""


def needs(tariff: Tariff) -> list[str]:
    """The keys that a site must give."""
    return [*NO_SERIES.lacking(tariff), *["standard_schedule"] * tariff.standard_bill]


def period_text(period: TimePeriod) -> str:
    return "; ".join(map(_when_text, period.when)) or "all other hours"


def _when_text(when: When) -> str:
    if when.events:
        return f'the site\'s events named "{when.events}"'
    return f"{months_text(when.months)}, {'every day' if when.days == 'all' else when.days}, {' and '.join(when.hours)}"


def demand_text(demand: Demand) -> str:
    window = "half hour" if demand.window_minutes == 30 else f"{demand.window_minutes} minutes"
    text = "the mean kW" if demand.measure == "mean" else f"the highest {window}"
    text += f" of {demand.period}" * bool(demand.period) + f", in {demand.unit_name}" * (demand.unit != "kw")
    if demand.year_starts:
        text += f" over twelve bills, paid on the twelve from the next {calendar.month_name[demand.year_starts]}"
    floors = [f"{trimmed(demand.floor_kw)} {demand.unit_name}"] if demand.floor_kw else []
    if demand.at_least:
        floors.append(demand.at_least)
    if demand.contract_minimum:
        floors.append("the contract minimum")
    if demand.contract_capacity_percent:
        floors.append(f"{trimmed(demand.contract_capacity_percent)}% of the contract capacity")
    parts = [text, *(_ratchet_text(demand.ratchet) if demand.ratchet else ())]
    if floors:
        parts.append(f"never under {' or '.join(floors)}")
    if demand.minus:
        parts.append(f"less {demand.minus}")
    return "; ".join(parts)


def _ratchet_text(ratchet: Ratchet) -> Iterator[str]:
    if ratchet.in_full is not None:
        yield f"it counts in full only in {' and '.join(ratchet.in_full)}" if ratchet.in_full else "never in full"
    shares = " and ".join(f"{trimmed(percent)}% of {season}" for season, percent in ratchet.percent.items())
    yield f"at least {shares} peaks in this month and the {ratchet.months_back} before"
    if ratchet.entry:
        yield f"averaged peaks hold it up for {ratchet.entry.months} months after leaving a time-of-use schedule"
