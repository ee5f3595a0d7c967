"""What must hold for any load on any shipped schedule."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from advisor.billing.usage import measure, peaks_kw
from advisor.tariff.cycles import billing_cycles
from tests.billing.support import SHIPPED, bill
from tests.support import make_load

schedules = st.sampled_from(sorted(name for name, tariff in SHIPPED.items() if not tariff.has_hourly_prices))


@st.composite
def loads(draw):
    first = draw(st.dates(date(2015, 1, 1), date(2030, 1, 1)))
    end = first + timedelta(draw(st.integers(1, 70)))
    random, scale = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from([3, 90, 2_500]))
    zone = draw(st.sampled_from(["America/New_York", "America/Los_Angeles", "UTC"]))
    return make_load(str(first), str(end), lambda clock: scale * random.random(len(clock.start_s)), timezone=zone)


def on_peak(moment):
    """The definition on the sheets, written without the tariff's data or the holidays package."""
    fourth = date(moment.year, 7, 4)
    observed = fourth + timedelta({5: -1, 6: 1}.get(fourth.weekday(), 0))
    labor_day = moment.month == 9 and moment.weekday() == 0 and moment.day <= 7
    working = moment.weekday() < 5 and moment.date() != observed and not labor_day
    return working and 6 <= moment.month <= 9 and 14 <= moment.hour < 19


@given(loads())
def test_measurements_agree_with_a_plain_loop(load):
    expected = {}
    for start_s, kw in zip(load.start_s.tolist(), load.kw.tolist(), strict=True):
        moment = datetime.fromtimestamp(start_s, ZoneInfo("America/New_York"))
        expected.setdefault(f"{moment:%Y-%m}", []).append((Decimal(f"{kw:.6f}"), moment))
    cycles = billing_cycles(load, "America/New_York")
    usages = measure(load, SHIPPED["TOU-GSD-7"], cycles)
    assert [usage.cycle.name for usage in usages] == list(expected)
    assert peaks_kw(load, SHIPPED["TOU-GSD-7"], cycles) == [
        max(kw for kw, _ in readings) for readings in expected.values()
    ]
    for usage, readings in zip(usages, expected.values(), strict=True):
        assert usage.kwh_in() == sum(kw for kw, _ in readings) / 2
        assert usage.kwh_in("on-peak") == sum(kw for kw, moment in readings if on_peak(moment)) / 2
        assert (usage.peak_in().value, usage.peak_in().at) == max(readings, key=lambda reading: reading[0])


@given(schedules, loads())
def test_totals_are_the_sums_of_their_lines(schedule, load):
    whole = bill(schedule, load, riders=True, sales_tax_percent=7)
    assert whole.total == sum(line.amount for month in whole.months for line in month.lines)
    for month in whole.months:
        assert all(abs(line.quantity * line.price - line.amount) <= Decimal("0.005") for line in month.lines)
        assert abs(month.total - month.unrounded_total) <= Decimal("0.007") * len(month.lines)


@given(schedules, loads(), st.floats(0, 1), st.floats(0.001, 900))
def test_more_load_never_costs_less(schedule, load, where, more_kw):
    kw = load.kw.copy()
    kw[int(where * (len(kw) - 1))] += more_kw
    assert bill(schedule, load.with_kw(kw), True).unrounded_total >= bill(schedule, load, True).unrounded_total


def test_of_equal_peaks_the_first_is_named():
    load = make_load("2019-07-01", "2019-08-01", 1, at={"2019-07-20 03:00": 9, "2019-07-09 15:00": 9})
    assert bill("TOU-GSD-7", load).months[0].usage.peak_in().at.day == 9
