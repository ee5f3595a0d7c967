"""The true bill of any load lies inside the range worked out from its own monthly totals."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.analysis.paper_bills.compare import lead_range
from advisor.analysis.paper_bills.paper import paper_totals, price_paper
from advisor.analysis.paper_bills.past import PastBill
from advisor.billing.bill import CycleBill, bill_load
from advisor.billing.usage import measure
from advisor.common.clock import EASTERN
from advisor.common.schema import validate
from advisor.meter.read import read_load
from advisor.optimize.bill_bounds.totals import beyond_bills
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.periods import period_map
from advisor.tariff.schema import Tariff
from advisor.tariff.urdb.convert import import_record
from tests.billing.support import tariff_from
from tests.support import SHARED, make_load, needs_shared

GSD = rate_book("2013").tariffs["TOU-GSD-7"]
SPLITS = ("on_peak_kwh", "shoulder_kwh", "on_peak_kw")
# Every awkward shape at once: two groups of periods, tiers that rise and fall, a ratchet on one period's peaks,
# hours-use bands on that demand, a daily charge, and a minimum that depends on the split.
TANGLE = {
    "format": 1,
    "name": "tangle",
    "seasons": {"all": list(range(1, 13))},
    "period": [
        {"name": "day", "when": [{"hours": ["08:00-20:00"]}]},
        {"name": "night"},
        {"name": "evening", "group": "demand", "when": [{"days": "weekdays", "hours": ["16:00-22:00"]}]},
        {"name": "other", "group": "demand"},
    ],
    "demand": [
        {"name": "evening kW", "period": "evening", "floor_kw": 20, "ratchet": {"percent": {"all": 80}}},
        {"name": "other kW", "period": "other", "minus": "evening kW"},
    ],
    "charge": [
        {"kind": "fixed", "name": "Daily", "dollars_per_day": 2},
        {
            "kind": "energy",
            "name": "Night",
            "period": "night",
            "blocks_per_day": True,
            "blocks": [
                {"up_to_kwh": 100, "cents_per_kwh": 5},
                {"up_to_kwh": 900, "cents_per_kwh": 9},
                {"cents_per_kwh": 3},
            ],
        },
        {
            "kind": "hours_use",
            "name": "Day",
            "period": "day",
            "demand": "evening kW",
            "bands": [
                {"up_to_hours": 100, "blocks": [{"up_to_kwh": 5000, "cents_per_kwh": 12}, {"cents_per_kwh": 8}]},
                {"cents_per_kwh": 4},
            ],
        },
        {
            "kind": "demand",
            "name": "Other",
            "demand": "other kW",
            "blocks": [{"up_to_kw": 50, "dollars_per_kw": 7}, {"dollars_per_kw": 2}],
        },
    ],
    "minimum": [
        {"name": "Least", "charge": [{"kind": "demand", "name": "kW", "demand": "evening kW", "dollars_per_kw": 15}]}
    ],
}
CREDITS = tariff_from("""
    period = [{ name = "on-peak", when = [{ days = "weekdays", hours = ["14:00-19:00"] }] }, { name = "other" }]
    demand = [{ name = "d", period = "on-peak", unit = "hp" }]
    charge = [
        { kind = "energy", name = "Peak", period = "on-peak", cents_per_kwh = 20 },
        { kind = "energy", name = "Other", period = "other", cents_per_kwh = -1 },
        { kind = "demand", name = "Demand", demand = "d", dollars_per_kw = 0.3, per_day = true },
        { kind = "percent", name = "Discount", percent = -12.5, of = ["Peak", "Demand"] },
    ]
