"""Workbooks, Parquet, Green Button, zips, pandas objects and the limits on them."""

import subprocess
import sys
import zipfile
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

from advisor.common.errors import InputError
from advisor.meter.files import limits
from advisor.meter.hints import Hints
from advisor.meter.read import read_load
from advisor.meter.write import write_load
from tests.meter.exports import AUTUMN, JULY, assert_is, by_day, clean, feed, intervals, naive, notes, save, scaled

WH = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0}


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "meter.xlsx")
    return folder / "meter.xlsx"


def zipped(folder, members):
    with zipfile.ZipFile(folder / "meter.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "meter.zip"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (["Hour", "kWh", "Temp"], lambda s, p: [naive(s), p / 4, 70]),
        ([None, "Date", "Time", "kW"], lambda s, p: [None, s.date(), s.time(), p]),
        (["Date", "Time", "kW"], lambda s, p: [s.date(), timedelta(hours=s.hour, minutes=s.minute + 15), p]),
        (["Meter", "Data", "Hora", "Ativa (kW)"], lambda s, p: ["0012", f"{s:%Y/%m/%d}", f"{s:%R}", str(p)]),
    ],
)
def test_workbooks(tmp_path, header, cells):
    rows = intervals(*AUTUMN)
    table = [["Disclaimer"], ["First day", rows[0][0].date()], [], header, *(cells(s, p) for s, _, p in rows)]
    assert_is(read_load(workbook(tmp_path, Notes=[["Read me"], ["Printed", "2020-01-01"]], Data=table)), rows)


def test_sheets_are_joined_and_a_daily_summary_is_skipped(tmp_path):
    rows = intervals(*JULY)
    sheets = {
        f"{day:%b%d}": [["Time", "kW"], *([naive(s), p] for s, _, p in found)] for day, found in by_day(rows).items()
    }
    load = read_load(workbook(tmp_path, Summary=[["Day", "kWh"], *([day, 5] for day in by_day(rows))], **sheets))
    assert_is(load, rows)
    assert "Summary" in notes(load)["part_skipped"]


def test_a_sheet_for_each_meter_is_chosen_by_name(tmp_path):
    rows = intervals(*JULY)
    sheets = {
        name: [["Time", "kW"], *([naive(s), p * n] for s, _, p in rows)] for name, n in (("East", 2), ("West", 1))
    }
    path = workbook(tmp_path, **sheets)
    with pytest.raises(InputError, match=r"several sets.*'East', 'West'"):
        read_load(path)
    assert_is(read_load(path, Hints(column="west")), rows)


@pytest.mark.parametrize("aware", [True, False])
def test_pandas_objects_and_parquet(tmp_path, aware):
    zone = "America/Chicago" if aware else "America/New_York"
    rows = intervals(*AUTUMN, zone=ZoneInfo(zone))
    index = pd.DatetimeIndex([s if aware else naive(s) for s, _, _ in rows])
    series = pd.Series([p for _, _, p in rows], index, name="kw")
    frame = pd.DataFrame({"timestamp": index, "kWh": series.to_numpy(np.float32) / 4, "meter": "A"})
    originals = series.copy(), frame.copy()
    frame.to_parquet(tmp_path / "columns.parquet")
    series.to_frame().to_parquet(tmp_path / "indexed.parquet")
    for source in (series, frame, frame.iloc[::-1], frame.astype(object), *tmp_path.iterdir()):
        load = read_load(source)
        assert_is(load, rows)
        assert (load.timezone, load.notes) == (zone, ())
    assert series.equals(originals[0])
    assert frame.equals(originals[1])


def test_a_series_is_checked_like_a_file():
    series = pd.Series([1, pd.NA, 3, 4], pd.date_range("2019-01-07", periods=4, freq="30min"), dtype="Float64")
    with pytest.raises(InputError, match="unit"):
        read_load(series)
    load = read_load(series, Hints(unit="kw"))
    assert (load.kw.tolist(), set(notes(load))) == ([1, 2, 3, 4], {"gap_filled"})
    for source in (pd.Series([1.0, 2.0], name="kw"), pd.DataFrame(), [], 5):
        with pytest.raises(InputError):
            read_load(source)


def test_green_button_takes_delivered_energy_by_its_own_reading_type(tmp_path):
    rows = intervals(*AUTUMN, zone=ZoneInfo("America/Los_Angeles"))
    text = feed(
        ("gas", {"uom": 169, "powerOfTenMultiplier": 3}, scaled(rows, 1)),
        ("1", WH | {"flowDirection": 19}, scaled(rows, 1)),
        ("1", WH | {"flowDirection": 4}, scaled(rows, 249)),
        ("1", WH | {"powerOfTenMultiplier": -3}, scaled(rows, 250_000)[::-1]),
        ("1", WH | {"uom": 73, "powerOfTenMultiplier": 1}, scaled(rows, 12.5)),
        ("1", WH, [(rows[0][0], rows[96][0], 5)]),
        local_time="<dstOffset>3600</dstOffset><tzOffset>-28800</tzOffset>",
    )
    bare = save(tmp_path, "", text, name="usage.xml")
    packed = zipped(
        tmp_path, {"a/usage.xml": text, "__MACOSX/._usage.xml": b"\0\5", "readme.txt": "Hello", "x.pdf": "%PDF"}
    )
    for load in map(read_load, (bare, packed)):
        assert_is(load, rows)
        assert (load.kvar == load.kw / 2).all()
        assert load.timezone == "America/Los_Angeles"
        assert "export_ignored" in notes(load)


