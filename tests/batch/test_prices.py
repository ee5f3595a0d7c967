"""Studies on hourly prices, events, finer windows, export and quotes."""

import pandas as pd

import advisor
from tests.advice.verify.sites import at_hours, flat, saved, tariff
from tests.batch.studies import ACCOUNTS, examples, read_rows, run_here, write_study

JUNE = {"end": "2019-07-01"}
TEMPLATE = 'schedules = ["Own.toml"]\n[[site]]\nload = "meter.csv"\ncurrent_schedule = "Own.toml"\n'


def totals(folder):
    return [float(row["unchanged_total"]) for row in read_rows(folder / "out")]


def test_prices_and_events_are_inputs_of_a_run(tmp_path):
    periods = [{"name": "cp", "when": [{"events": "cp"}]}, {"name": "other"}]
    charges = [{"kind": "hourly", "name": "Supply"}]
    tariff(tmp_path, "Own", None, 20, demand={"period": "cp", "measure": "mean"}, period=periods, charges=charges)
    load = flat(100, **JUNE)
    saved(load + at_hours(load, {15: 100}), tmp_path / "meter.csv")

    def write(name, dollars_per_mwh):
        saved(flat(dollars_per_mwh, minutes=60, **JUNE).rename("$/MWh"), tmp_path / f"{name}.csv")

    def event(hour):
        (tmp_path / "events.csv").write_text(f"event,start,end\ncp,2019-06-11 {hour}:00,2019-06-11 {hour + 1}:00\n")

    write("low", 20), write("high", 40), event(15)
    accounts = "name,prices\na,low.csv\nb,high.csv\n"
    study = write_study(tmp_path, ACCOUNTS, TEMPLATE + 'events = "events.csv"', accounts)
    # 75,000 kWh, and 200 kW in the event.
    assert run_here(study)["files_parsed"] == 4 and totals(tmp_path) == [1500 + 4000, 3000 + 4000]
    write("high", 60)
    assert run_here(study)["computed"] == 1 and totals(tmp_path) == [1500 + 4000, 4500 + 4000]
    event(10)
    assert run_here(study)["computed"] == 2 and totals(tmp_path) == [1500 + 2000, 4500 + 2000]


def test_quarter_hours_and_export_reach_the_worker(tmp_path):
    charges = [{"kind": "export", "name": "Export", "cents_per_kwh": 4}]
    tariff(tmp_path, "Own", None, 10, demand={"window_minutes": 15}, charges=charges)
    load = flat(100, minutes=15, **JUNE)
    load[load.index.hour == 12] = -50
    load["2019-06-11 15:00"] = 300
    saved(load, tmp_path / "meter.csv")
    run_here(write_study(tmp_path, 'scenario = "base.toml"\n[sweep]\nload_scale = [1, 2]', TEMPLATE))
    assert totals(tmp_path) == [3000 - 60, 6000 - 120]


def test_a_swept_quote_ranks_the_sites_by_npv(tmp_path):
    tariff(tmp_path, "Own", 5, 15, demand={})
    year = flat(100, "2019-01-01", "2020-01-01")
    for name, extra_kw in (("small", 10), ("large", 100)):
        saved(year + at_hours(year, {15: extra_kw}), tmp_path / f"{name}.csv")
    template = TEMPLATE + "[[site.battery]]\npower_kw = 50\nenergy_kwh = 100\n"
    sweep = examples("analyst-guide.md", "toml")[1].replace("40000, 60000", "900000")
    result = run_here(write_study(tmp_path, ACCOUNTS + sweep, template, "load\nsmall.csv\nlarge.csv\n"))
    assert [(one["site"], one["buy"]) for one in result["opportunities"]] == [("large", "battery"), ("small", None)]
    assert [one["purchase_price"] for one in result["totals"]] == [20000, 0]
    battery = {"power_kw": 50, "energy_kwh": 100, "quote": {"dollars": 20000}}
    own = str(tmp_path / "Own.toml")
    site = {"load": tmp_path / "large.csv", "current_schedule": own, "battery": [battery]}
    (alone,) = advisor.advise({"schedules": [own], "site": [site]}).sites
    row = pd.read_parquet(tmp_path / "out" / "results.parquet").iloc[0]
    expected = [alone.purchases[0].npv, alone.saving.achievable, alone.saving.low, alone.saving.high]
    assert list(row[["npv", "advised_achievable_saving", "saving_low", "saving_high"]]) == list(map(float, expected))
    # At most 50 kW a month at $15.
    assert 0 < row.advised_achievable_saving <= row.advised_saving <= 9000
