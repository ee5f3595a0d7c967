"""Random small sites with random mixes of every kind of equipment."""

from datetime import date, timedelta

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from advisor.common.clock import Hours
from advisor.common.errors import InputError
from advisor.scenario.schema import KINDS
from tests.assets.helpers import fitted
from tests.support import make_load

# A summer week, the change of season, a holiday, both clock changes, and the turn of the year.
FIRST_DAYS = ["2019-07-08", "2019-09-29", "2019-07-03", "2019-03-09", "2019-11-02", "2018-12-30"]
ALL_KINDS = tuple(KINDS)
LINEAR_KINDS = tuple(kind for kind in KINDS if kind not in ("process", "curtailment", "generator"))
"""Those that never need an integer solve."""

_one_of = st.sampled_from
_DAYS = _one_of(["all", "weekdays", ["mon", "sat"]])


def _time(interval):
    return f"{interval % 48 // 2:02d}:{interval % 2 * 30:02d}"


@st.composite
def _hours(draw, least, most):
    """A daily stretch of `least` to `most` intervals, which may pass midnight."""
    start = draw(st.integers(0, 47))
    return f"{_time(start)}-{_time(start + draw(st.integers(least, most)))}"


def _table(required, **optional):
    return st.fixed_dictionaries(required, optional=optional)


_BATTERY = {"power_kw": _one_of([40, 15, 300]), "energy_kwh": _one_of([80, 20, 600])}
_SIZING = _table({"dollars_per_kw": _one_of([300, 3000]), "dollars_per_kwh": _one_of([300, 3000])})
_LOSS = _one_of([2, 20])
_COOLING = {"cooling_kw": _one_of([40, 90]), "runs": _hours(16, 36), "charge_kw": _one_of([30, 10])}
_RELIEF = {
    "window": _hours(6, 40),
    "days": _DAYS,
    "hours_per_day": _one_of([1, 3]),
    "hours_per_year": _one_of([200, 600]),
}
_FLEET = _table(
    {"vehicles": _one_of([3, 1]), "kwh": _one_of([30, 12.5]), "charger_kw": _one_of([11, 50])},
    already_metered=st.booleans(),
    days=_DAYS,
)
TABLES = {
    "battery": _table(
        _BATTERY,
        charge_efficiency=_one_of([1, 0.8]),
        wear_per_kwh=_one_of([0.01, 0.2]),
        reserve_percent=st.just(25),
        standing_loss_percent_per_day=_LOSS,
        cycles_per_year=_one_of([50, 400]),
    )
    | _table(
        {**_BATTERY, "sizing": _SIZING},
        reserve_percent=st.just(25),
        standing_loss_percent_per_day=_LOSS,
        cycles_per_year=_one_of([50, 400]),
    ),
    "shiftable": _table(
        {"kw": _one_of([30, 10, 120]), "runs": _hours(1, 8), "window": _hours(10, 46)},
        max_kw=st.just(120),
        days=_DAYS,
        energy_penalty_percent=_one_of([5, 50]),
    ),
    "process": _table(
        {"kw": _one_of([25, 70]), "runs": _hours(1, 6), "window": _hours(8, 30)},
        days=_DAYS,
        start=_one_of(["daily", "fixed"]),
    ),
    "fleet": st.builds(lambda keys, stay: {**keys, "arrival": stay[:5], "departure": stay[6:]}, _FLEET, _hours(8, 30)),
    "cooling_storage": _table(
        {**_COOLING, "energy_kwh": _one_of([100, 30]), "discharge_kw": _one_of([25, 100])},
        charge_hours=_hours(8, 24),
        standing_loss_percent_per_day=_one_of([0, 10]),
        chiller_kw=st.just(100),
    ),
    "precooling": _table(
        {**_COOLING, "kw": _one_of([30, 60]), "longest_coast_hours": _one_of([1.5, 0.5])},
        loss_percent_per_hour=_one_of([0, 20]),
        rebound_percent=_one_of([0, 30]),
    ),
    "curtailment": _table({"kw": _one_of([20, 150]), "cost_per_kwh": _one_of([0.5, 0.05, 5])}, **_RELIEF),
    "generator": _table({"kw": _one_of([30, 400]), "fuel_per_kwh": _one_of([0.3, 0.08])}, **_RELIEF),
    "solar": _table({"production": st.just("sun.csv"), "scale": _one_of([60, 500])}),
    "capacitor": _table({"dollars_per_kvar": _one_of([30, 3000])}, max_kvar=st.just(40)),
}


@st.composite
def loads(draw, most_days=4):
    """A few noisy days with an afternoon peak, and with kVAR."""
    first = date.fromisoformat(draw(_one_of(FIRST_DAYS)))
    end = first + timedelta(days=draw(st.integers(2, most_days)))
    random, night_kw = np.random.default_rng(draw(st.integers(0, 999))), draw(_one_of([80, 5, 250]))

    def kw(clock):
        afternoon = np.exp(-(((clock.minute - 900) / 240) ** 2))
        return np.round((night_kw + 150 * afternoon) * random.uniform(0.8, 1.2, len(afternoon)), 1)

    load = make_load(str(first), str(end), kw)
    return load.with_kw(load.kw, np.round(0.6 * load.kw, 1))


def _past_kw(draw, load, kind, table):
    """A submeter's readings: a few hours each day, and for a store a recharge at night."""
    used = Hours.parse(draw(_hours(2, 8))).holds(load.clock.minute)
    if kind in ("battery", "cooling_storage", "precooling"):
        return np.where(used, -1.0, np.where(load.clock.minute < 300, 1.0, 0.0))
    return used * float(table.get("kw", 20))


@st.composite
def equipment_mixes(draw, kinds=ALL_KINDS, must_have=None, most_assets=3, most_days=4, submeters=False):
    """An `Equipment` (solve its `.plant`, then `.check` the plan) of `kinds`, one of which is `must_have`."""
    load = draw(loads(most_days))
    chosen = [must_have or draw(_one_of(kinds)), *draw(st.lists(_one_of(kinds), max_size=most_assets - 1))]
    sun = load.with_kw(np.maximum(np.cos((load.clock.minute - 780) / 720 * np.pi), 0.0))
    tables, series = {}, {}
    for number, kind in enumerate(chosen):
        if kind != "capacitor" or kind not in tables:
            tables.setdefault(kind, []).append({"name": f"{kind} {number}", **draw(TABLES[kind])})
            series[f"{kind} {number}", "production"] = sun
            if submeters and kind != "capacitor" and "sizing" not in tables[kind][-1] and draw(st.booleans()):
                tables[kind][-1]["submeter"] = f"flow {number}.csv"
                series[f"{kind} {number}", "submeter"] = load.with_kw(_past_kw(draw, load, kind, tables[kind][-1]))
    try:
        return fitted(load, series, **tables)
    except InputError:
        # Such as a window that the spring night makes too short.
        reject()
