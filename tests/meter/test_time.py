"""Clocks, zones, stamps and steps."""

from datetime import UTC, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from advisor.common.errors import InputError
from advisor.meter.hints import Hints
from advisor.meter.read import inspect_meter, read_load
from tests.meter.exports import AUTUMN, JULY, SPRING, assert_is, clean, intervals, naive, notes, read, save

EST = timezone(timedelta(hours=-5))


def lines(rows, stamp=lambda start, end: start, header="Time,kW"):
    return [header, *(f"{stamp(start, end):%F %R},{kw}" for start, end, kw in rows)]


@pytest.mark.parametrize("step", [1, 5, 10, 15, 30, 60])
@pytest.mark.parametrize("days", [SPRING, AUTUMN])
@pytest.mark.parametrize("ends", ["no", "on the new clock", "on the old clock"])
def test_each_step_across_each_change(tmp_path, step, days, ends):
    rows = intervals(*days, step)
    stamps = {
        "no": lambda start, end: start,
        "on the new clock": lambda start, end: end,
        "on the old clock": lambda start, end: naive(start) + timedelta(minutes=step),
    }
    load = read(tmp_path, lines([(s, e, p * step / 60) for s, e, p in rows], stamps[ends], "Time,kWh"))
    assert_is(load, rows)
    assert load.step_minutes == step
    assert set(notes(load)) - {"hourly_data"} == (set() if ends == "no" else {"stamps_end"})


def test_a_clean_leap_year_from_any_day_has_no_warnings(tmp_path):
    rows = intervals("2019-08-17", 366, 30)
    load = read(tmp_path, clean(rows))
    assert_is(load, rows)
    assert (len(load), load.notes, load.timezone) == (366 * 48, (), "America/New_York")


@pytest.mark.parametrize("edge", [0, 1])
@pytest.mark.parametrize(("before", "after"), [(60, 15), (15, 30), (5, 60), (30, 10)])
def test_the_step_may_change(tmp_path, before, after, edge):
    rows = intervals("2019-01-07", 2, before) + intervals("2019-01-09", 2, after)
    energy = [(s, e, p * (e - s).seconds / 3600) for s, e, p in rows]
    load = read(tmp_path, lines(energy, lambda *edges: edges[edge], "Time,kWh"))
    assert_is(load, rows)
    assert load.step_minutes == max(before, after)
    assert "2019-01-09 00:00" in notes(load)["step_changes"]


def test_a_few_missing_rows_are_not_a_change_of_step(tmp_path):
    rows = intervals("2019-01-07", 3)
    kept = rows[:40] + rows[40:60:2] + rows[60:]
    load = read(tmp_path, lines([(s, e, p / 4) for s, e, p in kept], header="Time,kWh"))
    assert_is(load, rows)
    assert set(notes(load)) == {"gap_filled"}


def test_a_meter_on_standard_time_shows_itself_in_spring(tmp_path):
    rows = intervals("2019-03-01", 260, 60)
    load = read(tmp_path, lines(rows, lambda start, end: start.astimezone(EST)))
    assert_is(load, rows)
    assert "2019-03-10" in notes(load)["standard_time"]
    assert load.timezone == "America/New_York"


def test_the_march_file_settles_the_clock_of_the_others(tmp_path):
    rows = intervals("2019-03-09", 6, 60)
    parts = [lines(part, lambda start, end: start.astimezone(EST)) for part in (rows[72:], rows[:72])]
    assert_is(read_load([save(tmp_path, part, name=f"{i}.csv") for i, part in enumerate(parts)]), rows)


@pytest.mark.parametrize(("hint", "clock"), [("Etc/GMT+5", EST), ("EST", EST), ("utc", UTC)])
def test_a_fixed_clock_still_means_a_site_on_eastern_time(tmp_path, hint, clock):
    rows = intervals(*JULY)
    written = lines(rows, lambda start, end: start.astimezone(clock))
    assert "Etc/GMT+5" in notes(read(tmp_path, written))["clock_assumed"]
    load = read(tmp_path, written, timezone=hint)
    assert_is(load, rows)
    assert load.timezone == "America/New_York"


