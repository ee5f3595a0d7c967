"""Price files and event tables."""

from datetime import UTC

import numpy as np
import pytest

from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.meter.events import read_events
from advisor.meter.prices import read_prices
from tests.meter.exports import AUTUMN, EASTERN, JULY, SPRING, by_day, intervals, save

ZONE = EASTERN.key


def grid_of(days, step=30):
    return TimeGrid(np.array([int(start.timestamp()) for start, _, _ in intervals(*days, step)]), ZONE, step)


def hours(days, step=60):
    """(start, end, $/MWh), some of them negative."""
    return [(start, end, (kw - 651) / 4) for start, end, kw in intervals(*days, step)]


def prices(folder, *lines):
    return read_prices(save(folder, *lines, name="prices.csv"), ZONE)


LAYOUTS = {
    "offsets": ("timestamp,day_ahead_usd_per_mwh", lambda s, e, p: f"{s.isoformat()},{p}"),
    "dollars": ("Time,Price ($/kWh),Load (kWh)", lambda s, e, p: f"{s:%F %R},{p / 1000},5"),
    "cents": (
        "Date;Start;cents/kWh",
        lambda s, e, p: f"{s:%d.%m.%Y;%R};{p / 10}".replace(f"{p / 10}", f"{p / 10}".replace(".", ",")),
    ),
    "a cent sign": ("Hour ending,\u00a2/kWh", lambda s, e, p: f"{e:%F %R},{p / 10}"),
    "accounting": ("Time,LMP $/MWh", lambda s, e, p: f"{s:%m/%d/%Y %I:%M %p}," + (f"(${-p})" if p < 0 else f"${p}")),
    "utc": ("Start (UTC),USD/MWh", lambda s, e, p: f"{s.astimezone(UTC):%F %R},{p}"),
    "a title": ("Day-ahead prices in $/MWh\nTime,Price,Temp", lambda s, e, p: f"{s:%F %R},{p},70"),
    "a column of units": ("Time,Value,Unit", lambda s, e, p: f"{s:%F %R},{p},$/MWh"),
}


@pytest.mark.parametrize("days", [JULY, SPRING, AUTUMN])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_each_interval_its_price(tmp_path, layout, days):
    header, line = LAYOUTS[layout]
    found = prices(tmp_path, header, [line(*row) for row in hours(days)])
    assert found.on(grid_of(days, 15)) == pytest.approx(np.repeat([p / 1000 for _, _, p in hours(days)], 4))


def test_a_day_in_each_row(tmp_path):
    lines = [f"{day}," + ",".join(str(p) for _, _, p in rows) for day, rows in by_day(hours(JULY)).items()]
    found = prices(tmp_path, "Prices ($/MWh)", "Date," + ",".join(f"HE{hour}" for hour in range(1, 25)), lines)
    assert found.on(grid_of(JULY, 60)) == pytest.approx([p / 1000 for _, _, p in hours(JULY)])


def test_finer_prices_are_averaged_and_days_beyond_the_file_are_unknown(tmp_path):
    found = prices(tmp_path, "start,$/MWh", [f"{s.isoformat()},{10 + s.minute}" for s, _, _ in hours(JULY, 15)])
    known = found.known_on(grid_of(("2019-07-14", 2)))
    assert known[:48] == pytest.approx([0.0175, 0.0475] * 24)
    assert np.isnan(known[48:]).all()


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("time,price", hours(JULY), "what unit"),
        ("time,EUR/MWh", hours(JULY), "what unit"),
        ("time,$/kWh", hours(JULY), "not credible"),
        ("time,$/MWh", hours(("2018-07-12", 3)), "2018-07-12 00:00 .* but the load runs from 2019-07-12"),
        ("time,$/MWh", hours(JULY)[:30] + hours(JULY)[32:], "2 hours of the load, the first at 2019-07-13 06:00"),
        ("time,$/MWh", hours(JULY)[:-1], "1 hour of the load, the first at 2019-07-14 23:00"),
        ("time,$/MWh", hours(JULY)[::24], "more than an hour apart"),
        ("time,$/MWh", [*hours(JULY), (*hours(JULY)[5][:2], 99)], "conflicts"),
        ("time,A $/MWh,B $/MWh", [(s, e, f"{p},1") for s, e, p in hours(JULY)], "several series"),
    ],
)
def test_a_faulty_price_file_gets_one_message(tmp_path, header, rows, message):
    with pytest.raises(InputError, match=rf"prices\.csv.*{message}") as refusal:
        prices(tmp_path, header, [f"{s:%F %R},{p}" for s, _, p in rows]).on(grid_of(JULY))
    assert "site's `" not in str(refusal.value)


