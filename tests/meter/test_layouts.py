"""One load in the layouts that utilities use. A quarter hour at P kW holds P / 4 kWh."""

from datetime import UTC, datetime, timedelta

import pytest

from advisor.common.errors import InputError
from advisor.meter.read import read_load
from tests.meter.exports import AUTUMN, JULY, SPRING, assert_is, by_day, intervals, naive, notes, read, save

MINUTE = timedelta(minutes=1)
QUARTER = timedelta(minutes=15)


def serial(time):
    return (naive(time) - datetime(1899, 12, 30)) / timedelta(days=1)


def minutes_to_end(start):
    return start.hour * 60 + start.minute + 15


ROWS = {
    "Date,Start Time,End Time,Usage,Units,Cost": lambda s, e, p: f"{s:%F,%H:%M},{e - MINUTE:%H:%M},{p / 4},kWh,$1.10",
    "Account,Date,Revision Date,From,To,USAGE_KWH": lambda s, e, p: (
        f"'007,{s:%x},12/01/2020 06:18,{s:%R},{e:%R},{p / 4}"
    ),
    "Time period,Real energy in kilowatt-hours": lambda s, e, p: f"{s:%F %T}\u00a0 to {e:%F %T},{p / 4}",
    "Day,Interval,kW": lambda s, e, p: f"{s:%d-%b-%y},{s:%R}-{e:%R},{p}",
    "When,kW": lambda s, e, p: f"{s:%F %R}-{e:%R},{p}",
    "Interval End,Demand (kW)": lambda s, e, p: f"{e.month}/{e.day}/{e.year} {e:%I:%M:%S %p},{p}",
    "IntervalEndTime,kWhDelivered,kWhReceived": lambda s, e, p: f"{naive(s) + QUARTER:%F %R},{p / 4},0",
    "Time,Wh": lambda s, e, p: f"{e:%Y/%m/%d %R},{p * 250}",
    "Date,Time,MW": lambda s, e, p: f"{s:%F},{minutes_to_end(s) // 60}:{minutes_to_end(s) % 60:02d},{p / 1000}",
    "DATE,HHMM Time,KWH": lambda s, e, p: f"{s:%Y%m%d},{minutes_to_end(s) // 60}{minutes_to_end(s) % 60:02d},{p / 4}",
    "date,Usage_kWh,CO2": lambda s, e, p: f"{s:%d/%m/%Y} {naive(s) + QUARTER:%R},{p / 4},0",
    "Time,MWh": lambda s, e, p: f"{naive(s) + timedelta(seconds=899):%F %T},{p / 4000}",
    "Date Time,kW": lambda s, e, p: f"{naive(s) + 14 * MINUTE:%F %R},{p}",
    "Read at,kW": lambda s, e, p: f'"{s:%a, %B %d, %Y %I:%M %p %Z}",{p}',
    "Local time,Time zone,kW": lambda s, e, p: f"{s:%F %R,%Z},{p}",
    "Time (UTC),kW": lambda s, e, p: f"{s.astimezone(UTC):%F %R},{p}",
    "ts,kw": lambda s, e, p: f"{s.astimezone(UTC):%FT%T}.000Z,{p}",
    "start_time,end_time,kw": lambda s, e, p: f"{s:%FT%T%z},{e:%FT%T%z},{p}",
    "epoch,power_w": lambda s, e, p: f"{s.timestamp():.0f},{p * 1000}",
    "timestamp,kwh": lambda s, e, p: f"{s.timestamp() * 1000:.0f},{p / 4}",
    "Date/Time,kW": lambda s, e, p: f"{serial(s):.6f},{p}",
    "Date,Time,kW": lambda s, e, p: f"{int(serial(s))},{serial(s) % 1:.8f},{p}",
    "datetime,kw": lambda s, e, p: f"{s:%Y%m%d%H%M},{p}",
    "Year,Month,Day,Hour,Minute,kW": lambda s, e, p: f"{s.year},{s.month},{s.day},{s.hour},{s.minute},{p}",
    "Datum;Uhrzeit;Verbrauch [kWh]": lambda s, e, p: f"{s:%d.%m.%Y;%R};{p / 4}".replace(".5", ",5").removesuffix(".0"),
    "kW\tTime\tTemp": lambda s, e, p: f"{p}\t{s:%F %R}\t71",
    "Meter|Time|Wh": lambda s, e, p: f"12345|{s:%F %R}|{p * 250:,.1f}",
    "Time,Usage": lambda s, e, p: f"{s:%F %R},{p / 4} kWh",
    ",kw": lambda s, e, p: f"{s:%F %T},{p}",
    ",time,kw": lambda s, e, p: f"{s.minute},{s:%F %R},{p}",
    "Time,Demand kW,Usage kWh,Temperature": lambda s, e, p: f"{s:%F %R},{p},{p / 4},70",
    "Date,Hour,kW": lambda s, e, p: f"{f'{s:%F}' if s.hour == s.minute == 0 else ''},{s:%R},{p}",
    "Stamp,kW": lambda s, e, p: f"{s:%F %R}".removesuffix(" 00:00") + f",{p}",
    "MPRN,Read Value,Read Type,Read Date and End Time": lambda s, e, p: f"1000,{p},Active Import (kW),{e:%d-%m-%Y %R}",
    "Date,Hour,Interval,kWh": lambda s, e, p: f"{s:%F},{s.hour + 1},{s.minute // 15 + 1},{p / 4}",
    "Service Start,Day,Time,kWh": lambda s, e, p: f"2019-01-01,{s:%F,%I:%M%p}".lower()[:-1] + f",{p / 4}",
    "Time,Water Plant kW": lambda s, e, p: f"{s:%R %m/%d/%Y},{p}",
    "Logged,kW": lambda s, e, p: f"{s + timedelta(seconds=s.hour % 3):%F %T},{p}",
}