""")
BOOKS = [rate_book(book) for book in ("2013", "2026")]
SCHEDULES = [(t, book.riders) for book in BOOKS for t in book.tariffs.values() if not beyond_bills(t)]
SCHEDULES.append((CREDITS, None))
SCHEDULES.append((validate(Tariff, TANGLE, "tangle"), None))


@st.composite
def loads(draw):
    """Two cycles of load: a level for each period, from idle to flat out, with noise and a spike."""
    first = draw(st.sampled_from([date(2019, 5, 17), date(2019, 7, 1), date(2019, 9, 12), date(2020, 2, 10)]))
    reads = [first, first + timedelta(days=31), first + timedelta(days=62)]
    load = make_load(str(reads[0]), str(reads[-1]), 0.0)
    levels = np.array(draw(st.lists(st.sampled_from([0.0, 0.02, 0.5, 1.0]), min_size=3, max_size=3)))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    kw = levels[period_map(GSD, load.clock).period_set_of] * (
        1 - draw(st.sampled_from([0, 1])) * random.random(len(load))
    )
    kw[random.integers(len(load), size=2)] = draw(st.sampled_from([0.0, 1.0, 3.0]))
    kw *= draw(st.sampled_from([8.0, 45.0, 270.0, 2400.0, 90000.0]))
    return load.with_kw(kw, kw * 0.6 if draw(st.booleans()) else None), reads


def paper_of(load, cycles, printed):
    bills = []
    for usage in measure(load, GSD, cycles):
        split = usage.kwh_in("on-peak"), usage.kwh_in("shoulder"), usage.peak_in("on-peak").value
        figures = {name: float(value) for name, value in zip(SPLITS, split, strict=True) if name in printed}
        cycle, kvar = usage.cycle, usage.kvar and float(usage.kvar.value)
        totals = float(usage.kwh_in()), float(usage.peak_in().value)
        bills.append(PastBill("row", cycle.start, cycle.end, *totals, kvar=kvar, month=cycle.month, **figures))
    return paper_totals(bills, EASTERN, GSD, [])[0]


@pytest.mark.parametrize(("tariff", "riders"), SCHEDULES, ids=[tariff.name for tariff, _ in SCHEDULES])
@settings(max_examples=15)
@given(case=loads(), printed=st.sets(st.sampled_from(SPLITS)), lighting=st.booleans(), tax=st.sampled_from([0, 7.5]))
def test_the_true_bill_lies_inside_its_range(tariff, riders, case, printed, lighting, tax):
    load, reads = case
    cycles = billing_cycles(load, EASTERN, reads)
    contract = Contract(tariff, riders, Account(sales_tax_percent=tax, outdoor_lighting=lighting))
    priced = price_paper(paper_of(load, cycles, printed), contract)
    for true, ours, (low, high) in zip(
        bill_load(load, contract, cycles).months, priced.cycles, priced.limits, strict=True
    ):
        assert low <= true.total <= high
        if isinstance(ours, CycleBill):
            assert [(line.name, line.amount) for line in ours.lines] == [
                (line.name, line.amount) for line in true.lines
            ]


@settings(max_examples=40)
@given(loads(), st.sets(st.sampled_from(SPLITS)), st.permutations(SCHEDULES), st.sampled_from([None, -300.0, 1515.0]))
def test_the_true_saving_lies_inside_the_range_of_the_lead(case, printed, schedules, access):
    load, reads = case
    cycles = billing_cycles(load, EASTERN, reads)
    year = paper_of(load, cycles, printed)
    first, second = (Contract(*schedule) for schedule in schedules[:2])
    first = replace(first, account=Account(access_charge_per_month=access))
    low, high = lead_range(year, price_paper(year, first), price_paper(year, second))
    assert low <= bill_load(load, second, cycles).total - bill_load(load, first, cycles).total <= high


@needs_shared
def test_a_real_july_lies_inside_every_range_of_the_imported_tariffs():
    load = read_load(SHARED / "loads" / "library.csv")
    load = load.part(load.clock.month % 12 == 6)
    cycles = billing_cycles(load)
    year = paper_of(load, cycles, ())
    contracts = [Contract(import_record(path)) for path in sorted((SHARED / "urdb").glob("*.json"))]
    pairs = [(price_paper(year, contract), bill_load(load, contract, cycles).total) for contract in contracts]
    assert len(pairs) == 8
    assert all(priced.low <= true <= priced.high for priced, true in pairs)
    for (first, first_true), (second, second_true) in combinations(pairs, 2):
        low, high = lead_range(year, first, second)
        assert low <= second_true - first_true <= high


@needs_shared
def test_a_nearly_flat_load_still_has_a_range():
    contract = Contract(import_record(SHARED / "urdb" / "pge-e-19.json"))
    load = make_load("2019-10-13", "2019-11-12", 0.575172, at={"2019-10-20 03:00": 0.0})
    cycles = billing_cycles(load, EASTERN, [date(2019, 10, 13), date(2019, 11, 12)])
    priced = price_paper(paper_of(load, cycles, ()), contract)
    assert priced.low <= bill_load(load, contract, cycles).total <= priced.high
