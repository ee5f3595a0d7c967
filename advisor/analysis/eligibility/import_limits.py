"""Eligibility as a decision: the import limit that keeps a site under a schedule's limit, or gets it there."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from advisor.analysis.case import Case, Outcome
from advisor.analysis.dates import billing_month_of
from advisor.analysis.eligibility import limits
from advisor.analysis.eligibility.rules import Cause, Verdict
from advisor.analysis.first_year import in_order_from, ratchets
from advisor.analysis.year import Year
from advisor.assets.plant import Plant
from advisor.common.arrays import Floats
from advisor.common.clock import month_start
from advisor.common.grid import TimeGrid
from advisor.results.options import Opening
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.eligibility import Limit
from advisor.tariff.schema import Tariff

_MONTHS_BACK = 11
_HAIR_KW = 0.001


def staying_eligible(year: Year, case: Case, verdict: Verdict) -> Floats | None:
    """What holds the site under each upper limit, on the reading by which it passes it now."""
    tariff, load = case.contract.tariff, case.load
    hours_of = (
        year.hours_of(tariff) if any(finding.cause is Cause.PASSES_BY_HOUR for finding in verdict.findings) else None
    )
    return _least(
        np.maximum(limit_kw(case.contract, case.load.grid, case.cycles, limit, upper_kw, hours_of), load.kw)
        for limit in tariff.eligibility.limits
        if (upper_kw := limits.upper_kw(limit))
    )


def getting_in(year: Year, case: Case, verdict: Verdict) -> Floats | None:
    """What holds the site a margin under each limit that it breaks now."""
    under_kw = (limit_kw(case.contract, case.load.grid, case.cycles, limit, kw) for limit, kw in _targets(verdict))
    return _least([staying_eligible(year, case, verdict), *under_kw])


def _targets(verdict: Verdict) -> list[tuple[Limit, Decimal]]:
    broken = (finding.over for finding in verdict.findings if finding.over)
    return [(limit, upper_kw * (1 - limits.MARGIN)) for limit in broken if (upper_kw := limits.upper_kw(limit))]


def limit_kw(
    contract: Contract, grid: TimeGrid, cycles: Cycles, limit: Limit, under_kw: Decimal, hours_of: Tariff | None = None
) -> Floats:
    """The most that the meter may show in each interval for the limit's figure to stay under `under_kw`.

    `hours_of` gives the periods for the kinder reading.
    """
    tariff, periods = contract.tariff, (Contract(hours_of) if hours_of else contract).periods(grid)
    share = limits.kinder_share if hours_of else limits.share
    shares = [
        [float(share(limit, tariff, cycle.month, period_set)) for period_set in periods.period_sets]
        for cycle in cycles.cycles
    ]
    extra_kw = np.array([[cycle.extra_kw] for cycle in cycles.cycles])
    with np.errstate(divide="ignore"):
        table = float(under_kw) / np.array(shares) - extra_kw - _HAIR_KW
    return np.asarray(table[cycles.cycle_of, periods.period_set_of], dtype=np.float64)


def _least(limits_kw: Iterable[Floats | None]) -> Floats | None:
    given = [kw for kw in limits_kw if kw is not None]
    return np.minimum.reduce(given) if given else None


def within_reach(plant: Plant) -> bool:
    """False if the meter would pass its limit even with every device giving all it has, so that no solve is needed."""
    lowest_kw = plant.idle_kw - sum(device.down_kw for device in plant.devices)
    return plant.import_limit_kw is None or bool(np.all(lowest_kw <= plant.import_limit_kw))


def opening(year: Year, case: Case, verdict: Verdict, plan: Outcome) -> Opening:
    """When the last peak over the limit has aged out, and what missing the worst day would add to the bills."""
    load, tariff, targets = case.load, case.contract.tariff, _targets(verdict)
    first_month = billing_month_of(year.site.switch_date or year.data_end, year.cycles.cycles)
    last_over = max(
        usage.cycle.month
        for usage in in_order_from(year.determinants(tariff), first_month - 12)
        for limit, _ in targets
        if limits.too_large(limit, limits.figure(limit, tariff, [usage]) or Decimal(0))
    )
    months_back = max((ratchet.months_back for ratchet in ratchets(tariff)), default=_MONTHS_BACK)
    limit, target_kw = targets[0]
    worst = np.argmax(load.kw / limit_kw(case.contract, case.load.grid, case.cycles, limit, target_kw))
    day, after = load.clock.day, plan.operation.load
    missed = case.bill(after.with_kw(np.where(day == day[worst], load.kw, after.kw)))
    opens = month_start(last_over + months_back + 1)
    return Opening(opens, float(target_kw), max(missed.total - plan.bill.total, Decimal(0)))
