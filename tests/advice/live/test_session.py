"""`advisor.controller`: what it answers, what it survives, and what it keeps."""

import gzip
import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import advisor
from advisor.control.simulate import replay
from advisor.scenario.read import read_scenario
from advisor.tariff.cycles import billing_cycles
from tests.advice.live.sites import BATTERY, DAILY, reading, write_site
from tests.advice.scenes import tariff_file
from tests.assets.helpers import shape
from tests.support import make_load, write_load

STORED = Path(__file__).parent / "format-1.json.gz"
PUMPS = '[[site.shiftable]]\nname = "pumps"\nkw = 50\nruns = "15:00-17:00"\n'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"))


def battery_kw(answer):
    return answer["setpoints_kw"]["battery"]


def test_it_fills_an_empty_store_and_halves_the_afternoon_peak(site):
    controller = advisor.controller(site)
    answers = [controller.step(reading(half / 2)) for half in range(48)]
    assert list(answers[30]) == ["time", "until", "cap_kw", "setpoints_kw", "warnings"]
    assert (answers[30]["time"], answers[30]["until"]) == ("2019-07-01T15:00:00-04:00", "2019-07-01T15:30:00-04:00")
    assert sum(map(battery_kw, answers[:28])) / 2 == pytest.approx(100)
    # 100 kWh over two hours is 50 kW.
    assert [battery_kw(answer) for answer in answers[30:34]] == pytest.approx([-50] * 4, abs=3)
    assert not any(answer["warnings"] for answer in answers)


def test_its_setpoints_are_those_of_the_replay(tmp_path):
    load = make_load("2019-06-01", "2019-07-06", DAILY)
    load = load.with_kw(load.kw * np.random.default_rng(1).uniform(0.9, 1.1, len(load)))
    june, july = load.part(slice(30 * 48)), load.part(slice(30 * 48, None))
    scenario = read_scenario(path := write_site(tmp_path, load=june))
    shop = scenario.site()
    contract, earlier = scenario.contract(shop, shop.current), shop.equip(june).plant
    (replayed_kw,) = replay(shop.equip(july).plant, contract, billing_cycles(july), earlier=earlier).dispatch.flows_kw

    controller = advisor.controller(path)
    live_kw = [battery_kw(controller.step(reading(half / 2, load_kw=kw))) for half, kw in enumerate(july.kw)]

    # The replay's month ends with its data, which moves its floors a little.
    assert min(live_kw) < -30
    assert max(july.kw + live_kw) == pytest.approx(max(july.kw + replayed_kw), rel=0.02)


def test_it_defends_nothing_under_the_months_real_peak(tmp_path):
    load = make_load("2019-06-01", "2019-07-03", DAILY, at={"2019-07-01 16:00": 480})
    controller = advisor.controller(write_site(tmp_path, "PLM-8", load=load))
    answer = controller.step(reading(48 + 15, load_kw=490, stored_kwh={"battery": 100}))
    assert (answer["cap_kw"], battery_kw(answer)) == (480, -10)


def test_history_after_the_first_reading_is_not_read(tmp_path):
    load = make_load("2019-06-01", "2019-07-09", DAILY, at={"2019-07-05 16:00": 480})
    answer = advisor.controller(write_site(tmp_path, load=load)).step(reading(15, stored_kwh={"battery": 100}))
    assert answer["cap_kw"] == pytest.approx(350, abs=3)


def test_a_meter_less_its_flows_stands_for_the_load(site):
    full = {"stored_kwh": {"battery": 100}}
    by_load = advisor.controller(site).step(reading(15, load_kw=400, **full))
    by_meter = advisor.controller(site).step(reading(15, meter_kw=370, flows_kw={"Battery": -30}, **full))
    assert by_meter == by_load
    assert battery_kw(by_load) < -40


def test_an_array_that_the_meter_holds_is_not_counted_twice(tmp_path):
    write_load(tmp_path / "sun.csv", make_load("2018-07-01", "2019-07-01", shape(0, ("09:00-17:00", 80))))
    path = write_site(tmp_path, equipment=f'{BATTERY}[[site.solar]]\nsubmeter = "sun.csv"\n')
    full = {"stored_kwh": {"battery": 100}}
    net = advisor.controller(path).step(reading(15, load_kw=400, **full))
    apart = advisor.controller(path).step(reading(15, meter_kw=400, flows_kw={"solar": -80}, **full))
    assert (net["setpoints_kw"]["solar"], apart["setpoints_kw"]["solar"]) == (0, -80)
    assert battery_kw(net) == battery_kw(apart) < -40


