"""Demand windows, units and means, on loads small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.billing.bill import bill_load
from advisor.billing.kw_worth import kw_worth
from advisor.billing.notes import metering_notes
from advisor.billing.usage import measure
from advisor.tariff.contract import Account, Contract, SiteSeries
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.demand_terms import demand_terms
from advisor.tariff.history import PeakHistory
from tests.billing.support import SHIPPED, amounts, bill, events_of, month_of, quantities, stepped, tariff_from
from tests.support import make_load


def demand_tariff(demand="", charge="dollars_per_kw = 10", top=""):
    return tariff_from(f"""{top}
        [[demand]]
        name = "d"
        {demand}
        [[charge]]
        kind = "demand"
        name = "Demand"
        demand = "d"
        {charge}
    """)


SPIKE = stepped("2019-06-01", "2019-07-01", 100, 5, at={"2019-06-12 14:20": 700})


@pytest.mark.parametrize("held_at", [5, 30])
@pytest.mark.parametrize(
    ("window", "kw", "at"), [(5, 700, "14:20"), (15, 300, "14:15"), (30, 200, "14:00"), (60, 150, "14:00")]
)
def test_five_minutes_at_700_kw_are_averaged_over_the_window(held_at, window, kw, at):
    (month,) = bill(demand_tariff(f"window_minutes = {window}"), SPIKE.at_step(held_at)).months
    assert (amounts(month), f"{month.lines[0].at:%H:%M}", month.usage.kwh_in()) == ([10 * kw], at, 72_050)


def test_windows_are_fixed_so_a_spike_across_an_edge_is_split():
    load = stepped("2019-06-01", "2019-07-01", 100, 15, at={"2019-06-12 14:45": 500, "2019-06-12 15:00": 500})
    assert [bill(demand_tariff(f"window_minutes = {w}"), load).months[0].billing_kw for w in (15, 30, 60)] == [
        500,
        300,
        200,
    ]


def test_the_repeated_autumn_hour_is_two_windows():
    load = make_load("2019-11-01", "2019-12-01", 0, at={"2019-11-03 01:00": 400, "2019-11-03 01:30": 400})
    assert bill(demand_tariff("window_minutes = 60"), load).months[0].billing_kw == 400


def test_coarser_data_bounds_the_charge_from_below_and_says_so():
    tariff, coarse = (
        demand_tariff("window_minutes = 15"),
        make_load("2019-06-01", "2019-07-01", 100, at={"2019-06-12 14:00": 200}),
    )
    assert bill(tariff, coarse).total == 2000
    assert [note.code for note in metering_notes(coarse, Contract(tariff))] == ["coarser_than_window"]
    assert metering_notes(SPIKE.at_step(30), Contract(tariff)) == []


def test_each_demand_has_its_own_window_and_a_kw_is_worth_both_prices():
    second = 'dollars_per_kw = 10\n[[demand]]\nname = "h"\nwindow_minutes = 60\n[[charge]]\nkind = "demand"\n'
    tariff = demand_tariff("window_minutes = 15", f'{second}name = "Hour"\ndemand = "h"\ndollars_per_kw = 2')
    assert amounts(bill(tariff, SPIKE).months[0]) == [3000, 300]
    (worth,) = kw_worth(measure(SPIKE, tariff, billing_cycles(SPIKE)), Contract(tariff))
    assert (worth.one_less_saves, worth.one_more_costs) == (12, 12)


def test_kva_is_the_highest_of_one_window_and_kw_without_kvar():
    tariff = demand_tariff('unit = "kva"')
    load = make_load(
        "2019-06-01", "2019-07-01", 300, kvar=lambda c: np.where(c.minute == 0, 400, 0), at={"2019-06-12 14:00": 450}
    )
    (line,) = bill(tariff, load).months[0].lines
    assert (line.quantity, line.unit) == (500, "kVA")  # not the 602 of the highest kW with the highest kVAR
    bare = replace(load, kvar=None)
    assert bill(tariff, bare).total == 4500
    assert [note.code for note in metering_notes(bare, Contract(tariff))] == ["kva_without_kvar"]


def test_horsepower_and_prices_by_the_day():
    load = make_load("2019-02-01", "2019-04-01", 74.6)
    (line,) = bill(demand_tariff('unit = "hp"'), load).months[0].lines
    assert (line.quantity, line.unit, line.amount) == (100, "hp", 1000)
    assert bill(demand_tariff('unit = "hp"\nfloor_kw = 120'), load).months[0].total == 1200
    assert (
        bill(demand_tariff('unit = "hp"\ncontract_minimum = true'), load, contract_minimum_kw=149.2).months[0].total
        == 2000
    )
    daily = demand_tariff(
        charge="per_day = true\nblocks = [{ up_to_kw = 50, dollars_per_kw = 0.5 }, { dollars_per_kw = 0.25 }]"
    )
    assert [amounts(month) for month in bill(daily, load).months] == [[700, 172.2], [775, 190.65]]


PEAKS = 'period = [{ name = "cp", when = [{ events = "peaks" }] }, { name = "other" }]'


def billed(tariff, load, events, **account):
    contract = Contract(tariff, account=Account(**account), series=SiteSeries(events=events))
    return bill_load(load, contract, billing_cycles(load))


def test_two_sets_of_coincident_peaks_on_one_kw_cost_15_dollars():
    tariff = tariff_from("""
        period = [{ name = "a", when = [{ events = "a" }] }, { name = "b", when = [{ events = "b" }] }, { name = "c" }]
        demand = [{ name = "a", period = "a", measure = "mean" }, { name = "b", period = "b", measure = "mean" }]
        charge = [
            { kind = "demand", name = "A", demand = "a", dollars_per_kw = 10 },
            { kind = "demand", name = "B", demand = "b", dollars_per_kw = 5 },
        ]
    """)
    events = events_of(a=[("2019-01-05 00:00", 1)], b=[("2019-07-09 16:00", 1), ("2019-07-19 16:00", 1)])
    assert billed(tariff, make_load("2019-01-01", "2020-01-01", 1), events).total == 15


def test_a_mean_is_over_all_its_hours_and_zero_in_a_month_without_any():
    load = make_load("2019-06-01", "2019-08-01", 100, at={"2019-07-09 16:00": 400, "2019-07-09 17:00": 900})
    events = events_of(peaks=[("2019-07-09 16:00", 1), ("2019-07-19 16:00", 2)])
    found = billed(demand_tariff('period = "cp"\nmeasure = "mean"', top=PEAKS), load, events)
    assert [month.total for month in found.months] == [0, 1500]  # (400 + 5 x 100) / 6


def test_one_summers_mean_sets_the_next_years_bills():
    tariff = demand_tariff('period = "cp"\nmeasure = "mean"\nyear_starts = 6', top=PEAKS)
    stamps = {"2018-07-09 16:00": 200, "2018-08-09 16:00": 400, "2019-07-09 16:00": 1000}
    load, events = make_load("2018-06-01", "2019-09-01", 100, at=stamps), events_of(peaks=[(at, 0.5) for at in stamps])
    assert [month.billing_kw for month in billed(tariff, load, events).months] == [300] * 15

    # Three hours at 100 kW in the summer before the data.
    known = PeakHistory(
        {},
        {"d": dict.fromkeys(range(month_of("2017-06"), month_of("2018-06")), 100.0)},
        {"d": dict.fromkeys(range(month_of("2017-06"), month_of("2018-06")), 0.25)},
    )
    assert [month.billing_kw for month in billed(tariff, load, events, history=known).months] == [100] * 12 + [300] * 3


def test_an_event_takes_its_hours_from_the_other_periods_of_its_group():
    tariff = tariff_from("""
        period = [
            { name = "day", when = [{ hours = ["12:00-18:00"] }] },
            { name = "critical", when = [{ events = "CPP" }] },
            { name = "night" },
        ]
        charge = [
            { kind = "energy", name = "Day", period = "day", cents_per_kwh = 20 },
            { kind = "energy", name = "Critical", period = "critical", cents_per_kwh = 120 },
            { kind = "energy", name = "Night", period = "night", cents_per_kwh = 5 },
        ]
    """)
    (month,) = billed(
        tariff, make_load("2019-06-01", "2019-07-01", 10), events_of(cpp=[("2019-06-12 16:00", 5)])
    ).months
    assert quantities(month, "energy") == [1780, 50, 5370]


TWO_RATCHETS = tariff_from("""
    seasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }
    period = [{ name = "on", when = [{ hours = ["14:00-19:00"] }] }, { name = "off" }]
    demand = [
        { name = "on", period = "on", ratchet = { percent = { all = 80 } } },
        { name = "any", ratchet = { percent = { all = 80 } } },
    ]
    charge = [
        { kind = "demand", name = "On", demand = "on", dollars_per_kw = 15 },
        { kind = "demand", name = "Any", demand = "any", dollars_per_kw = 5 },
    ]
