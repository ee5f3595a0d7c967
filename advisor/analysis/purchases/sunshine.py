"""Sunshine of a typical year meets the site's peaks by chance, so its worth is averaged over shifts of a few days."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from advisor.analysis.case import Case, Outcome
from advisor.analysis.options import PricedOption
from advisor.analysis.settings import AdviceSettings
from advisor.assets.kinds.solar import Solar
from advisor.assets.plant import Dispatch
from advisor.assets.series import from_other_dates
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, ImportLimitError, Settings
from advisor.scenario.resolved import Site

SHIFT_DAYS = range(-3, 4)


def luck(priced: PricedOption, settings: AdviceSettings) -> float:
    """How many dollars a year less the site pays with the sunshine as dated than on average over the shifts."""
    if not _typical_years(priced.case):
        return 0.0
    if priced.advised and priced.advised[0].steered:
        case, dated = priced.advised
        run = partial(_steered, bought=dated.dispatch, settings=settings)
        return _luck(case, dated, run)
    alone = priced.case.left_alone()
    return _luck(priced.case, alone, Case.left_alone) if alone else 0.0


def _luck(case: Case, dated: Outcome, run: Callable[[Case], Outcome | None]) -> float:
    """A shift that breaks a limit has no cost to count."""
    outcomes = [dated, *(run(case.with_site(_shifted(case, days))) for days in SHIFT_DAYS if days)]
    return fmean(float(outcome.cost) for outcome in outcomes if outcome) - float(dated.cost)


def _typical_years(case: Case) -> list[tuple[str, str]]:
    """A typical year may be laid on any dates, the load's included, so only the user can say that it is not one."""
    arrays = [asset for asset in case.site.assets if isinstance(asset, Solar) and asset.production]
    return [
        (array.name, "production")
        for array in arrays
        if not (array.same_weather or array.installed)
        or from_other_dates(case.site.series[array.name, "production"], case.readings)
    ]


def _shifted(case: Case, days: int) -> Site:
    series, grid = dict(case.site.series), case.readings.grid
    for file in _typical_years(case):
        readings = series[file].at_step(grid.step_minutes)
        series[file] = readings.with_kw(np.roll(readings.kw, days * grid.steps_per_day))
    return replace(case.site, series=series)


def _steered(case: Case, bought: Dispatch, settings: AdviceSettings) -> Outcome | None:
    if settings.replay:
        return case.simulate(bought).outcome
    try:
        return case.optimize(Settings(settings.time_limit_s or DEFAULT_TIME_LIMIT_S))
    except ImportLimitError:
        return None