@pytest.mark.parametrize("days", [SPRING, AUTUMN, JULY])
@pytest.mark.parametrize("header", ROWS)
def test_rows(tmp_path, header, days):
    rows = intervals(*days)
    assert_is(read(tmp_path, header, [ROWS[header](*row) for row in rows]), rows)


@pytest.mark.parametrize("header", [header for header in ROWS if header != "Date,Hour,kW"])
def test_newest_first_under_titles_and_over_a_total(tmp_path, header):
    rows = intervals(*AUTUMN)
    mark = next(mark for mark in ";\t|," if mark in header)
    titles = ["Usage report", f"Account{mark}1234567", f"From{mark}2019-11-02", f"Exported{mark}2020-01-05 10:00", ""]
    lines = [ROWS[header](*row) for row in reversed(rows)]
    assert_is(read(tmp_path, titles, header, lines[:9], "", lines[9:], f"Total{mark}99999", "End of report"), rows)


@pytest.mark.parametrize(
    "header",
    [["Time,Load", ",kW"], ["Time,Load", "(local),(kW)"], ["Time,Demand", "-,kW"], ["Units: kW", "Time,Value"]],
)
def test_the_unit_may_stand_under_or_over_the_header(tmp_path, header):
    rows = intervals(*JULY)
    assert_is(read(tmp_path, header, [f"{s:%F %R},{p}" for s, _, p in rows]), rows)


def test_group_names_over_the_header(tmp_path):
    rows = intervals(*JULY)
    assert_is(read(tmp_path, ",Received,Delivered", "Time,kW,kW", [f"{s:%F %R},1,{p}" for s, _, p in rows]), rows)


@pytest.mark.parametrize(
    "header", [[], ["Time,Value"], ["Peak: 480 kW", "Time,Power"], ["Contract kW,500", "Time,Load"]]
)
def test_an_unknown_unit_is_never_guessed(tmp_path, header):
    rows = intervals(*JULY)
    lines = [f"{s:%F %R},{p}" for s, _, p in rows]
    with pytest.raises(InputError, match="unit="):
        read(tmp_path, header, lines)
    assert_is(read(tmp_path, header, lines, unit="kW"), rows)


def test_a_unit_hint_against_the_heading_is_followed_and_named(tmp_path):
    rows = intervals(*JULY)
    load = read(tmp_path, "Time,kW", [f"{s:%F %R},{p / 4}" for s, _, p in rows], unit="kwh")
    assert_is(load, rows)
    assert "unit_overridden" in notes(load)