""")


def test_each_ratchet_remembers_its_own_peaks_and_a_stated_figure_serves_both():
    july = make_load("2019-07-01", "2019-08-01", 100, at={"2019-07-10 01:00": 500})
    usages, august = measure(july, TWO_RATCHETS, billing_cycles(july)), make_load("2019-08-01", "2019-09-01", 100)
    metered = PeakHistory().with_usage(usages, TWO_RATCHETS)
    assert amounts(bill(TWO_RATCHETS, august, history=metered).months[0]) == [1500, 2000]
    both = PeakHistory({month_of("2019-07"): 200.0}).with_usage(usages, TWO_RATCHETS)
    assert amounts(bill(TWO_RATCHETS, august, history=both).months[0]) == [2400, 2000]
    assert not both.only([month_of("2019-06")])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["two", "hp", "PLM-8", "PLM-19+OP-5"]))
def test_the_terms_that_planners_use_give_the_billed_demand(seed, repeats, name):
    random = np.random.default_rng(seed)
    ratchet = 'unit = "hp"\nfloor_kw = 90\ncontract_minimum = true\nratchet = { months_back = 2, percent = { s = 90 } }'
    seasons = "seasons = { s = [6, 7], w = [1, 2, 3, 4, 5, 8, 9, 10, 11, 12] }"
    tariff = {"two": TWO_RATCHETS, "hp": demand_tariff(ratchet, top=seasons), **SHIPPED}[name]
    load = make_load("2019-05-01", "2019-11-01", lambda clock: 10 * random.pareto(3, len(clock.start_s)))
    history = PeakHistory({month_of("2018-08"): 250.0, month_of("2019-04"): 300.0})
    contract = Contract(tariff, account=Account(repeat_history=repeats, history=history, contract_minimum_kw=70))
    found = bill_load(load, contract, billing_cycles(load)).months
    months = [month.usage.cycle.month for month in found]
    for month in found:
        for demand in tariff.demands:
            terms = demand_terms(contract, demand, month.usage.cycle.month, months)
            peaks = (
                share * float(found[at].usage.peak_in(period).value) for (period, at), share in terms.shares.items()
            )
            assert max([terms.floor_kw, *peaks]) == pytest.approx(float(month.demands[demand.name].kw))


@pytest.mark.parametrize("name", ["PLM-8", "TOU-GSD-7", "TOU-EO", "TOU-SSD-4", "TOU-MAM-4"])
def test_a_load_bills_the_same_when_each_half_hour_is_split(name):
    random = np.random.default_rng(1)
    load = make_load(
        "2019-09-01", "2019-11-15", *(lambda c, top=top: top * random.random(len(c.start_s)) for top in (400, 200))
    )
    whole = bill(name, load, riders=True)
    assert [bill(name, load.at_step(minutes), riders=True).total for minutes in (15, 5)] == [whole.total] * 2
