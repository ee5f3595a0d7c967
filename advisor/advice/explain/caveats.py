"""What a whole result must say: of its rate book, riders and schedules, and of each site."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from advisor.common.errors import Note
from advisor.common.text import day, listed
from advisor.results.advice import SiteAdvice
from advisor.results.groups import GroupTerms
from advisor.scenario.resolved import Scenario
from advisor.tariff.books import rate_book
from advisor.tariff.schema import Tariff


def caveats(scenario: Scenario, sites: Sequence[SiteAdvice], groups: Sequence[GroupTerms]) -> tuple[Note, ...]:
    return tuple(
        dict.fromkeys(
            (
                *scenario.notes,
                *_of_groups(sites),
                *_shaved_groups(groups),
                *_staggered(sites),
                *_of_prices(scenario, sites),
            )
        )
    )


def price_labels(scenario: Scenario, tariffs: Iterable[Tariff]) -> tuple[str, str]:
    """The rate book and the riders that priced these tariffs; "none" where the scenario's played no part."""
    tariffs = list(tariffs)
    books = [tariff.rate_book for tariff in tariffs if tariff.rate_book]
    book = scenario.catalog.book.name if scenario.catalog.book.name in books else next(iter(books), "none")
    return book, scenario.catalog.riders_label if any(map(scenario.catalog.riders_of, tariffs)) else "none"


def _of_prices(scenario: Scenario, sites: Sequence[SiteAdvice]) -> Iterator[Note]:
    options = (option for site in sites for option in site.options if option.unchanged.low is not None)
    tariffs = {option.schedule: option.tariff for option in options if option.tariff}.values()
    books = [rate_book(name) for name in dict.fromkeys(tariff.rate_book for tariff in tariffs) if name]
    for said in (*(book.caveats for book in books), *(tariff.caveats for tariff in tariffs)):
        yield from (Note(caveat.code, caveat.message) for caveat in said)
    for tariff in tariffs:
        yield from scenario.catalog.rider_notes(tariff)
    bare = [tariff.name for tariff in tariffs if scenario.catalog.riders_of(tariff) is None]
    if scenario.catalog.riders_label == "none":
        yield Note("base_only", "Riders are left out, so these are base amounts and not what the utility would bill.")
    elif 0 < len(bare) < len(tariffs):
        yield Note(
            "riders_differ",
            f"No riders are added to {listed(bare)}, but they are to the other schedules. Check that the prices "
            "compared cover the same things.",
        )


def _of_groups(sites: Sequence[SiteAdvice]) -> Iterator[Note]:
    joining = [site for site in sites if any(o.needs_group and o.eligible != "no" for o in site.options)]
    if len(joining) < 2:
        return
    yield Note(
        "one_customer", "All the sites are taken to be one customer's: different customers may not form a group."
    )
    ends = [site.period.end for site in joining]
    if (max(ends) - min(ends)).days > 45:
        yield Note(
            "group_years_differ",
            "The sites' data covers different years, so their peaks are added by month of the year. The utility will "
            "test the group on one and the same month.",
        )


def _shaved_groups(groups: Sequence[GroupTerms]) -> Iterator[Note]:
    """A group qualifies on its unchanged peaks, but the utility will meter the shaved ones."""
    for group in groups:
        if group.shaved_peak_kw < group.needed_kw:
            yield Note(
                "below_lower_limit",
                f"With the equipment running, the peaks of the {group.schedule} group add up to "
                f"{group.shaved_peak_kw:,.1f} kW at most, and they must reach {group.needed_kw:,f} kW in one month. "
                "The group could lose the schedule.",
            )


def _staggered(sites: Sequence[SiteAdvice]) -> Iterator[Note]:
    starts: dict[str, set[date]] = {}
    for site in sites:
        best = site.option(site.recommended)
        if best and best.needs_group and best.schedule != site.current_schedule and site.timeline:
            starts.setdefault(best.schedule, set()).add(site.timeline.start)
    for schedule, days in starts.items():
        if len(days) > 1:
            yield Note(
                "group_starts_differ",
                f"The sites of the {schedule} group can start on different days, from {day(min(days))} to "
                f"{day(max(days))}. The group begins only when enough of them are free, so the earlier dates "
                "may not hold.",
            )


def site_warnings(sites: Sequence[SiteAdvice]) -> Iterator[Note]:
    """With several sites, each warning comes once and opens with the sites that it concerns."""
    concerns: dict[Note, list[str]] = {}
    for site in sites:
        for note in site.warnings:
            concerns.setdefault(note, []).append(site.name)
    for note, names in concerns.items():
        who = "All sites" if len(names) == len(sites) > 3 else listed(names)
        yield note if len(sites) == 1 else Note(note.code, f"{who}: {note.message}")
