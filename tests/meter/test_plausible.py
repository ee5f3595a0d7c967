"""The last line of defence."""

from datetime import date

import pytest

from advisor.meter.quality.plausible import doubts
from tests.meter.exports import notes, read
from tests.meter.test_parts import WINTER, kwh, midnight, office, registers, totals
from tests.support import make_load


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize("restarts", [midnight, lambda _: False])
def test_a_running_total_under_a_heading_of_power_raises_the_alarm(tmp_path, step, restarts):
    rows = office(WINTER, step)
    load = read(tmp_path, registers(rows, "Time,kW", totals(rows, 0, restarts=restarts)))
    assert next(iter(notes(load))) == "load_only_climbs"


@pytest.mark.parametrize("step", [5, 15, 30])
@pytest.mark.parametrize("hours", [1, 2, 4, 6, 8, 12])
@pytest.mark.parametrize("heading", ["kWh", "cumulative kWh"])
def test_a_count_that_restarts_within_the_day_is_read_right_or_raises_the_alarm(tmp_path, step, hours, heading):
    rows = office(WINTER, step)
    counts = totals(rows, 0, restarts=lambda row: row[0].minute == 0 and row[0].hour % hours == 0)
    load = read(tmp_path, registers(rows, f"Time,{heading}", counts))
    assert "load_only_climbs" in notes(load) or load.kwh == pytest.approx(sum(map(kwh, rows)), rel=0.01)
    if heading == "cumulative kWh" and hours * 60 >= 4 * step:
        assert load.kwh == pytest.approx(sum(map(kwh, rows)), rel=0.01)


def codes(billed=(), limit_kw=None):
    return [note.code for note in doubts(make_load("2019-05-01", "2019-08-01", 100), billed, limit_kw)]


@pytest.mark.parametrize(
    ("year", "kwh", "peak_kw", "doubted"),
    [
        (2019, 72000, 100, False),
        (2019, 60000, 250, False),
        (2019, None, None, False),
        (2019, 72000 * 40, None, True),
        (2019, 72000 / 2, None, True),
        (2019, None, 25, True),
        (2017, 72000 / 2, None, False),
        (2017, 72000 / 4, None, True),
    ],
)
def test_a_load_is_set_against_its_bills(year, kwh, peak_kw, doubted):
    assert codes([(date(year, 6, 1), date(year, 7, 1), kwh, peak_kw)]) == ["load_disagrees_with_bills"] * doubted


def test_a_load_is_set_against_its_service():
    assert codes(limit_kw=90) == codes(limit_kw=2000) == []
    assert codes(limit_kw=50) == ["load_far_over_service_limit"]
    assert codes(limit_kw=8000) == ["load_far_under_service_limit"]
