"""One load in random layouts has one bill; a mutated file gives a load or a clear error."""

import io
import json
import zipfile
from contextlib import suppress
from datetime import UTC, timedelta, timezone
from functools import cache
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.billing.bill import bill_load
from advisor.common.errors import InputError
from advisor.common.grid import TimeGrid
from advisor.meter.load import Load
from advisor.meter.read import read_load, read_meter
from advisor.meter.tables.table import read_table
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import billing_cycles
from tests.meter.exports import assert_is, by_day, clean, feed, intervals, naive, notes, save, scaled

# Each period has a clock change; the first has both summer and winter prices.
PERIODS = (("2019-09-27", 39), ("2020-02-27", 12))
UNITS = {"kW": lambda step: 1, "MW": lambda step: 1e-3, "kWh": lambda step: step / 60, "Wh": lambda step: step / 0.06}
WH = {"uom": 72, "flowDirection": 1}
one_of = st.sampled_from


def bills(load):
    tariffs = rate_book("2013").tariffs.values()
    return [bill_load(load, Contract(t), billing_cycles(load, t.timezone)).total for t in tariffs]


@cache
def true_bills(period):
    rows = intervals(*period, 30)
    return bills(Load(TimeGrid(np.array([int(s.timestamp()) for s, _, _ in rows])), np.array([p for _, _, p in rows])))


