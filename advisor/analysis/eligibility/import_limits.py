"""Eligibility as a decision: the ceiling on the meter that keeps a site under a schedule's limit, or gets it there."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from advisor.analysis.dates import billing_month_of
from advisor.analysis.eligibility import limits
from advisor.analysis.eligibility.rules import Verdict
from advisor.analysis.first_year import in_order_from, ratchets
from advisor.analysis.year import Year
from advisor.assets.devices import Store, Supply
from advisor.assets.plant import Plant
from advisor.billing.bill import bill_load
from advisor.common.arrays import Floats
from advisor.common.clock import month_start
from advisor.results.advice import Opening, Optimized
from advisor.tariff.contract import Contract
from advisor.tariff.eligibility import Limit
from advisor.tariff.schema import Tariff

_MONTHS_BACK = 11


def staying_eligible(year: Year, tariff: Tariff, verdict: Verdict) -> Plant:
    """The plant, held under each upper limit on the reading by which the site passes it now."""
    hours_of = year.hours_of(tariff) if any(finding.by_hour for finding in verdict.findings) else None
    ceilings_kw = [
        np.maximum(limits.import_limit_kw(limit, tariff, year.load, year.cycles, upper_kw, hours_of), year.load.kw)
        for limit in tariff.eligibility.limits
        if (upper_kw := limits.upper_kw(limit))
    ]
    return _held(year.plant, ceilings_kw)


def getting_in(year: Year, tariff: Tariff, verdict: Verdict) -> Plant:
    """The plant, held a margin under each limit that the site breaks now."""
    ceilings_kw = [
        limits.import_limit_kw(limit, tariff, year.load, year.cycles, target_kw)
        for limit, target_kw in _targets(verdict)
    ]
    return _held(staying_eligible(year, tariff, verdict), ceilings_kw)


def _targets(verdict: Verdict) -> list[tuple[Limit, Decimal]]:
    broken = (finding.over for finding in verdict.findings if finding.over)
    return [(limit, upper_kw * (1 - limits.MARGIN)) for limit in broken if (upper_kw := limits.upper_kw(limit))]


def _held(plant: Plant, ceilings_kw: list[Floats]) -> Plant:
    if not ceilings_kw:
        return plant
    own = [] if plant.import_limit_kw is None else [plant.import_limit_kw]
    return replace(plant, import_limit_kw=np.minimum.reduce([*own, *ceilings_kw]))


def within_reach(plant: Plant) -> bool:
    """False if the meter would top the ceiling even with every device giving all it has, so that no solve is needed."""
    lowest_kw = plant.base_kw.copy()
    for device in plant.devices:
        if isinstance(device, Store):
            lowest_kw -= device.discharge_limit_kw
        elif isinstance(device, Supply):
            lowest_kw -= device.limit_kw
    return plant.import_limit_kw is None or bool(np.all(lowest_kw <= plant.import_limit_kw))


def opening(year: Year, contract: Contract, verdict: Verdict, plan: Optimized) -> Opening:
    """When the last peak over the limit has aged out, and what missing the worst day would add to the bills."""
    assert plan.operation
    tariff, targets = contract.tariff, _targets(verdict)
    first_month = billing_month_of(year.site.keys.switch_date or year.data_end, year.cycles.cycles)
    last_over = max(
        usage.cycle.month
        for usage in in_order_from(year.steady(tariff), first_month - 12)
        for limit, _ in targets
        if limits.too_large(limit, limits.figure(limit, tariff, [usage]) or Decimal(0))
    )
    months_back = max((ratchet.months_back for _, ratchet in ratchets(tariff)), default=_MONTHS_BACK)
    limit, target_kw = targets[0]
    worst = np.argmax(year.load.kw / limits.import_limit_kw(limit, tariff, year.load, year.cycles, target_kw))
    day, after = year.load.clock.day, plan.operation.load
    missed = bill_load(after.with_kw(np.where(day == day[worst], year.load.kw, after.kw)), contract, year.cycles)
    return Opening(
        month_start(last_over + months_back + 1), float(target_kw), max(missed.total - plan.total, Decimal(0))
    )
