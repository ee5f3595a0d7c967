"""The main job: for each site, the best schedule and the best way to run its equipment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from advisor.advice.explain import assumptions, summary
from advisor.advice.explain.caveats import caveats, price_labels, site_warnings
from advisor.advice.explain.first_screen import portfolio_screen, site_screen
from advisor.advice.explain.summary import open_contest
from advisor.advice.recommend.lineup import SiteCases, line_up
from advisor.advice.recommend.paper_advice import paper_advice, reconciled
from advisor.advice.recommend.site_advice import site_advice, why_no_recommendation
from advisor.analysis.options import price
from advisor.analysis.purchases.appraisal import appraise
from advisor.analysis.ranking import Choice, Contest, winners
from advisor.analysis.settings import AdviceSettings, Progress
from advisor.analysis.standing import Standing
from advisor.analysis.year import Year, load_doubts
from advisor.common.errors import InputError
from advisor.common.files import file_name
from advisor.optimize.group_rule import GroupRule
from advisor.results.advice import Advice, SiteAdvice, total_saving
from advisor.scenario.resolved import Scenario

_DEFAULTS = AdviceSettings()


def advise(scenario: Scenario, settings: AdviceSettings = _DEFAULTS, progress: Progress | None = None) -> Advice:
    """Raises InputError for bad input, and CheckError if a plan fails the exact bill or its assets' rules."""
    settings = replace(settings, time_limit_s=settings.time_limit_s or scenario.time_limit_s)
    try:
        return _advise(scenario, settings, progress)
    except InputError as error:
        # A load that was misread is the likelier cause of a service limit that cannot be held.
        sites = (site for site in scenario.sites if site.service_limit_kw and str(error).startswith(site.where))
        notes = [note.message for site in sites for note in load_doubts(site) if note.message not in str(error)]
        raise InputError(" ".join([str(error), *notes]), choices=error.choices) from error


def _advise(scenario: Scenario, settings: AdviceSettings, progress: Progress | None) -> Advice:
    sites, rules = line_up(scenario)
    total, done = sum(len(one.tariffs) + 1 if one.year else 1 for one in sites), count()

    def begin(doing: str) -> None:
        if progress:
            progress(doing, next(done), total)

    advice: dict[str, SiteAdvice] = {}
    # These go first, so that a fault in a table of bills is found before any solve.
    for one in (one for one in sites if one.year is None):
        begin(f"{one.site.name}: bills")
        advice[one.site.name] = paper_advice(scenario, one)
    listed = {one.site.name: _standing(scenario, one, one.year, settings, begin) for one in sites if one.year}
    appraisals = {name: appraise(standing) for name, standing in listed.items()}
    metered = {name: appraisal.standing for name, appraisal in appraisals.items()}
    choices = _choices(sites, rules, metered, advice)
    for one, choice in zip(sites, choices, strict=True):
        if (name := one.site.name) in listed:
            own = site_advice(listed[name], appraisals[name], choice)
            advice[name] = reconciled(scenario, one.site, own) if settings.explain else own
        elif _may_join(advice[name]):
            advice[name] = paper_advice(scenario, one, choice)
        advice[name] = replace(advice[name], first_screen=site_screen(advice[name].as_advised))
    begin("Finished")
    return _advice(scenario, tuple(advice[site.name] for site in scenario.sites), choices[0].groups)


def _standing(
    scenario: Scenario, site: SiteCases, year: Year, settings: AdviceSettings, begin: Callable[[str], None]
) -> Standing:
    priced = []
    for tariff in site.tariffs:
        begin(f"{year.name}: {tariff.name}")
        verdict = site.group_verdicts.get(tariff.name) or year.assess(tariff)
        priced.append(price(year, tariff, verdict, settings, _model_file(scenario, settings, year.name, tariff.name)))
    begin(f"{year.name}: {'replay' if settings.replay and year.has_equipment else 'advice'}")
    standing = Standing.of(year, settings, priced, site.group_verdicts)
    standing.settle()
    return standing


def _model_file(scenario: Scenario, settings: AdviceSettings, site: str, schedule: str) -> Path | None:
    if (folder := settings.model_folder) is None:
        return None
    return (folder / file_name(site) if len(scenario.sites) > 1 else folder) / f"{file_name(schedule)}.lp"


def _choices(
    sites: Sequence[SiteCases],
    rules: Sequence[GroupRule],
    metered: Mapping[str, Standing],
    on_paper: Mapping[str, SiteAdvice],
) -> list[Choice]:
    """The choice for all sites together, made again until it rests on no schedule that is yet to be replayed."""
    names = [one.site.name for one in sites]
    advisable = {name: standing for name, standing in metered.items() if not why_no_recommendation(standing)}
    joining = {name: open_contest(advice) for name, advice in on_paper.items() if _may_join(advice)}

    def chosen(contest_of: Callable[[Standing], Contest]) -> list[str | None]:
        contests = joining | {name: contest_of(standing) for name, standing in advisable.items()}
        return winners([contests.get(name, Contest({})) for name in names], rules)

    replays = 1
    while replays:
        best = dict(zip(names, chosen(lambda standing: standing.contest), strict=True))
        replays = sum(standing.replay(best[name]) for name, standing in advisable.items())
    members = {rule.schedule: tuple(name for name in names if best[name] == rule.schedule) for rule in rules}
    groups = {schedule: names for schedule, names in members.items() if names}
    unchanged = chosen(lambda standing: standing.unchanged_contest)
    return [Choice(best[name], idle, groups) for name, idle in zip(names, unchanged, strict=True)]


def _may_join(advice: SiteAdvice) -> bool:
    """A site with bills alone takes part in the choice for all sites only if it may join a group."""
    return bool(advice.recommended) and any(o.needs_group and o.eligible == "yes" for o in advice.options)


def _advice(scenario: Scenario, sites: tuple[SiteAdvice, ...], groups: Mapping[str, tuple[str, ...]]) -> Advice:
    saving, shown = total_saving(sites), [site.as_advised for site in sites]
    tariffs = [option.tariff for site in sites for option in site.options if option.tariff]
    rate_book, riders = price_labels(scenario, tariffs)
    advice = Advice(
        rate_book=rate_book,
        riders=riders,
        sites=sites,
        not_considered=assumptions.NOT_CONSIDERED,
        saving=saving,
        groups=groups,
        rider_set=next(filter(None, map(scenario.catalog.riders_of, tariffs)), None),
    )
    said = caveats(scenario, shown, advice.group_terms)
    sentence = summary.portfolio_summary(shown, saving, advice.group_terms)
    advice = replace(advice, summary=sentence, warnings=(*site_warnings(sites), *said), caveats=said)
    return replace(advice, first_screen=portfolio_screen(advice))
