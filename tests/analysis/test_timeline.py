"""The first year beside the test year, and the term."""

from datetime import date
from decimal import Decimal

import pytest

from tests.advice.scenes import BATTERY, ON_PEAK, codes, site_advice, tariff_file, year
from tests.support import make_load


def billing_kw(figures):
    return [round(float(month.billing_kw), 2) for month in figures.bill.months]


def power_and_light(load, current="PLM-8", **keys):
    return site_advice(load, current, schedules=["PLM-8"], **keys).option("PLM-8")


def test_history_moves_the_first_year_and_never_the_ranking():
    stated = power_and_light(year(100), peak_history={"2018-08": 200.0})
    assert billing_kw(stated.first_year) == [190] * 7 + [100] * 2 + [95] * 3
    none = power_and_light(year(100), peak_history="none")
    assert billing_kw(none.first_year) == [60] * 5 + [100] * 4 + [95] * 3
    assert billing_kw(stated.unchanged) == billing_kw(none.unchanged) == [95] * 5 + [100] * 4 + [95] * 3


def test_earlier_data_is_the_first_years_history():
    option = power_and_light(make_load("2018-01-01", "2020-01-01", 100, at={"2018-06-10 15:00": 200}))
    assert billing_kw(option.first_year) == [190] * 5 + [100] * 4 + [95] * 3


def test_coming_from_time_of_use_the_averages_replace_the_earlier_peaks():
    # Summer on-peak peaks of 100, 300, 100 and 100 average 150, and 95% of that is 142.5. August's peak is at night.
    option = power_and_light(year(100, at={ON_PEAK: 300, "2019-08-10 03:00": 400}), "TOU-GSD-7")
    assert billing_kw(option.first_year) == [142.5] * 6 + [300, 400] + [380] * 4
    assert billing_kw(option.unchanged) == [380] * 7 + [400] + [380] * 4


def test_the_floor_on_entry_lasts_eleven_months_and_counts_winter_hours_by_any_name():
    # Winter peaks of 900 (once) and 100 average 200, and 60% of that is 120. The 900 falls in the twelfth month.
    load = year(100, at={"2019-12-10 03:00": 900})
    assert billing_kw(power_and_light(load, "TOU-EO").first_year) == [120] * 11 + [540]


def test_shaving_pays_in_full_only_once_the_old_peak_has_aged_out():
    site = site_advice(
        year(100, at={ON_PEAK: 300}), "PLM-8", schedules=["PLM-8"], battery=[BATTERY], switch_date=date(2020, 3, 1)
    )
    option, timeline = site.option("PLM-8"), site.timeline
    assert billing_kw(option.first_year) == [285] * 4 + [200] + [190] * 7  # March to February
    assert (timeline.start, timeline.full_saving_from) == (date(2020, 3, 1), "2020-07")
    assert 0 < timeline.first_year_saving == option.unchanged.total - option.first_year.total < site.saving.ceiling


def test_the_dates_and_the_total_of_a_switch(tmp_path):
    now = tariff_file(tmp_path, "now", top="term = { years = 3, renews_yearly = true, notice_days = 30 }")
    rival = tariff_file(tmp_path, "rival", 9, top="term = { years = 5 }")
    site = site_advice(year(100), now, schedules=[rival], contract_start=date(2018, 3, 1), switch_date=date(2020, 3, 1))
    timeline = site.timeline
    assert (timeline.earliest_switch, timeline.notice_by) == (date(2021, 3, 1), date(2021, 1, 30))
    assert (timeline.term_years, timeline.full_saving_from) == (5, "2021-03")
    assert (timeline.first_year_saving, timeline.term_saving) == (8760, 5 * 8760)  # a cent on 876,000 kWh
    assert timeline.term_total == pytest.approx(Decimal(5 * 78_840))
    assert "switch_date_too_early" in codes(site.warnings)
    assert "by 30 Jan 2021" in site.actions[0]


def test_a_switch_on_a_read_date_starts_with_the_bill_that_ends_a_month_later():
    reads = [date(2019 + month // 12, month % 12 + 1, 16) for month in range(13)]
    load = make_load("2019-01-16", "2020-01-16", 100)
    site = site_advice(load, "TOU-EO", read_dates=reads, switch_date=date(2020, 5, 16))
    first = site.option("PLM-8").first_year.bill.months[0].usage.cycle
    assert (first.name, first.start) == ("2020-06", date(2020, 5, 16))


@pytest.mark.parametrize("order", [1, -1])
def test_each_of_two_ratchets_remembers_its_own_peaks(tmp_path, order):
    # 100 kW, and 500 kW from 00:00 to 03:00 in July: (876,000 + 31 x 1,200) kWh at 5 cents are $45,660.
    # On-peak, 12 x 100 kW at $15 are $18,000. At all hours, 500 + 11 x 400 kW at $5 are $24,500.
    ratchet = "ratchet = { percent = { all = 80 } }"
    demands = [f'[[demand]]\nname = "day"\nperiod = "on"\n{ratchet}\n', f'[[demand]]\nname = "peak"\n{ratchet}\n']
    path = tmp_path / "two.toml"
    path.write_text(
        'format = 1\nname = "two"\nseasons = { all = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] }\n'
        'period = [{ name = "on", when = [{ hours = ["14:00-19:00"] }] }, { name = "off" }]\n'
        + "".join(demands[::order])
        + '[[charge]]\nkind = "energy"\nname = "Energy"\ncents_per_kwh = 5\n'
        '[[charge]]\nkind = "demand"\nname = "Day"\ndemand = "day"\ndollars_per_kw = 15\n'
        '[[charge]]\nkind = "demand"\nname = "Peak"\ndemand = "peak"\ndollars_per_kw = 5\n'
    )
    load = year(lambda clock: 100 + 400 * ((clock.month % 12 == 6) & (clock.minute < 180)))
    (option,) = site_advice(load, schedules=[str(path)]).options
    assert option.first_year.total == option.unchanged.total == 88_160
