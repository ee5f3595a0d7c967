"""The main job: for each site, the best schedule and the best way to run its equipment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import count
from pathlib import Path

from advisor.advice.explain import assumptions, summary
from advisor.advice.explain.caveats import caveats, price_labels, site_warnings
from advisor.advice.recommend.lineup import SiteCases, line_up
from advisor.advice.recommend.paper_advice import paper_advice, reconciled
from advisor.advice.recommend.site_advice import site_advice, why_no_recommendation
from advisor.analysis.candidates import candidate
from advisor.analysis.options import Outcome, price
from advisor.analysis.ranking import Choice, winners
from advisor.analysis.settings import AdviceSettings, Progress
from advisor.common.files import file_name
from advisor.optimize.group_rule import GroupRule
from advisor.results.advice import Advice, Option, Saving, SiteAdvice
from advisor.scenario.resolved import Scenario

_DEFAULTS = AdviceSettings()


def advise(scenario: Scenario, settings: AdviceSettings = _DEFAULTS, progress: Progress | None = None) -> Advice:
    """Raises InputError for bad input, and CheckError if a plan fails the exact bill or its assets' rules."""
    settings = replace(settings, time_limit_s=settings.time_limit_s or scenario.time_limit_s)
    entrants, pools = line_up(scenario)
    total, done = sum(len(one.tariffs) + 1 if one.year else 1 for one in entrants), count()

    def begin(doing: str) -> None:
        if progress:
            progress(doing, next(done), total)

    sites: dict[str, SiteAdvice] = {}
    # These go first, so that a fault in a table of bills is found before any solve.
    for entrant in (one for one in entrants if one.year is None):
        begin(f"{entrant.site.name}: bills")
        sites[entrant.site.name] = paper_advice(scenario, entrant)
    priced = [_price_all(scenario, entrant, settings, begin) for entrant in entrants]
    offers = [_offers(one, own, sites.get(one.site.name)) for one, own in zip(entrants, priced, strict=True)]
    best = _chosen(entrants, offers, pools, lambda option: option.optimized.cost if option.optimized else None)
    best_unchanged = _chosen(entrants, offers, pools, lambda option: option.unchanged.cost)
    groups = {
        pool.schedule: tuple(one.site.name for one, name in zip(entrants, best, strict=True) if name == pool.schedule)
        for pool in pools
        if pool.schedule in best
    }
    choices = (Choice(*names, groups) for names in zip(best, best_unchanged, strict=True))
    for entrant, own, offered, choice in zip(entrants, priced, offers, choices, strict=True):
        if entrant.year:
            begin(f"{entrant.site.name}: {'replay' if settings.replay and entrant.year.has_equipment else 'advice'}")
            advice = site_advice(entrant.year, own, choice, settings)
            sites[advice.name] = reconciled(scenario, entrant.site, advice) if settings.explain else advice
        elif offered:
            sites[entrant.site.name] = paper_advice(scenario, entrant, choice)
    begin("Finished")
    return _advice(scenario, tuple(sites[site.name] for site in scenario.sites), groups)


def _price_all(
    scenario: Scenario, entrant: SiteCases, settings: AdviceSettings, begin: Callable[[str], None]
) -> list[Outcome]:
    if (year := entrant.year) is None:
        return []
    named = {tariff.name for tariff in scenario.tariffs} if scenario.named else set()
    priced = []
    for tariff in entrant.tariffs:
        begin(f"{year.name}: {tariff.name}")
        verdict = entrant.group_verdicts.get(tariff.name) or year.assess(tariff)
        runner = candidate(year, tariff, verdict, tariff.name in named)
        priced.append(price(year, runner, settings, _model_file(scenario, settings, year.name, tariff.name)))
    return priced


def _model_file(scenario: Scenario, settings: AdviceSettings, site: str, schedule: str) -> Path | None:
    if (folder := settings.model_folder) is None:
        return None
    return (folder / file_name(site) if len(scenario.sites) > 1 else folder) / f"{file_name(schedule)}.lp"


def _offers(entrant: SiteCases, priced: Sequence[Outcome], from_bills: SiteAdvice | None) -> list[Option]:
    """What a site brings to the choice for all sites. One with bills alone takes part only if it may join a group."""
    if entrant.year:
        options = [] if why_no_recommendation(entrant.year, priced) else [one.option for one in priced]
    else:
        assert from_bills
        may_join = any(option.needs_group and option.eligible == "yes" for option in from_bills.options)
        options = list(from_bills.options) if may_join and from_bills.recommended else []
    return [option for option in options if option.eligible == "yes"]


def _chosen(
    entrants: Sequence[SiteCases],
    offers: Sequence[Sequence[Option]],
    pools: Sequence[GroupRule],
    cost_of: Callable[[Option], Decimal | None],
) -> list[str | None]:
    costs = [{option.schedule: cost for option in own if (cost := cost_of(option)) is not None} for own in offers]
    return winners(costs, [one.site.current.name if one.site.current else None for one in entrants], pools)


def _advice(scenario: Scenario, sites: tuple[SiteAdvice, ...], groups: dict[str, tuple[str, ...]]) -> Advice:
    saving, said = _total_saving(sites), caveats(scenario, sites)
    tariffs = [option.tariff for site in sites for option in site.options if option.tariff]
    rate_book, riders = price_labels(scenario, tariffs)
    return Advice(
        rate_book=rate_book,
        riders=riders,
        sites=sites,
        warnings=(*site_warnings(sites), *said),
        not_considered=assumptions.NOT_CONSIDERED,
        summary=summary.portfolio_summary(sites, saving, groups),
        saving=saving,
        groups=groups,
        caveats=said,
        rider_set=next(filter(None, map(scenario.riders_of, tariffs)), None),
    )


def _total_saving(sites: Sequence[SiteAdvice]) -> Saving | None:
    savings = [site.saving for site in sites if site.saving and not site.provisional]
    if len(savings) < len(sites):
        return None
    achievable = [kept for site in sites if (kept := site.kept_saving) is not None]
    replayed = len(achievable) == len(sites) and any(saving.achievable is not None for saving in savings)
    return Saving(
        sum((saving.schedule for saving in savings), Decimal(0)),
        sum((saving.operation for saving in savings), Decimal(0)),
        sum(achievable, Decimal(0)) if replayed else None,
    )