def test_a_reported_charge_is_believed_and_holds_the_reserve(tmp_path):
    path = write_site(tmp_path, equipment=f"{BATTERY}reserve_percent = 20\n")
    levels_kwh = (20, 5, 60, 104)
    given_kw = [-battery_kw(advisor.controller(path).step(reading(15, stored_kwh={"battery": k}))) for k in levels_kwh]
    assert given_kw == pytest.approx([0, 0, 40 / 2, 84 / 2], abs=3)


def test_the_users_forecast_of_a_longer_peak_stretches_the_store(site):
    forecast = {"start": reading(15)["time"], "step_minutes": 60, "kw": [400] * 4 + [200] * 12}
    answer = advisor.controller(site).step(reading(15, stored_kwh={"battery": 100}, forecast=forecast))
    assert battery_kw(answer) == pytest.approx(-100 / 4, abs=3)


def test_times_without_an_offset_pass_through_the_repeated_hour(tmp_path):
    controller = advisor.controller(write_site(tmp_path, load=make_load("2019-10-20", "2019-11-03", DAILY)))
    stamps = ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")
    answers = [controller.step({"time": f"2019-11-03 {stamp}", "load_kw": 200}) for stamp in stamps]
    assert np.diff([datetime.fromisoformat(answer["time"]).timestamp() for answer in answers]).tolist() == [1800] * 5
    assert not any(answer["warnings"] for answer in answers)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ("", "not one JSON object"),
        (b"\xff\xfe{", "not one JSON object"),
        ("[" * 50_000, "not one JSON object"),
        (json.dumps(reading(0.1, note="x" * 70_000)), "bytes long"),
        ({"load_kw": 200}, "time is missing"),
        (reading(0.1) | {"time": "0001-01-01T00:00:00+14:00"}, "Write it like"),
        (reading(0), "repeats"),
        (reading(-1), "from before"),
        (reading(24 * 3650), "far from"),
        (reading(0.1, load_kw=200_000), "Check the unit"),
        (reading(0.1, load_kw=-200), "Check the unit"),
        (reading(0.1, load_kw=float("nan")), "Check the unit"),
        (reading(0.1, load_kw=10**400), "too large"),
        (reading(0.1, load_kw="200"), "Send a number"),
        (reading(0.1, load_kw=True), "Send a number"),
        (reading(0.1, meter_kw=300), "needs flows_kw"),
        (reading(0.1, stored_kwh={"batery": 1}), "not among: battery"),
        (reading(0.1, stored_kwh={"battery": 100_000}), "Check the unit"),
        (reading(0.1, stored_kWh={"battery": 1}), "Write stored_kwh"),
        (reading(0.1, forecast=[1, 2]), "forecast must be like"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_reading_is_warned_of_and_stops_the_charging(site, bad, words):
    controller = advisor.controller(site)
    before, answer, after = (controller.step(each) for each in (reading(0), bad, reading(0.5)))
    assert words in answer["warnings"][0]
    assert battery_kw(answer) <= 0 < min(battery_kw(before), battery_kw(after))
    assert not after["warnings"]


_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-500, 500) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["battery", "kw", "start"]), inner),
    max_leaves=4,
)
_KEYS = ["time", "load_kw", "meter_kw", "flows_kw", "stored_kwh", "available_kw", "kvar", "forecast"]


@settings(max_examples=8)
@given(st.lists(st.dictionaries(st.sampled_from(_KEYS), _JSON, max_size=3), min_size=20, max_size=20))
def test_any_line_gets_an_answer_within_the_ratings(site, changes):
    controller = advisor.controller(site)
    for count, changed in enumerate(changes):
        answer = json.loads(json.dumps(controller.step(json.dumps(reading(14 + count / 7) | changed)), allow_nan=False))
        assert -100 <= battery_kw(answer) <= 100


def test_gaps_are_survived_and_a_leap_counts_once_it_is_borne_out(site):
    controller = advisor.controller(site)
    controller.step(reading(0))
    assert "no readings since 2019-07-01T00:00" in controller.step(reading(50))["warnings"][0]
    # Past the end of the controller's first year.
    doubted, believed = (controller.step(reading(24 * 372 + hours, stored_kwh={"battery": 100})) for hours in (14, 15))
    assert ("far from" in doubted["warnings"][0], believed["until"]) == (True, "2020-07-07T15:30:00-04:00")
    assert battery_kw(believed) < 0


def test_a_restart_after_any_reading_changes_no_answer(tmp_path):
    path = write_site(tmp_path, "PLM-8", equipment=BATTERY + PUMPS)
    readings = [reading(third / 3) for third in range(0, 3 * 26)]
    unbroken = advisor.controller(path)
    answers, sizes = [], set()
    for first in range(0, len(readings), 13):
        with advisor.controller(path, state=tmp_path / "state.json") as controller:
            answers += map(controller.step, readings[first : first + 13])
        sizes.add((tmp_path / "state.json").stat().st_size)
    assert answers == [unbroken.step(each) for each in readings]
    assert max(sizes) < 1.1 * min(sizes)