def test_an_autumn_hour_written_once_is_never_halved(tmp_path):
    lines = [f"{s:%F %R},{60 if (s.day, s.hour) == (3, 1) else 30}" for s, _, _ in hours(AUTUMN) if not s.fold]
    with pytest.raises(InputError, match="1 hour of the load, the first at 2019-11-03 01:00"):
        prices(tmp_path, "time,$/MWh", lines).on(grid_of(AUTUMN))


def events(folder, *lines):
    return read_events(save(folder, *lines, name="events.csv"), ZONE)


@pytest.mark.parametrize(
    "lines",
    [
        ("event,start,end", "peaks,2019-07-13 22:00,2019-07-14 00:00", "other,2019-07-12 10:00,2019-07-12 11:00"),
        ("Event;Start;End", "Peaks;13.07.2019 22:00;13.07.2019 23:59"),
        ("Event,Date,Start Time,End Time", "PEAKS,7/13/2019,10:00 PM,12:00 AM"),
        ("event,start,end", "peaks,2019-07-14T02:00Z,2019-07-14T04:00Z"),
        ("event,start,end", "peaks,2019-07-13 22:00,2019-07-14", "peaks,2019-07-13 22:30,2019-07-13 23:00"),
        ("event,start,end", "peaks,43659.916666667,43660"),
    ],
)
def test_an_event_holds_from_its_start_to_its_end(tmp_path, lines):
    found = events(tmp_path, *lines)
    found.check("peaks", grid_of(JULY))
    assert np.flatnonzero(found.holds("peaks", grid_of(JULY))).tolist() == [92, 93, 94, 95]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("peaks,2018-07-13 16:00,2018-07-13 17:00", "2018-07-13, but the load runs from 2019-07-12"),
        ("cpp,2019-07-13 16:00,2019-07-13 17:00", "no event named 'peaks', only 'cpp'"),
        ("peaks,2019-07-13 16:00,2019-07-13 16:00", "row 2: the event does not end after"),
        ("peaks,2019-07-13 16:45,2019-07-13 17:00", "16:45, inside one of the 30-minute"),
        ("peaks,2019-07-13,2019-07-13", "no time of day"),
        ("peaks,2019-07-13 16:00,", "row 2, column 'end'"),
        ("peaks,7/12/2019 16:00,7/12/2019 17:00", "month or the day first"),
        ("peaks,2019-11-03 01:00,2019-11-03 03:00", "skip or repeat"),
        (",2019-07-13 16:00,2019-07-13 17:00", "is empty"),
    ],
)
def test_a_faulty_event_table_gets_one_message(tmp_path, row, message):
    with pytest.raises(InputError, match=rf"events\.csv.*{message}"):
        events(tmp_path, "event,start,end", row).check("peaks", grid_of(JULY))


def test_a_winter_load_needs_none_of_its_own_summers_events(tmp_path):
    found = events(tmp_path, "event,start,end", "peaks,2019-07-13 16:45,2019-07-13 17:00")
    found.check("peaks", grid_of(SPRING, found.step_minutes))
    assert found.step_minutes == 15
