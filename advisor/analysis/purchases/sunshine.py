"""Sunshine of another year meets the site's peaks by chance, so its worth is averaged over shifts of a few days."""

from dataclasses import replace
from statistics import fmean

import numpy as np

from advisor.analysis.case import Case
from advisor.analysis.options import PricedOption
from advisor.analysis.settings import AdviceSettings
from advisor.assets.series import from_other_dates
from advisor.optimize.problem import DEFAULT_TIME_LIMIT_S, ImportLimitError, Settings
from advisor.scenario.resolved import Site

SHIFT_DAYS = range(-3, 4)


def luck(priced: PricedOption, settings: AdviceSettings) -> float:
    """How many dollars a year less the site pays with the sunshine as dated than on average over the shifts."""
    if priced.advised is None:
        case, run = priced.case, priced.case.left_alone()
    else:
        case, run = priced.advised
    if run is None or not _typical_years(case):
        return 0.0
    shifted = (case.with_site(_shifted(case, days)) for days in SHIFT_DAYS if days)
    costs = [cost for other in shifted if (cost := _cost(other, priced, settings)) is not None]
    return fmean([float(run.cost), *costs]) - float(run.cost)


def _typical_years(case: Case) -> list[tuple[str, str]]:
    series = case.site.series
    files = [(asset.name, "production") for asset in case.site.assets if "production" in asset.files]
    return [file for file in files if from_other_dates(series[file], case.readings)]


def _shifted(case: Case, days: int) -> Site:
    series, grid = dict(case.site.series), case.readings.grid
    for file in _typical_years(case):
        readings = series[file].at_step(grid.step_minutes)
        series[file] = readings.with_kw(np.roll(readings.kw, days * grid.steps_per_day))
    return replace(case.site, series=series)


def _cost(case: Case, priced: PricedOption, settings: AdviceSettings) -> float | None:
    """Run as `priced` is. None where that breaks a limit."""
    if priced.advised is None:
        run = case.left_alone()
    elif settings.replay:
        run = case.simulate(priced.advised[1].dispatch).outcome
    else:
        try:
            run = case.optimize(Settings(settings.time_limit_s or DEFAULT_TIME_LIMIT_S))
        except ImportLimitError:
            run = None
    return None if run is None else float(run.cost)