@st.composite
def stamp_writers(draw, period):
    """The headings of the time columns, and a function from an interval to their cells."""
    day = draw(one_of(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d"]))
    time = draw(one_of(["%H:%M", "%H:%M:%S", "%I:%M %p"]))
    clock = draw(one_of(["local", "offset", "name", "utc", "epoch"] + ["standard"] * (period[0] == "2020-02-27")))
    suffix = {"offset": "%z", "name": " %Z", "utc": " UTC"}.get(clock, "")
    zone = {"utc": UTC, "standard": timezone(timedelta(hours=-5))}.get(clock)
    edges = draw(one_of([(0,), (1,), (0, 1)]))
    split = draw(st.booleans()) and clock != "epoch"
    named = len(edges) == 2 or clock == "standard" or draw(st.booleans())

    def cells(*times):
        chosen = [times[edge].astimezone(zone or times[edge].tzinfo) for edge in edges]
        if clock == "epoch":
            return [f"{moment.timestamp():.0f}" for moment in chosen]
        patterns = [day, time + suffix] if split else [f"{day} {time}{suffix}"]
        return [moment.strftime(pattern) for moment in chosen for pattern in patterns]

    parts = ["Date", "Time"] if split else ["Timestamp"]
    return [f"{('Start ', 'End ')[edge] * named}{part}" for edge in edges for part in parts], cells


class Export(SimpleNamespace):
    def __repr__(self):
        return repr((self.lines[:6], self.how))


@st.composite
def exports(draw):
    period, step, unit = draw(one_of(PERIODS)), draw(one_of([10, 15, 30])), draw(one_of(list(UNITS)))
    headings, stamp = draw(stamp_writers(period))
    separator = draw(one_of(",;\t|"))
    marks = draw(one_of([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]))
    marks = str.maketrans({",": marks[0], ".": marks[1]})
    rows = intervals(*period, step)
    table = [[*stamp(s, e), f"{p * UNITS[unit](step):,.4f}".translate(marks), "00123", "A"] for s, e, p in rows]
    header = [*headings, draw(one_of(["{}", "Usage ({})", "total_{}"])).format(unit), "Meter", "Quality"]
    case, order = draw(one_of([str, str.upper, str.lower])), draw(st.permutations(range(len(header))))
    table = [list(map(case, header)), *table[:: draw(one_of([1, -1]))]]
    quote_all = draw(st.booleans())
    lines = [
        separator.join(f'"{row[i]}"' if quote_all or separator in row[i] else row[i] for i in order) for row in table
    ]
    titles = draw(one_of([[], ["Énergie report", ""], [f"Account{separator}42", f"Printed{separator}2021-03-04"]]))
    footer = draw(one_of([[], ["", f"Total{separator}123"]]))
    how = {
        "encoding": draw(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        "newline": draw(one_of(["\n", "\r\n"])),
    }
    return Export(period=period, rows=rows, lines=[*titles, *lines, *footer], how=how)


@settings(max_examples=40)
@given(exports())
def test_one_load_in_any_layout_has_one_bill(tmp_path_factory, export):
    load = read_load(save(tmp_path_factory.mktemp("layout"), export.lines, **export.how))
    assert_is(load, export.rows)
    assert bills(load) == true_bills(export.period)


@given(st.lists(st.tuples(st.integers(1, 950), st.integers(1, 60)), min_size=1, max_size=4), st.booleans())
def test_lost_rows_change_no_other_reading_and_are_named(tmp_path_factory, losses, as_empty_cells):
    rows = intervals("2019-01-07", 11)
    lost = {index for first, count in losses for index in range(first, first + count)}
    lines = [
        f"{s:%F %R},{'' if i in lost else p / 4}" for i, (s, _, p) in enumerate(rows) if as_empty_cells or i not in lost
    ]
    load = read_load(save(tmp_path_factory.mktemp("gaps"), "Time,kWh", lines))
    whole = [i for i in range(0, len(rows), 2) if not {i, i + 1} & lost]
    assert load.kw[np.array(whole) // 2].tolist() == [rows[i][2] for i in whole]
    assert 600 <= load.kw.min() <= load.kw.max() <= max(p for _, _, p in rows)
    named = notes(load).get("gap_filled", "") + notes(load).get("gap_estimated", "")
    assert all(f"{rows[i][0]:%F}" in named for i in lost if i - 1 not in lost)


@cache
def samples():
    rows = intervals("2019-11-02", 2, 60)
    texts = {
        "clean": clean(rows),
        "portal": ["Name;X", "Date;Start;End;Usage;Units;PF"]
        + [f"{s:%d.%m.%Y;%R};{e:%R};{p:.0f},5;kWh;0,9" for s, e, p in rows],
        "hours": ["Year,Month,Day,Hour,kW,kVA"] + [f"{s:%Y,%m,%d},{s.hour + 1},{p},999" for s, _, p in rows],
        "wide": ["Day,Unit," + ",".join(f"{hour + 1}:00" for hour in range(24))]
        + [f"{day},kWh," + ",".join(str(p) for _, _, p in found) for day, found in by_day(rows).items()],
        "feed": [feed(("1", WH, scaled(rows[:6], 1000)), local_time="<tzOffset>-18000</tzOffset>")],
    }
    files = {name: "\n".join(lines).encode() for name, lines in texts.items()}
    book, streams = openpyxl.Workbook(), {name: io.BytesIO() for name in ("xlsx", "zip", "parquet")}
    for row in [["Time", "kW"], *([naive(s), p] for s, _, p in rows)]:
        book.active.append(row)
    book.save(streams["xlsx"])
    with zipfile.ZipFile(streams["zip"], "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.xml", files["feed"])
    pd.DataFrame({"time": [s for s, _, _ in rows], "kw": [p for _, _, p in rows]}).to_parquet(streams["parquet"])
    return files | {name: stream.getvalue() for name, stream in streams.items()}


SCRAPS = [
    *(bytes([byte]) for byte in b'",;\n\r\t\0\xff-:.09<>/'),
    b"",
    b"1e308",
    b"24:00",
    b"9999",
    b"nan",
    b"Total",
    b" PM",
]
edits = st.lists(
    st.tuples(st.integers(0, 9999), one_of([0, 1, 1, 4, 30, 10**6]), one_of(SCRAPS)), min_size=1, max_size=4
)


def mutated(content, changes):
    for place, length, scrap in changes:
        start = place * len(content) // 10000
        content = content[:start] + scrap + content[start + length :]
    return content


def read_or_refuse(path):
    try:
        meter = read_meter(path)
        json.dumps(meter.inspection().to_dict(), allow_nan=False)
        load = meter.load()
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.isfinite(load.kw).all()
        assert load.kw.min() >= 0
        assert (load.start_s % 1800 == 0).all()
        assert load.kvar is None or np.isfinite(load.kvar).all()
    with suppress(InputError):
        table = read_table(path, ["date", "usage", "time", "kw"])
        table.numbers("usage"), table.numbers("kw"), table.dates("date"), table.dates("time")


@pytest.mark.parametrize("name", ["clean", "portal", "hours", "wide", "feed", "xlsx", "zip", "parquet"])
@given(changes=edits)
def test_a_mutated_file_gives_a_load_or_a_clear_error(tmp_path_factory, name, changes):
    path = tmp_path_factory.mktemp("mutant") / "meter.dat"
    path.write_bytes(samples()[name])
    assert len(read_load(path))
    path.write_bytes(mutated(samples()[name], changes))
    read_or_refuse(path)
