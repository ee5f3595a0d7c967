"""One load written as running totals, in parts, beside other services, and with its clock changes late."""

import zipfile
from datetime import UTC, timedelta
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from advisor.common.errors import InputError
from advisor.meter.hints import Hints
from advisor.meter.read import read_load
from advisor.meter.write import write_load
from tests.meter.conftest import offered
from tests.meter.exports import AUTUMN, JULY, SPRING, assert_is, by_day, intervals, naive, notes, read, save

WINTER = ("2019-01-14", 3)


def office(days, step=15, seed=0):
    """(start, end, kW): busy by day, with noise that holds through each half hour."""
    rows = intervals(*days, step)
    noise = np.random.default_rng(seed).integers(0, 12, len(rows))
    return [
        (s, e, 24.0 * (5 + 9 * (8 <= s.hour < 18) + int(noise[place - place % max(1, 30 // step)])))
        for place, (s, e, _) in enumerate(rows)
    ]


def kwh(row):
    return row[2] * (row[1].timestamp() - row[0].timestamp()) / 3600


def on_peak(row):
    return 14 <= row[0].hour < 19


def totals(rows, first=48000.0, counts=lambda row: True, restarts=lambda row: False):
    """A register at the first start and at each end."""
    return list(accumulate(rows, lambda total, r: total * (not restarts(r)) + kwh(r) * counts(r), initial=first))


def midnight(row):
    return (row[0].hour, row[0].minute) == (0, 0)


def registers(rows, header, *columns):
    times = [rows[0][0], *(end for _, end, _ in rows)]
    return [header, *(f"{t:%F %R}," + ",".join(map(str, cells)) for t, *cells in zip(times, *columns, strict=True))]


def table(rows, header, cells):
    return [header, *(f"{row[0]:%F %R},{cells(row)}" for row in rows)]


def off_peak(row):
    return not on_peak(row)


def period(row):
    return "On-Peak" if on_peak(row) else "Off-Peak"


def split(row, blank="0"):
    return f"{kwh(row)},{blank}" if on_peak(row) else f"{blank},{kwh(row)}"


def sun(row):
    return 60.0 * (10 <= row[0].hour < 15)


def hour_late(rows):
    """The clock changes an hour after it should."""
    hour = timedelta(hours=1)
    return table(
        [(naive((s.astimezone(UTC) - hour).astimezone(s.tzinfo)) + hour, kw) for s, _, kw in rows],
        "Start,kW",
        lambda x: x[1],
    )


LAYOUTS = {
    "a register": lambda r: registers(r, "Time,Meter reading (kWh)", totals(r)),
    "restarts each midnight": lambda r: registers(r, "Time,Energy (kWh)", totals(r, 0, restarts=midnight)),
    "today's total by its starts": lambda r: [
        "Time,kWh",
        *(f"{row[0]:%F %R},{total}" for row, total in zip(r, totals(r, 0, restarts=midnight)[1:], strict=True)),
    ],
    "today's total by its ends": lambda r: (
        registers(r, "Time,kWh", totals(r, 0, restarts=midnight))[:1]
        + registers(r, "", totals(r, 0, restarts=midnight))[2:]
    ),
    "restarts at the billing date": lambda r: registers(
        r, "Time,kWh", totals(r, restarts=lambda x: x is r[len(r) // 2])
    ),
    "rolls over": lambda r: registers(r, "Time,kWh", [total % 100000 for total in totals(r, 97000)]),
    "a register for each period": lambda r: registers(
        r, "Time,Rate 1 kWh,Rate 2 kWh", totals(r, 5200, on_peak), totals(r, 31000, off_peak)
    ),
    "a daily register for each period": lambda r: registers(
        r, "Time,T1 (kWh),T2 (kWh)", totals(r, 0, on_peak, midnight), totals(r, 0, off_peak, midnight)
    ),
    "a period's register that never moves": lambda r: registers(
        r, "Time,Peak kWh,Off-peak kWh", totals(r, 5200, lambda _: False), totals(r)
    ),
    "a register for each phase": lambda r: registers(
        r, "Time,L1 kWh,L2 kWh,L3 kWh", *([total * share for total in totals(r)] for share in (0.25, 0.25, 0.5))
    ),
    "tariff columns": lambda r: table(r, "Start,Import tariff 1 (kWh),Import tariff 2 (kWh)", split),
    "day and night": lambda r: table(r, "Start,Day rate kWh,Night rate kWh", lambda x: split(x, "")),
    "periods and their total": lambda r: table(
        r, "Start,Peak kWh,Off-peak kWh,Total kWh", lambda x: f"{split(x)},{kwh(x)}"
    ),
    "rows that name their period": lambda r: [
        "Start,Meter,kWh",
        *(f"{x[0]:%F %R},No. 77{g} / {period(x)},{kwh(x) * (not g)}" for x in r for g in ("", "g")),
    ],
    "a row for every period": lambda r: [
        "Start,Tariff,kWh",
        *(f"{x[0]:%F %R},{rate},{kwh(x) * (on_peak(x) == (rate == 1))}" for x in r for rate in (1, 2)),
    ],
    "phases": lambda r: table(
        r, "Start,Phase A kW,Phase B kW,Phase C kW", lambda x: f"{x[2] / 4},{x[2] / 4},{x[2] / 2}"
    ),
    "phases in rows": lambda r: ["Start,Phase,kW", *(f"{x[0]:%F %R},{p},{x[2] / 3}" for x in r for p in "ABC")],
    "mains legs beside a circuit": lambda r: table(
        r, "Start,Mains_A (kWatts),Mains_B (kWatts),Oven (kW)", lambda x: f"{x[2] / 4},{x[2] * 3 / 4},7"
    ),
    "grid beside gross use": lambda r: table(
        r, "Start,Load kW,Solar kW,Utility kW", lambda x: f"{x[2] + sun(x)},{sun(x)},{x[2]}"
    ),
    "net beside gross use": lambda r: table(
        r, "Start,Consumption (kW),Production (kW),Net (kW)", lambda x: f"{x[2] + sun(x)},{sun(x)},{x[2]}"
    ),
    "clock changes an hour late": hour_late,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(
    st.sampled_from([WINTER, JULY, SPRING, AUTUMN]), st.sampled_from([15, 30, 60]), st.integers(0, 999), st.booleans()
)
def test_one_load_reads_back_from_every_layout(tmp_path, layout, days, step, seed, newest_first):
    rows = office(days, step, seed)
    header, *lines = LAYOUTS[layout](rows)
    load = read(tmp_path, header, lines[:: -1 if newest_first else 1])
    assert_is(load, rows)
    assert load.export_kw is None
    assert not {"gap_filled", "part_of_load_left_out", "load_only_climbs"} & set(notes(load))


@pytest.mark.parametrize("wrong", [{50: 0}, {50: 0, 51: 0, 52: 0}, {50: 17.5}, {50: 9e8}, {50: -9999}, {0: 0}])
def test_a_register_that_drops_out_loses_no_energy_and_sets_no_peak(tmp_path, wrong):
    rows = office(WINTER)
    load = read(tmp_path, registers(rows, "Time,kWh", [wrong.get(i, total) for i, total in enumerate(totals(rows))]))
    assert load.kwh == pytest.approx(sum(map(kwh, rows)), rel=0.003)
    assert load.kw.max() == max(kw for _, _, kw in rows)


@pytest.mark.parametrize("reading", [2, 3, 4])
def test_a_daily_count_that_drops_out_just_after_midnight_gains_no_energy(tmp_path, reading):
    rows = office(("2019-01-01", 60))
    counts = totals(rows, 0, restarts=midnight)
    counts[5 * 96 + reading] = 0
    assert read(tmp_path, registers(rows, "Time,kWh", counts)).kwh == pytest.approx(sum(map(kwh, rows)), abs=0.01)


def test_a_register_that_reads_zero_at_midnight_has_that_interval_filled(tmp_path):
    rows = office(WINTER)
    counts = [0 if place % 96 == 0 else total for place, total in enumerate(totals(rows, 0, restarts=midnight))]
    load = read(tmp_path, registers(rows, "Time,kWh", counts))
    assert_is(load, rows)
    assert "gap_filled" in notes(load)


def test_export_and_reactive_registers_are_read_with_the_loads(tmp_path):
    rows = [(s, e, 0.0 if s.hour == 12 else kw) for s, e, kw in office(WINTER)]
    out = totals([(s, e, 40.0 * (s.hour == 12)) for s, e, _ in rows], 900)
    load = read(
        tmp_path, registers(rows, "Time,Import kWh,Export kWh,kVARh", totals(rows), out, np.array(totals(rows)) / 2)
    )
    assert_is(load, rows)
    assert load.grid.kwh(load.export_kw) == 120
    assert load.kvar.tolist() == (load.kw / 2).tolist()


def test_a_net_register_runs_backwards_in_the_sun(tmp_path):
    rows = [(s, e, -100.0 if 10 <= s.hour < 15 else kw) for s, e, kw in office(WINTER)]
    load = read(tmp_path, registers(rows, "Time,kWh", totals(rows)))
    assert load.net_kw.tolist() == [kw for _, _, kw in rows[::2]]


@pytest.mark.parametrize(
    "kw",
    [
        lambda s, noise: 100 + 10 * s.day,
        lambda s, noise: (50 + 2 * s.hour + noise) * (14 <= s.hour < 19),
        lambda s, noise: 100000 + noise,
        lambda s, noise: 200 + 5 * s.hour + noise / 100,
    ],
)
def test_a_load_is_not_taken_for_a_register(tmp_path, kw):
    rows = [(s, e, kw(s, noise / 240)) for s, e, noise in office(("2019-01-01", 12), 60)]
    assert_is(read(tmp_path, table(rows, "Start,kWh", kwh)), rows)


def test_a_chosen_part_names_the_rest_and_the_hint_adds_them(tmp_path):
    rows = office(WINTER)
    lines = table(rows, "Start,Peak kWh,Off-peak kWh", split)
    ((_, whole),) = offered(notes(read(tmp_path, lines, column="Off-peak kWh"))["part_of_load_left_out"])
    assert_is(read(tmp_path, lines, column=whole), rows)


def test_named_parts_are_added_across_units_with_their_kvar(tmp_path):
    rows = office(WINTER)
    header = "Start,East kW,West (Wh),East kVAR,West kVAR,A+B kW"
    lines = table(rows, header, lambda x: f"{x[2] / 4},{kwh(x) * 750},10,20,1")
    for column in ("East kW + West (Wh)", "west_wh+east kw"):
        load = read(tmp_path, lines, column=column)
        assert_is(load, rows)
        assert set(load.kvar) == {30}
    assert set(read(tmp_path, lines, column="A+B kW").kw) == {1}
    for column, cause in (("East kW + East kW", "twice"), ("East kW + North kW", "'North kW' is not among")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, lines, column=column)


def test_a_missing_phase_is_a_gap_and_not_a_dip(tmp_path):
    lines = table(office(WINTER), "Start,L1 kW,L2 kW,L3 kW", lambda x: "10,10," + "10" * (x[0].hour != 9))
    load = read(tmp_path, lines)
    assert set(load.kw) == {30}
    assert "gap_filled" in notes(load)


@pytest.mark.parametrize(
    "header", ["Channel 1 kWh,Channel 2 kWh", "Usage (kWh),Usage (kWh)", "Phase A kWh,Phase B kWh"]
)
def test_columns_that_may_be_parts_are_asked_about(tmp_path, header):
    rows = office(WINTER)
    lines = table(rows, f"Start,{header}", split)
    with pytest.raises(InputError, match="several sets") as refusal:
        read(tmp_path, lines)
    assert_is(read(tmp_path, lines, column=refusal.value.choices["column"][0]), rows)


@pytest.mark.parametrize("heading", ["MPR", "Usage point", "Anlage", ""])
def test_meters_under_any_heading_are_chosen_by_number_or_added(tmp_path, heading):
    rows = office(WINTER)
    lines = [f"{heading},Start,kW", *(f"00{700 + n},{s:%F %R},{kw * n / 3}" for s, _, kw in rows for n in (1, 2, 3))]
    with pytest.raises(InputError, match="several sets"):
        read(tmp_path, lines)
    assert_is(read(tmp_path, lines, column="703"), rows)
    assert_is(read(tmp_path, lines, column="00701 + 00702"), rows)


def test_an_hourly_column_among_quarter_hours_is_read_by_the_hour(tmp_path):
    rows = office(WINTER, 60)
    lines = [f"{s:%F %H}:{m:02d},{'-' if m else kw},5" for s, _, kw in rows for m in (0, 15, 30, 45)]
    assert_is(read(tmp_path, "Start,Main kWh,Pump kWh", lines, column="Main kWh"), rows)


def zipped(folder, members):
    with zipfile.ZipFile(path := folder / "usage.zip", "w") as archive:
        for name, lines in members.items():
            archive.writestr(name, "\n".join(lines))
    return path


@pytest.mark.parametrize(
    ("name", "heading", "sign"), [("b.csv", "kW", -1), ("b.csv", "Received kW", 1), ("export.csv", "kW", 1)]
)
@pytest.mark.parametrize("packed", [True, False])
def test_an_export_service_beside_the_import_is_its_export(tmp_path, name, heading, sign, packed):
    rows = office(WINTER)
    members = {
        name: table(rows, f"Start,{heading}", lambda x: sign * sun(x)),
        "import.csv": table(rows, "Start,kW", lambda x: x[2]),
        "gas.csv": table(rows, "Start,Therms", lambda _: 0.4),
    }
    load = read_load(zipped(tmp_path, members) if packed else [save(tmp_path, v, name=k) for k, v in members.items()])
    assert_is(load, rows)
    assert load.grid.kwh(load.export_kw) == 900


def test_a_hint_for_a_zip_gives_every_file_of_its_meter(tmp_path):
    rows = office(WINTER)
    path = zipped(
        tmp_path,
        {
            f"usage_{meter}_{day}.csv": [f"Meter,{number}", *table(own, "Start,kW", lambda x, s=share: x[2] * s)]
            for meter, number, share in (("north", 88001, 0.25), ("south", 88002, 0.75))
            for day, own in by_day(rows).items()
        },
    )
    with pytest.raises(InputError, match="several sets") as refusal:
        read_load(path)
    first, second, both = (read_load(path, Hints(column=name)) for name in refusal.value.choices["column"])
    assert_is(both, rows)
    assert first.kw.tolist() == (both.kw / 4).tolist()
    assert second.kw.tolist() == read_load(path, Hints(column="south")).kw.tolist()
    assert len(read_load(path, Hints(column="usage_north_2019-01-15.csv"))) == 48


def test_members_that_each_hold_rivals_are_settled_in_two_steps(tmp_path):
    rows = office(WINTER)
    members = {f"{n}.csv": table(rows, "Start,East kW,West kW", lambda x, n=n: f"{x[2] * n},{n}") for n in (1, 2)}
    with pytest.raises(InputError, match="several sets"):
        read_load(zipped(tmp_path, members))
    assert_is(read_load(zipped(tmp_path, members), Hints(column="1.csv: East kW")), rows)


def test_a_stated_multiplier_is_asked_about_and_applied_on_request(tmp_path):
    rows = office(WINTER)
    lines = ["Meter multiplier: 8", *table(rows, "Start,kW,kVAR", lambda x: f"{x[2] / 8},5")]
    applied, kept = (
        read(tmp_path, lines, column=v) for _, v in offered(notes(read(tmp_path, lines))["multiplier_not_applied"])
    )
    assert_is(applied, rows)
    assert set(applied.kvar) == {40}
    assert (kept.kw * 8).tolist() == applied.kw.tolist()
    assert not notes(kept) and not notes(applied)


@pytest.mark.parametrize("timezone", [None, "America/New_York"])
def test_an_autumn_hour_written_once_is_remarked_on(tmp_path, timezone):
    rows = office(("2019-11-01", 4))
    lines = ["Start,kW", *(f"{naive(s) - s.dst():%F %R},{kw}" for s, _, kw in rows)]
    message = notes(read(tmp_path, lines, timezone=timezone, stamps="start"))["clock_assumed"]
    assert "2019-11-03 is written once" in message
    assert_is(read(tmp_path, lines, stamps="start", **dict(offered(message))), rows)


def test_rows_that_give_their_own_periods_register(tmp_path):
    rows = office(WINTER)
    counts = {True: totals(rows, 5200, on_peak), False: totals(rows, 77000, off_peak)}
    lines = [f"{x[1]:%F %R},{period(x)},{counts[on_peak(x)][place + 1]}" for place, x in enumerate(rows)]
    assert_is(read(tmp_path, "Time,Rate,kWh", f"{rows[0][0]:%F %R},Off-Peak,77000", lines), rows)


@pytest.mark.parametrize("jump", [-30000, 300000])
def test_a_change_of_meter_is_a_gap(tmp_path, jump):
    rows = office(WINTER)
    counts = [total + jump * (place > 100) for place, total in enumerate(totals(rows))]
    assert_is(read(tmp_path, registers(rows, "Time,kWh", counts)), rows)


def test_a_section_for_each_meter(tmp_path):
    rows = office(WINTER)
    lines = [
        "Meter: 1111",
        *table(rows, "Start,kW", lambda _: 5),
        "",
        "Meter: 2222",
        *table(rows, "Start,kW", lambda x: x[2]),
    ]
    with pytest.raises(InputError, match="several sets"):
        read(tmp_path, lines)
    assert_is(read(tmp_path, lines, column="2222"), rows)


def test_a_saved_load_keeps_its_export(tmp_path):
    load = read(tmp_path, table(office(WINTER), "Start,kW", lambda x: -sun(x) or x[2]))
    write_load(tmp_path / "clean.csv", load, {"solar_kw": load.kw / 2})
    assert read_load(tmp_path / "clean.csv").net_kw.tolist() == load.net_kw.tolist()
    assert load.grid.kwh(load.export_kw) == 900


def test_one_periods_register_alone_is_read_and_doubted(tmp_path):
    rows = office(("2019-01-14", 1), 30)
    load = read(tmp_path, registers(rows, "Time,On-peak kWh", totals(rows, 5200, on_peak)))
    assert load.kwh == sum(kwh(row) for row in rows if on_peak(row))
    assert "part_of_load_left_out" in notes(load)


def test_a_meter_by_periods_is_the_equal_of_one_without(tmp_path):
    lines = [f"{x[0]:%F %R},{meter},{x[2]}" for x in office(WINTER) for meter in (f"711 {period(x)}", "712")]
    with pytest.raises(InputError, match="several sets") as refusal:
        read(tmp_path, "Start,Meter,kW", lines)
    assert sorted(refusal.value.choices["column"][:2]) == ["711", "712"]
