"""Advice on finer windows, export, hourly prices and optional riders."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import advisor
from tests.advice.scenes import BATTERY, codes, message, tariff_file

JULY = pd.date_range("2019-07-01", "2019-08-01", freq="15min", tz="America/New_York", inclusive="left")
YEAR = pd.date_range("2019-01-01", "2020-01-01", freq="30min", tz="America/New_York", inclusive="left")


def kw(times, values):
    return pd.Series(values, index=times, name="kw", dtype=float)


def advise(site, replay=False, **keys):
    return advisor.advise({"riders": "none", **keys, "site": [site]}, replay=replay).sites[0]


def test_each_schedule_is_solved_at_the_step_of_its_own_window(tmp_path):
    load = kw(JULY, 100.0 + 200 * (np.arange(len(JULY)) == 1000))
    files = [tariff_file(tmp_path, f"w{m}", 10, 10, demand=f"window_minutes = {m}") for m in (15, 30)]
    site = advise({"load": load, "battery": [BATTERY]}, schedules=files)
    fine, coarse = site.option("w15"), site.option("w30")
    assert (fine.unchanged.total, coarse.unchanged.total) == (7445 + 3000, 7445 + 2000)
    assert fine.optimized.bill.months[0].billing_kw == pytest.approx(200)
    assert [len(option.optimized.operation.load) for option in (fine, coarse)] == [len(JULY), len(JULY) // 2]
    assert "coarser_than_window" not in codes(site.warnings)
    assert "w15" in message(advise({"load": load[::2]}, schedules=files).warnings, "coarser_than_window")


def test_new_solar_earns_the_export_price_only_where_one_is_paid(tmp_path):
    # From 12:00 to 13:00 it gives 150 kW to a load of 100: 3,100 kWh used and 1,550 sent out.
    paid = '[[charge]]\nkind = "export"\nname = "Buy-back"\ncents_per_kwh = 4'
    files = [tariff_file(tmp_path, "pays", top=paid), tariff_file(tmp_path, "spills")]
    site = advise(
        {"load": kw(JULY, 100), "solar": [{"production": kw(JULY, 150 * (JULY.hour == 12))}]}, schedules=files
    )
    assert [site.option(name).optimized.total for name in ("pays", "spills")] == [7440 - 310 - 62, 7440 - 310]


def test_hourly_prices_are_offered_only_with_their_files_and_say_where_they_break_even(tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("start,$/kWh\n" + "".join(f"{time.isoformat()},0.03\n" for time in YEAR[::2]))
    site = {"load": kw(YEAR, 400), "current_schedule": "TOU-GSD-18"}
    assert advise(site, rate_book="2026").option("RTP-DA-13") is None
    advice = advise({**site, "prices": str(prices), "baseline": kw(YEAR, 300)}, rate_book="2026")
    hourly = advice.option("RTP-DA-13")
    rival, even = advice.option(hourly.break_even.against), hourly.break_even
    # 100 kW over the baseline are 876,000 kWh, so each cent on the mean price costs $8,760.
    assert (even.mean_price, even.cheaper_below) == (pytest.approx(0.03), True)
    assert even.price == pytest.approx(0.03 + float(rival.cost - hourly.cost) / 876_000, abs=1e-5)
    assert f"{100 * even.price:.2f} cents" in message(advice.warnings, "break_even_price")


@pytest.mark.parametrize(("peak_hour", "expected"), [(15, "PLM-19"), (2, "PLM-19+OP-5")])
def test_the_off_peak_rider_is_advised_only_where_the_peak_is_at_night(peak_hour, expected):
    load = kw(YEAR, 100 + 200 * ((YEAR.hour == peak_hour) & (YEAR.day_of_week < 5)))
    site = advise({"load": load, "current_schedule": "PLM-19"}, rate_book="2026", schedules=["PLM-19", "PLM-19+OP-5"])
    assert site.recommended == expected
    july = site.option(expected).unchanged.bill.months[6]
    assert july.billing_kw == (300 if peak_hour == 15 else Decimal("0.6") * 300)
    assert ("Only the rider changes" in " ".join(site.actions)) == (peak_hour == 2)