def test_green_button_with_two_meters_or_no_unit_asks(tmp_path):
    rows = intervals(*JULY)
    path = save(tmp_path, feed(("A", WH, scaled(rows, 1)), ("B", WH, scaled(rows, 250))))
    with pytest.raises(InputError, match="column="):
        read_load(path)
    assert_is(read_load(path, Hints(column="B")), rows)
    readings = (
        f"<e:IntervalReading><e:timePeriod><e:start>{s.timestamp():.0f}</e:start></e:timePeriod>"
        f"<e:value>{p / 4}</e:value></e:IntervalReading>"
        for s, _, p in rows
    )
    path = save(tmp_path, '<entry xmlns:e="urn:e"><e:IntervalBlock>', list(readings), "</e:IntervalBlock></entry>")
    with pytest.raises(InputError, match="unit="):
        read_load(path)
    assert_is(read_load(path, Hints(unit="kwh")), rows)


def test_several_files_in_any_order_and_format_may_overlap(tmp_path):
    rows = intervals(*JULY)
    files = [save(tmp_path, feed(("1", WH, scaled(rows[96:], 250))), name="b.xml"), save(tmp_path, clean(rows[:100]))]
    load = read_load(files)
    assert_is(load, rows)
    assert "4 exact duplicates" in notes(load)["duplicates_dropped"]
    assert_is(read_load(zipped(tmp_path, {file.name: file.read_bytes() for file in files})), rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7", "is a PDF"),
        (bytes(range(256)) * 9, "is not text"),
        (b"PK\x03\x04broken", "cannot be read"),
        (b"PK\x05\x06" + bytes(18), "is empty"),
        (b"PAR1broken", "not a readable Parquet"),
        (b"\xd0\xcf\x11\xe0broken", "not a readable workbook"),
        (b"<feed><entry>", "not well-formed"),
        (b"<html><body>Sign in</body></html>", "no Green Button"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (b"<a>" * 100, "nested past the limit"),
        (b"a," * 5000, "limit of 4,000 columns"),
        (b"a" * 2_000_000, "cannot be split"),
        (b"Time,kW\n1971-01-01 00:00,1\n2030-01-01 00:00,1\n2030-01-01 00:30,1\n2030-01-01 01:00,1", "50 years"),
    ],
    ids=range(14),
)
def test_what_is_not_a_meter_file(tmp_path, content, message):
    (tmp_path / "meter.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"meter\.csv.*{message}"):
        read_load(tmp_path / "meter.csv")


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in ((tmp_path / "gone.csv", "no such file"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=message):
            read_load(path)


def test_size_limits_hold_for_what_archives_unpack_to(tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit is 2,000 MB"):
        read_load(tmp_path / "large.csv")
    with pytest.raises(InputError, match="200 times"):
        read_load(zipped(tmp_path, {"meter.csv": b"0" * 21_000_000}))
    book = workbook(tmp_path, Data=[["Time", "kW"], *([naive(s), p] for s, _, p in intervals(*JULY))])
    monkeypatch.setattr(limits, "MAX_BYTES", 2 * book.stat().st_size)
    for path in (book, zipped(tmp_path, {"inner.xlsx": book.read_bytes()})):
        with pytest.raises(InputError, match="unpacks to"):
            read_load(path)


def test_one_far_cell_in_a_workbook_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells"):
        read_load(tmp_path / "far.xlsx")


def test_a_dispatch_file_reads_back_with_no_hint_and_without_pandas(tmp_path):
    rows = intervals(*AUTUMN, 30)[3:]
    load = read_load(save(tmp_path, clean(rows)))
    load = load.with_kw(load.kw, load.kw / 3)
    extras = dict.fromkeys(("original_kw", "import_kw", "=a,b_kw", "solar_kw", "kwh_kw", "end time_kw"), -load.kw / 7)
    write_load(tmp_path / "dispatch.csv", load, extras)
    header, first = (tmp_path / "dispatch.csv").read_text().splitlines()[:2]
    assert header == 'timestamp,kw,kvar,original_kw,import_kw,"\'=a,b_kw",solar_kw,kwh_kw,end time_kw'
    assert first.startswith(f"2019-11-02T01:30-04:00,{rows[0][2]:.6f},")
    again = read_load(tmp_path / "dispatch.csv")
    assert_is(again, rows)
    assert (again.kvar == load.kvar).all()
    assert again.notes == ()
    script = "import sys, advisor.meter.read as r; r.read_load(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, tmp_path / "dispatch.csv"], check=True)
