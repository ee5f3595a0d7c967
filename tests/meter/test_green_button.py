"""Feeds by the codes of the ESPI schema."""

import re
from datetime import UTC
from itertools import accumulate

import pytest

from advisor.common.errors import InputError
from tests.meter.exports import JULY, SPRING, assert_is, feed, intervals, notes, read, scaled

ROWS = intervals(*JULY)
US_RULES = "<dstEndRule>B40E2000</dstEndRule><dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule>"


def series(share=1.0, uom=72, rows=ROWS, **fields):
    return "1", {"uom": uom, **fields}, scaled(rows, share * (1000 if uom == 38 else 250))


def counted(code):
    totals = accumulate(kw * 250 for _, _, kw in ROWS)
    return (
        "1",
        {"uom": 72, "accumulationBehaviour": code},
        [(s, e, t) for (s, e, _), t in zip(ROWS, totals, strict=True)],
    )


FEEDS = {
    "quadrants": [series(0.75, flowDirection=15), series(0.25, flowDirection=18), series(0.5, flowDirection=16)],
    "q1 plus q4": [series(0.5, flowDirection=10), series(flowDirection=8)],
    "total and reverse": [series(1.5, flowDirection=20), series(0.5, flowDirection=19)],
    "total and net": [series(1.5, flowDirection=21), series(0.5, flowDirection=4)],
    "total and forward": [series(1.5, flowDirection=20), series(flowDirection=1)],
    "phases": [series(0.25, phase=129), series(0.25, phase=65), series(0.5, phase=33)],
    "phases in watts": [series(0.25, 38, phase=128), series(0.25, 38, phase=64), series(0.5, 38, phase=32)],
    "legs": [series(0.25, phase=512), series(0.75, phase=256)],
    "a phase and the total": [series(0.25, phase=128), series(phase=224)],
    "maximum and average": [series(1.5, 38, dataQualifier=8), series(1, 38, dataQualifier=2)],
    "transmission metered": [series(commodity=26), series(2, commodity=7)],
    "an unknown code beside the usual": [series(2, flowDirection=99), series(3, kind=31), series()],
    "rate periods": [series(rows=[r for r in ROWS if (r[0].hour > 13) == on], tou=1 + on) for on in (False, True)],
    **{f"accumulation {code}": [counted(code)] for code in (1, 3, 9, 13)},
}


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_gives_the_forward_energy(tmp_path, name):
    assert_is(read(tmp_path, feed(*FEEDS[name])), ROWS)


@pytest.mark.parametrize(("lagging", "leading"), [(5, 13), (2, 3), (15, 18), (1, 19)])
def test_only_lagging_kvar_counts(tmp_path, lagging, leading):
    load = read(tmp_path, feed(series(), series(2, 73, flowDirection=leading), series(0.5, 73, flowDirection=lagging)))
    assert load.kvar.tolist() == (load.kw / 2).tolist()


@pytest.mark.parametrize(
    "fields",
    [
        {"flowDirection": 10},
        {"flowDirection": 7},
        {"flowDirection": 99},
        {"accumulationBehaviour": 10},
        {"dataQualifier": 9},
        {"commodity": 77},
        {"phase": 16},
        {"kind": 32},
        {"uom": 38, "accumulationBehaviour": 3},
    ],
)
def test_what_is_not_known_to_be_usage_is_refused(tmp_path, fields):
    with pytest.raises(InputError, match="no readings of kW or kWh delivered") as refusal:
        read(tmp_path, feed(series(**fields)))
    assert refusal.value.choices["column"]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"uom": 38, "dataQualifier": 8}, "maximum_readings"),
        ({"flowDirection": 20}, "gross_readings"),
        ({"phase": 64}, "part_of_load_left_out"),
        ({"flowDirection": 15}, "part_of_load_left_out"),
        ({"uom": 38, "accumulationBehaviour": 12}, "instant_readings"),
        ({"defaultQuality": 12}, "marked_estimated"),
    ],
)
def test_a_series_that_may_mislead_is_named(tmp_path, fields, code):
    assert list(notes(read(tmp_path, feed(series(**fields))))) == [code]


@pytest.mark.parametrize(
    ("codes", "mark"), [((17, 8), "estimated"), ((10,), "questionable"), ((55,), "code 55"), ((19,), None)]
)
def test_every_quality_code_of_a_reading_counts(tmp_path, codes, mark):
    flags = "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)
    found = notes(read(tmp_path, feed(series()).replace("<timePeriod>", f"{flags}<timePeriod>", 3)))
    assert re.search(rf"{mark}\)? on 2019-07-12\.", found["marked_estimated"]) if mark else not found


@pytest.mark.parametrize("fields", [{"intervalLength": 900}, {}])
def test_readings_without_a_time_period_follow_their_block(tmp_path, fields):
    text = re.sub("<timePeriod>.*?</timePeriod>", "", feed(series(**fields)))
    with pytest.raises(InputError, match="no start"):
        read(tmp_path, text.replace("<start>1</start>", ""))
    block = f"259200</duration><start>{ROWS[0][0].timestamp():.0f}<"
    assert_is(read(tmp_path, text.replace("86400</duration><start>1<", block)), ROWS)


@pytest.mark.parametrize(
    ("hours", "zone"),
    [(-4, "America/Puerto_Rico"), (-7, "America/Phoenix"), (10, "Pacific/Guam"), (-6, "America/Chicago")],
)
def test_a_rule_of_all_ones_switches_daylight_time_off(tmp_path, hours, zone):
    clock = re.sub("[B3][46]0E2000", "FFFFFFFF", US_RULES) + f"<tzOffset>{hours * 3600}</tzOffset>"
    load = read(tmp_path, feed(series(), local_time=clock))
    assert (load.timezone, "timezone_assumed" in notes(load)) == (zone, hours == -6)


def test_epochs_that_are_wall_clock_time(tmp_path):
    rows = intervals(*SPRING)
    wall = [(s.replace(tzinfo=UTC), s.replace(tzinfo=UTC) + (rows[0][1] - rows[0][0]), kw) for s, _, kw in rows]
    text = feed(series(rows=wall), local_time=f"{US_RULES}<tzOffset>0</tzOffset>")
    assert_is(load := read(tmp_path, text), rows)
    assert "timezone='UTC'" in notes(load)["clock_doubtful"]
    assert read(tmp_path, text, timezone="UTC").start_s[0] == wall[0][0].timestamp()


def test_a_meters_multiplier_is_asked_about(tmp_path):
    stated = (("ctRatio", 20), ("ptRatio", 2), ("kH", 1.8))
    meter = "".join(f"<MeterMultipliers><kind>{k}</kind><value>{v}</value></MeterMultipliers>" for k, v in stated)
    text = feed(series(1 / 2)).replace("</feed>", f"<entry><content><Meter>{meter}</Meter></content></entry></feed>")
    assert "`column='Wh * 40'`" in notes(read(tmp_path, text))["multiplier_not_applied"]
    assert_is(read(tmp_path, text, column="Wh * 2"), ROWS)