@pytest.mark.parametrize(
    "opening",
    [
        lambda flow: ["", "Data for 24 hours", f"Energy {flow} time period,Usage {flow} (kWh)"],
        lambda flow: ["", flow, "Time,kWh"],
    ],
)
def test_delivered_and_received_sections_for_each_day(tmp_path, opening):
    rows, lines = intervals(*JULY), []
    for day in by_day(rows).values():
        lines += [*opening("Received"), *(f"{s:%F %R},0.5" for s, _, _ in day)]
        lines += [*opening("Delivered"), *(f"{s:%F %R},{p / 4}" for s, _, p in day)]
    load = read(tmp_path, lines)
    assert_is(load, rows)
    assert "144.00 kWh" in notes(load)["export_ignored"]  # 3 days x 96 x 0.5


def test_channels_in_rows(tmp_path):
    rows = intervals(*AUTUMN)
    kinds = (("Consumption", "kWh", 1 / 4), ("Surplus Generation", "kWh", 0), ("Consumption", "kVARh", 1 / 8))
    lines = [f"{s:%F %R},{flow},{unit},{p * share}" for s, _, p in rows for flow, unit, share in kinds]
    load = read(tmp_path, "Time,Flow,UOM,Value", lines)
    assert_is(load, rows)
    assert (load.kvar == load.kw / 2).all()


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Time,Meter Number,kW", "{0},101,{1}\n{0},102,5"),
        ("Time,Building,kW", "{0},101 Main,{1}\n{0},Annex,5"),
        ("Time,Meter 101 kW,Meter 102 kW", "{0},{1},5"),
    ],
)
def test_two_meters_are_never_mixed(tmp_path, header, line):
    rows = intervals(*JULY)
    lines = [line.format(f"{s:%F %R}", p) for s, _, p in rows]
    with pytest.raises(InputError, match="column=") as refusal:
        read(tmp_path, header, lines)
    assert_is(read(tmp_path, header, lines, column=refusal.value.choices["column"][0]), rows)


def test_a_choice_among_columns_is_named_and_can_be_changed(tmp_path):
    rows = intervals(*JULY)
    lines = ["Time,Chiller kW,Total kW", *(f"{s:%F %R},{p / 2},{p}" for s, _, p in rows)]
    load = read(tmp_path, lines)
    assert_is(load, rows)
    assert "Chiller kW" in notes(load)["column_chosen"]
    assert (read(tmp_path, lines, column="chiller KW").kw == load.kw / 2).all()
    with pytest.raises(InputError, match=r"'Boiler' is not among.*'Chiller kW'"):
        read(tmp_path, lines, column="Boiler")


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("kVAR", 60),
        ("Lagging_Reactive_kVarh", 15),
        ("ReactivePower", 60),
        ("kVA", 100),
        ("kVAh", 25),
        ("PF", 0.8),
        ("Power Factor (%)", 80),
    ],
)
def test_reactive_demand(tmp_path, heading, value):
    # 80 kW and 60 kVAR are 100 kVA at a power factor of 0.8.
    load = read(
        tmp_path, f"Time,kW,Leading kVARh,{heading}", [f"{s:%F %R},80,9,{value}" for s, _, _ in intervals(*JULY)]
    )
    assert set(load.kvar) == {60}
    assert ("kvar_derived" in notes(load)) == (value not in (60, 15))


def test_a_running_total_is_differenced(tmp_path):
    rows = intervals(*AUTUMN)
    total, lines = 5e6, [f"{rows[0][0]:%F %R},5000000"]
    for _, end, kw in rows:
        total += kw / 4
        lines.append(f"{end:%F %R},{total}")
    for heading in ("kWh", "Cumulative kWh"):
        load = read(tmp_path, f"Time,{heading}", lines)
        assert_is(load, rows)
        assert "register_differenced" in notes(load)


def test_a_straight_line_is_a_running_total_only_when_headed_so(tmp_path):
    lines = [f"{start:%F %R},{100 + 5 * index}" for index, (start, _, _) in enumerate(intervals(*JULY))]
    with pytest.raises(InputError, match="only ever rise"):
        read(tmp_path, "Time,kWh", lines)
    assert set(read(tmp_path, "Time,Cumulative kWh", lines).kw) == {20}  # 5 kWh a quarter hour


