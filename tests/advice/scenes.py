"""Scenarios in memory, for tests of the advice. Bills are base amounts unless a test asks for riders.

2019 has 84 summer working days, so 420 on-peak hours, 336 shoulder hours and 8,004 others.
"""

from pathlib import Path

from advisor.advice.recommend.advise import advise
from advisor.analysis.settings import AdviceSettings
from advisor.common.schema import validate
from advisor.scenario.resolve import resolve
from advisor.scenario.schema import ScenarioKeys
from advisor.scenario.sources import read_request
from tests.support import make_load

ON_PEAK = "2019-07-10 15:00"
BATTERY = {"name": "battery", "power_kw": 100, "energy_kwh": 200}
PUMPS = {"name": "pumps", "kw": 100, "runs": "14:00-19:00", "window": "00:00-24:00", "max_kw": 100, "days": "weekdays"}


def year(kw, **more):
    return make_load("2019-01-01", "2020-01-01", kw, **more)


def scenario(*sites, **keys):
    """Each site is its keys, with a `Load` as its load."""
    loads = {f"{place}.csv": site.get("load") for place, site in enumerate(sites)}
    tables = [
        {"name": "abcdef"[place], **site, **({"load": f"{place}.csv"} if "load" in site else {})}
        for place, site in enumerate(sites)
    ]
    valid = validate(ScenarioKeys, {"riders": "none", **keys, "site": tables}, "test")
    return resolve(valid, Path(), "test", lambda asked: loads.get(asked.paths[0].name) or read_request(asked))


def advice_for(*sites, replay=False, **keys):
    return advise(scenario(*sites, **keys), AdviceSettings(replay=replay))


def site_advice(load, current=None, *, schedules=None, riders="none", rate_book="2013", replay=False, **site):
    site = {"load": load, "current_schedule": current, **site}
    return advice_for(site, schedules=schedules, riders=riders, rate_book=rate_book, replay=replay).sites[0]


def codes(notes):
    return [note.code for note in notes]


def message(notes, code):
    (found,) = [note.message for note in notes if note.code == code]
    return found


def tariff_file(folder, name, cents=10, dollars_per_kw=0, top="", demand=""):
    """One price for every kWh, and one for the month's peak, to which `demand` adds keys. `top` adds others."""
    path = folder / f"{name}.toml"
    path.write_text(
        f'format = 1\nname = "{name}"\nunusual_prices = true\n{top}\n[[demand]]\nname = "peak"\n{demand}\n'
        f'[[charge]]\nkind = "energy"\nname = "Energy"\ncents_per_kwh = {cents}\n'
        f'[[charge]]\nkind = "demand"\nname = "Demand"\ndemand = "peak"\ndollars_per_kw = {dollars_per_kw}\n'
    )
    return str(path)