def test_a_state_of_format_1_goes_on(tmp_path):
    """It was saved at 14:30 on 1 July 2019, with the battery full."""
    with gzip.open(STORED) as stored, (tmp_path / "state.json").open("wb") as state:
        shutil.copyfileobj(stored, state)
    with advisor.controller(write_site(tmp_path, equipment=BATTERY + PUMPS), state=tmp_path / "state.json") as live:
        assert "repeats" in live.step(reading(14.5))["warnings"][0]
        answer = live.step(reading(15))
    # The pumps ran in the night, and no reading has said what the battery holds.
    assert (answer["warnings"], answer["setpoints_kw"]["pumps"]) == ([], -50)
    assert battery_kw(answer) < 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: text.replace('"eligible":true', '"eligible":false'), "is damaged"),
        (lambda text: text.replace('"format":1', '"format":2', 1), "is in format 2"),
    ],
)
def test_a_damaged_state_is_refused_and_left_as_it_is(site, tmp_path, change, words):
    state = tmp_path / "state.json"
    with advisor.controller(site, state=state) as controller:
        controller.step(reading(0))
    state.write_text(damaged := change(state.read_text()))
    for _ in range(2):
        with pytest.raises(advisor.InputError, match=words):
            advisor.controller(site, state=state)
    assert state.read_text() == damaged


def test_a_state_serves_one_controller_of_one_site_schedule_and_equipment(site, tmp_path):
    state = tmp_path / "state.json"
    with advisor.controller(site, state=state) as controller:
        controller.step(reading(0))
        (tmp_path / "link.json").symlink_to(state)
        with pytest.raises(advisor.InputError, match="in use by another controller"):
            advisor.controller(site, state=tmp_path / "link.json")
    with pytest.raises(advisor.InputError, match="its schedule is TOU-GSD-7, and this one's is PLM-8"):
        advisor.controller(site, state=state, schedule="PLM-8")
    with pytest.raises(advisor.InputError, match='its equipment is battery "battery" of 100 kWh'):
        advisor.controller(write_site(tmp_path, equipment=BATTERY.replace("kwh = 100", "kwh = 90")), state=state)
    with pytest.raises(advisor.InputError, match="is an input"):
        advisor.controller(site, state=site)


def test_a_state_that_cannot_be_saved_is_warned_of(site, tmp_path):
    with advisor.controller(site, state=tmp_path / "state.json") as controller:
        (tmp_path / ".state.json.partial").mkdir()
        assert "cannot be saved" in controller.step(reading(0))["warnings"][0]


def test_prices_that_arrive_while_it_runs_are_taken_up(tmp_path):
    def write_prices(days, dear):
        hours = [f"{reading(h)['time']},{900 if h == dear else 20 if h % 24 < 4 else 21}" for h in range(24 * days)]
        (tmp_path / "prices.csv").write_text("\n".join(["start,price ($/MWh)", *hours, ""]))

    write_prices(1, None)
    tariff = tariff_file(tmp_path, "hourly", cents=0)
    Path(tariff).write_text(Path(tariff).read_text() + '[[charge]]\nkind = "hourly"\nname = "Supply"\n')
    controller = advisor.controller(write_site(tmp_path, "hourly.toml", 'prices = "prices.csv"'))
    for half in range(40):
        controller.step(reading(half / 2))
    (tmp_path / "prices.csv").write_text("start,price\n")
    assert "prices.csv" in controller.step(reading(20))["warnings"][0]
    write_prices(2, 24 + 9)
    given_kw = {half / 2: battery_kw(controller.step(reading(half / 2))) for half in range(41, 72)}
    assert [given_kw[24 + 9], given_kw[24 + 9.5]] == [-100, -100]


def test_an_event_that_is_called_while_it_runs_is_met(tmp_path):
    (events := tmp_path / "events.csv").write_text("event,start,end\npeaks,2019-06-20 10:00,2019-06-20 11:00\n")
    periods = 'period = [{ name = "cp", when = [{ events = "peaks" }] }, { name = "other" }]'
    tariff = Path(tariff_file(tmp_path, "cpp", top=periods))
    tariff.write_text(
        tariff.read_text() + '[[charge]]\nkind = "energy"\nname = "C"\nperiod = "cp"\ncents_per_kwh = 90\n'
    )
    controller = advisor.controller(write_site(tmp_path, "cpp.toml", 'events = "events.csv"'))
    for half in range(12):
        controller.step(reading(half / 2))
    events.write_text(events.read_text() + "peaks,2019-07-01 10:00,2019-07-01 11:00\n")
    given_kw = {half / 2: battery_kw(controller.step(reading(half / 2))) for half in range(12, 24)}
    assert [given_kw[10], given_kw[10.5]] == [-100, -100]