def test_est_is_believed_unless_the_clock_changes(tmp_path):
    rows = intervals(*JULY)
    assert_is(read(tmp_path, lines(rows, lambda start, end: start.astimezone(EST), "Time (EST),kW")), rows)
    rows = intervals(*SPRING)
    assert_is(read(tmp_path, "Time,kW", [f"{s:%F %R} EST,{p}" for s, _, p in rows]), rows)


@pytest.mark.parametrize("filler", ["", "0"])
@pytest.mark.parametrize("shift", [0, 15])
def test_placeholders_in_the_skipped_hour(tmp_path, filler, shift):
    rows = intervals(*SPRING)
    written = lines(rows, lambda start, end: naive(start) + timedelta(minutes=shift))
    written[105:105] = [
        f"2019-03-10 {(120 + shift + m) // 60}:{(shift + m) % 60:02d},{filler}" for m in (0, 15, 30, 45)
    ]
    load = read(tmp_path, written)
    assert_is(load, rows)
    assert set(notes(load)) <= {"stamps_end"}


def test_the_repeated_hour_written_once(tmp_path):
    rows = [(s, e, 100) for s, e, _ in intervals(*AUTUMN, 60) if not s.fold]
    once = save(tmp_path, lines(rows, header="Time,kWh"))
    assert (read_load(once).kw == 100).all()
    assert "2019-11-03" in notes(read_load(once))["gap_filled"]
    assert inspect_meter(once).total_kwh == 72 * 100
    rows[25] = (*rows[25][:2], 200)
    summed = save(tmp_path, lines(rows, header="Time,kWh"))
    assert (read_load(summed).kw == 100).all()
    assert inspect_meter(summed).total_kwh == 73 * 100


def test_the_repeated_hour_sorted_by_its_text(tmp_path):
    rows = intervals(*AUTUMN)
    assert_is(read(tmp_path, lines(sorted(rows, key=lambda row: naive(row[0])))), rows)


@pytest.mark.parametrize("zone", ["America/Chicago", "America/Los_Angeles", "Europe/Berlin"])
def test_the_site_is_where_offsets_titles_or_the_hint_say(tmp_path, zone):
    rows = intervals("2019-10-26", 10, 60, ZoneInfo(zone))
    for load in (
        read(tmp_path, clean(rows)),
        read(tmp_path, lines(rows), timezone=zone),
        read(tmp_path, f"Time zone: {zone}", lines(rows)),
        read(tmp_path, clean([(s.astimezone(UTC), e, p) for s, e, p in rows]), timezone=zone),
    ):
        assert_is(load, rows)
        assert load.timezone == zone


def test_another_zones_clock_change_asks_for_the_hint(tmp_path):
    with pytest.raises(InputError, match=r"2019-10-27 02:00 conflicts.*timezone="):
        read(tmp_path, lines(intervals("2019-10-26", 3, 60, ZoneInfo("Europe/Berlin"))))


def test_stamps_that_nothing_settles_are_named_and_follow_the_hint(tmp_path):
    rows = intervals("2019-01-07", 2)[10:-10]
    written = lines(rows, lambda start, end: end)
    assert "stamps='end'" in notes(read(tmp_path, written))["stamps_assumed"]
    load = read(tmp_path, written, stamps="end")
    assert_is(load, rows)
    assert load.notes == ()


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["2019-01-01,10", "2019-01-02,20.5", "2019-01-03,30"], r"daily.*too coarse.* 60\.5 kWh"),
        (["2019-01-01 00:00,10", "2019-02-01 00:00,20", "2019-03-01 00:00,5"], "monthly.*too coarse"),
        (["2019-01-01 00:00,1", "2019-01-01 02:00,1", "2019-01-01 04:00,1"], "2 hours apart.*too coarse"),
        (["2019-01-01 00:00,1", "2019-01-01 00:20,1", "2019-01-01 00:40,1"], "20 minutes apart"),
        (["2019-01-01 00:00:00,1", "2019-01-01 00:00:10,1", "2019-01-01 00:00:20,1"], "under a minute"),
        (["2019-01-01 10:00,1"], "single time"),
        ([], "no readings"),
    ],
)
def test_steps_that_cannot_be_billed(tmp_path, written, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "Time,kWh", written)


@pytest.mark.parametrize("hints", [{"unit": "kva"}, {"stamps": "middle"}, {"timezone": "Mars/Base"}, {"column": 3}])
def test_bad_hints(hints):
    with pytest.raises(InputError, match=next(iter(hints))):
        Hints(**hints)
