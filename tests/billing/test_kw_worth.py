"""What a kW is worth, against arithmetic and against the bill of a load that is really changed."""

from decimal import Decimal

import numpy as np
import pytest

from advisor.billing.bill import bill_load
from advisor.billing.kw_worth import ALL_HOURS, kw_worth
from advisor.billing.usage import measure
from advisor.common.clock import month_name
from advisor.common.schema import validate
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.periods import period_map
from advisor.tariff.schema import Tariff
from tests.support import make_load

BOOK = rate_book("2013")
LOAD = make_load("2019-01-01", "2020-01-01", 100, at={"2019-07-08 15:00": 300, "2019-07-09 09:00": 400})


def worths(load, contract):
    usages = measure(load, contract.tariff, billing_cycles(load))
    return {(worth.month, worth.peak): worth for worth in kw_worth(usages, contract)}


def test_on_peak_and_economy_kw():
    found = worths(LOAD, Contract(BOOK.tariffs["TOU-GSD-7"]))
    # A kW off the on-peak demand ($14.70) becomes a kW of economy demand ($4.91).
    assert found["2019-07", "on-peak"].one_less_saves == Decimal("9.79")
    assert found["2019-07", ALL_HOURS].one_more_costs == Decimal("4.91")
    # In August both peaks are 100 kW: holding all hours lower takes the on-peak demand down too.
    assert found["2019-08", ALL_HOURS].one_less_saves == Decimal("14.70")
    assert ("2019-01", "on-peak") not in found


def test_a_ratchet_gives_one_peak_a_tail_and_makes_the_others_free():
    keys = {
        "format": 1,
        "name": "ratchet",
        "seasons": {"year": list(range(1, 13))},
        "demand": [{"name": "kW", "ratchet": {"percent": {"year": 80}}}],
        "charge": [{"kind": "demand", "name": "Demand", "demand": "kW", "dollars_per_kw": 10}],
    }
    found = worths(LOAD, Contract(validate(Tariff, keys, "tariff")))
    july, august = found["2019-07", ALL_HOURS], found["2019-08", ALL_HOURS]
    # $10 in July, and 80% of $10 in each of eleven other months.
    assert (july.one_less_saves, july.later_saves, july.one_more_costs, july.later_costs) == (98, 88, 98, 88)
    assert (july.peak_kw, july.at.day, august.one_less_saves, august.one_more_costs) == (400, 9, 0, 0)


@pytest.mark.parametrize("schedule", list(BOOK.tariffs))
def test_it_agrees_with_the_bill_of_a_changed_load(schedule):
    contract, cycles = Contract(BOOK.tariffs[schedule], BOOK.riders), billing_cycles(LOAD)
    load = LOAD.with_kw(LOAD.kw + np.random.default_rng(0).uniform(150, 250, len(LOAD)), np.full(len(LOAD), 250.0))
    periods, before = period_map(contract.tariff, load.clock), bill_load(load, contract, cycles).unrounded_total
    month_of = np.array([month_name(month) for month in load.clock.month])
    for (month, peak), worth in worths(load, contract).items():
        inside = (month_of == month) & periods.holds(None if peak == ALL_HOURS else peak)
        top = int(np.where(inside, load.kw, 0).argmax())
        # The kWh are made up in the other half hours of the same price period.
        same_price = (
            (month_of == month) & (periods.period_set_of == periods.period_set_of[top]) & (load.kw < load.kw[top] - 20)
        )
        lowered = np.where(inside, np.minimum(load.kw, load.kw[top] - 1), load.kw)
        raised = load.kw + (np.arange(len(load)) == top)
        for kw, expected in ((lowered, -worth.one_less_saves), (raised, worth.one_more_costs)):
            changed = load.with_kw(kw + same_price * (load.kw - kw).sum() / same_price.sum())
            change = bill_load(changed, contract, cycles).unrounded_total - before
            # Holding all hours lower also moves a few kWh from one price to another.
            assert float(change) == pytest.approx(float(expected), abs=0.3 if kw is lowered else 0.01)
