"""Eligibility as a decision."""

from datetime import date

import pytest

from tests.advice.scenes import BATTERY, ON_PEAK, codes, message, site_advice, tariff_file, year
from tests.support import make_load

# Energy is dear for all but the first hour of the day, so a battery would gladly charge at full power then.
CHEAP_HOUR = """
period = [{ name = "night", when = [{ hours = ["00:00-01:00"] }] }, { name = "day" }]
[[eligibility.limits]]
measure = "peak_kw"
under = 150
[[charge]]
kind = "energy"
name = "Day"
period = "day"
cents_per_kwh = 20
"""


@pytest.mark.parametrize(("kw", "eligible", "peak_kw"), [(100, "yes", 149.999), (160, "no", 260)])
def test_a_dispatch_keeps_an_eligible_site_under_the_limit(tmp_path, kw, eligible, peak_kw):
    schedules = [tariff_file(tmp_path, "small", top=CHEAP_HOUR)]
    (option,) = site_advice(make_load("2019-07-01", "2019-07-04", kw), schedules=schedules, battery=[BATTERY]).options
    assert option.eligible == eligible
    assert option.optimized.operation.load.kw.max() == pytest.approx(peak_kw, abs=1e-4)


def test_a_site_that_can_shave_its_way_in_is_told_when_and_at_what_risk():
    site = site_advice(year(400, at={ON_PEAK: 560}), "TOU-GSD-7", battery=[BATTERY])  # 0.95 x 560 = 532 kW
    option, best = site.option("PLM-8"), site.option(site.recommended)
    assert (option.eligible, option.opening.opens, option.opening.held_under_kw) == ("confirm", date(2020, 7, 1), 490)
    assert option.optimized.bill.months[6].billing_kw == pytest.approx(460)
    assert best is not option
    assert option.opening.miss_cost == best.optimized.cost - option.optimized.cost > 0
    assert "2020-07-01" in message(site.warnings, "cheaper_if_confirmed")


@pytest.mark.parametrize(
    ("peak_kw", "battery"),
    [
        (620, BATTERY),  # 0.95 x 520 = 494 kW is under the limit, but not by the margin
        (560, {**BATTERY, "energy_kwh": 10}),  # enough power, but 44 kW for half an hour needs 22 kWh
    ],
)
def test_a_site_that_cannot_hold_the_margin_stays_out(peak_kw, battery):
    load = make_load("2019-07-08", "2019-07-12", 400, at={ON_PEAK: peak_kw})
    option = site_advice(load, battery=[battery]).option("PLM-8")
    assert (option.eligible, option.optimized, option.opening) == ("no", None, None)
    assert "cannot hold it" in option.reasons[-1]


def test_a_dispatch_that_drops_under_a_lower_limit_is_flagged(tmp_path):
    large = tariff_file(tmp_path, "large", 10, 12, top='[[eligibility.limits]]\nmeasure = "peak_kw"\nat_least = 150')
    load = make_load("2019-07-08", "2019-07-12", 100, at={ON_PEAK: 160})
    site = site_advice(load, schedules=[large], battery=[BATTERY])
    assert site.options[0].eligible == "yes"
    assert "below_lower_limit" in codes(site.warnings)