def clock(minutes):
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


SLOT_HEADINGS = {
    "starts": (15, lambda i: clock(15 * i)),
    "ends": (30, lambda i: f"[{clock(30 * i + 30)}]"),
    "ends at 00:00": (30, lambda i: clock((30 * i + 30) % 1440)),
    "ranges": (15, lambda i: f"{clock(15 * i)}-{clock((15 * i + 15) % 1440)}"),
    "AM and PM": (60, lambda i: f"{(i - 1) % 12 + 1}:00 {'AP'[i // 12]}M"),
    "hour ending": (60, lambda i: f"HE{i + 1}"),
    "numbers": (30, lambda i: str(i + 1)),
    "from zero": (60, lambda i: f"Hour {i}"),
    "HHMM": (15, lambda i: "kW_" + clock(15 * i + 15).replace(":", "")),
}


@pytest.mark.parametrize("days", [JULY, SPRING])
@pytest.mark.parametrize("style", SLOT_HEADINGS)
def test_a_day_in_each_row(tmp_path, style, days):
    step, heading = SLOT_HEADINGS[style]
    rows, slots = intervals(*days, step), range(1440 // step)
    lines = ["Site 7", ",".join(["Date", "Units", "Total", *map(heading, slots)])]
    for day, found in by_day(rows).items():
        values = {(s.hour * 60 + s.minute) // step: p for s, _, p in found}
        lines.append(",".join([f"{day:%b %d %Y} 12:00AM", "kW", "9999", *(str(values.get(i, 0)) for i in slots)]))
    assert_is(read(tmp_path, lines), rows)


@pytest.mark.parametrize("days", [SPRING, AUTUMN])
@pytest.mark.parametrize("columns", [48, 50])
def test_slots_filled_in_turn_on_change_days(tmp_path, days, columns):
    rows = intervals(*days, 30)
    wide = [",".join([f"{day}", *(str(p) for _, _, p in found)]) for day, found in by_day(rows).items()]
    assert_is(read(tmp_path, ",".join(["Date", *(f"P{i + 1}" for i in range(columns))]), wide, unit="kw"), rows)
    long = [f"{day},{i + 1},{p}" for day, found in by_day(rows).items() for i, (_, _, p) in enumerate(found)]
    assert_is(read(tmp_path, "Settlement Date,Settlement Period,kW", long), rows)


@pytest.mark.parametrize("days", [SPRING, AUTUMN, JULY])
@pytest.mark.parametrize("first", [0, 1])
def test_numbered_hours(tmp_path, days, first):
    rows = intervals(*days, 60)
    assert_is(read(tmp_path, "Date,Hour,kWh", [f"{s:%F},{s.hour + first},{p}" for s, _, p in rows]), rows)


def test_flags_between_the_readings_of_a_day(tmp_path):
    rows = intervals(*JULY, 60)
    header = "Date," + ",".join(f"{hour}:00 kWh,{hour}:00 Status" for hour in range(24))
    lines = [f"{day}," + ",".join(f"{p},A" for _, _, p in found) for day, found in by_day(rows).items()]
    assert_is(read(tmp_path, header, lines), rows)


def test_a_day_in_each_column(tmp_path):
    rows = intervals(*JULY, 30)
    days = by_day(rows)
    lines = [f"{clock(30 * i)}," + ",".join(str(found[i][2]) for found in days.values()) for i in range(48)]
    assert_is(read(tmp_path, "Time," + ",".join(map(str, days)), lines, unit="kw"), rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    rows = intervals(*JULY)
    lines = ["Café Zürich", "Time,kW,Temp °F", *(f"{s:%F %R},{p},70" for s, _, p in rows)]
    assert_is(read_load(save(tmp_path, lines, encoding=encoding, newline=newline)), rows)


@pytest.mark.parametrize("pattern", ["%m/%d/%Y", "%d/%m/%Y", "%d/%m/%y", "%y/%m/%d"])
def test_the_order_of_dates_is_the_one_that_is_continuous(tmp_path, pattern):
    rows = intervals("2019-02-03", 4, 60)
    load = read(tmp_path, "Time,kW", [f"{s:{pattern} %R},{p}" for s, _, p in rows])
    assert_is(load, rows)
    assert "date_order" not in notes(load)


def test_one_day_cannot_show_its_order_but_its_fellows_can(tmp_path):
    rows = intervals("2019-02-12", 2, 60)
    files = [
        save(tmp_path, "Time,kW", [f"{s:%d/%m/%Y %R},{p}" for s, _, p in found], name=f"{day}.csv")
        for day, found in by_day(rows).items()
    ]
    assert "month first" in notes(read_load(files[0]))["date_order"]
    assert_is(read_load(files), rows)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2019-07-12 02:00,about 5", r"row 10: 'about 5' under 'kW' is not a number"),
        ("2019-07-12 02:00,inf", "row 10: 'inf'"),
        ("2019-07-12 02:00,1e12", "row 10: .* limit"),
        ("2019-07-12 02:00,1,234.5", "row 10: has more cells than the header"),
        ("2019-07-12 02:00,5 kWh", "mix the units"),
        ('2019-07-12 02:00,"5', "line 10: .*quotation mark"),
        ("2019-02-30 02:00,5", "row 10: '2019-02-30 02:00' is not a real date"),
        ("2019-07-12 02:6x,5", "row 10: .* is not a real date"),
        ("2019-07-12 02:07,5", "row 10: .*grid"),
        ("2019-07-12 02:00-04:00,5", "has no UTC offset"),
    ],
)
def test_a_bad_row_is_named(tmp_path, line, message):
    lines = [f"{s:%F %R},{p}" for s, _, p in intervals(*JULY)]
    lines[8] = line
    with pytest.raises(InputError, match=message):
        read(tmp_path, "Time,kW", lines)


def test_a_split_number_is_noticed_before_a_column_of_text(tmp_path):
    lines = [f"{s:%F %R},{p + 200:,.1f},A" for s, _, p in intervals(*JULY)]
    with pytest.raises(InputError, match="more cells than the header"):
        read(tmp_path, "Time,kW,Status", lines)


def test_marked_hours_and_bookkeeping_columns(tmp_path):
    rows = intervals(*AUTUMN, 60)
    lines = [f"{s:%F},HE{s.hour + 1:02d}{'*' * s.fold},60,{p}" for s, _, p in rows]
    load = read(tmp_path, "UOM,kWh", "Usage Date,Usage Hour,Duration,Consumption", lines)
    assert_is(load, rows)
    assert set(notes(load)) == {"hourly_data"}


def test_a_title_may_say_that_times_are_ends(tmp_path):
    rows = intervals(*JULY)[8:-8]
    assert_is(read(tmp_path, "All times are interval ending", "Time,kW", [f"{e:%F %R},{p}" for _, e, p in rows]), rows)


@pytest.mark.parametrize(
    ("top", "line"),
    [
        (["Customer: KW Plastics", "Time,Value"], "{},{}"),
        (["Demand (kW),480", "Time,Value"], "{},{}"),
        (["Name,Time,Value"], "KW Plastics,{},{}"),
        (["Time,kWh (thousands)"], "{},{}"),
    ],
)
def test_a_name_or_a_figure_is_not_a_unit(tmp_path, top, line):
    with pytest.raises(InputError, match="unit="):
        read(tmp_path, top, [line.format(f"{s:%F %R}", p) for s, _, p in intervals(*JULY)])


@pytest.mark.parametrize("title", ["Times Square Deli, Central Ave, Hartford CT", "Printed 2020-01-01 10:00 UTC"])
def test_an_address_is_not_a_time_zone(tmp_path, title):
    rows = intervals(*JULY)
    assert_is(read(tmp_path, title, "Time,kW", [f"{s:%F %R},{p}" for s, _, p in rows]), rows)


def test_columns_set_apart_by_spaces_and_flows_by_letters(tmp_path):
    rows = intervals(*JULY)
    lines = [f"{s:%F  %R}  {flow}  {p * share}" for s, _, p in rows for flow, share in (("R", 0), ("D", 1))]
    assert_is(read(tmp_path, "Date  Time  Direction  kW", lines), rows)
