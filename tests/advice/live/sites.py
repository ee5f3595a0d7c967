"""A small site for tests of live control: 200 kW, with 400 kW from 15:00 to 17:00, and a lossless battery."""

from datetime import datetime, timedelta

from tests.assets.helpers import shape
from tests.support import make_load, write_load

DAILY = shape(200, ("15:00-17:00", 200))
BATTERY = "[[site.battery]]\npower_kw = 100\nenergy_kwh = 100\ncharge_efficiency = 1\ndischarge_efficiency = 1\n"
MIDNIGHT = datetime.fromisoformat("2019-07-01T00:00:00-04:00")


def write_site(folder, schedule="TOU-GSD-7", keys="", equipment=BATTERY, load=None):
    """Its history is June 2019."""
    write_load(folder / "meter.csv", load or make_load("2019-06-01", "2019-07-01", DAILY))
    site = f'[[site]]\nname = "shop"\nload = "meter.csv"\ncurrent_schedule = "{schedule}"\n{keys}\n{equipment}'
    (folder / "site.toml").write_text(f'riders = "none"\n{site}')
    return folder / "site.toml"


def reading(hours, **fields):
    """So many hours into July, with the day's usual load unless another or a meter is given."""
    usual = {} if "meter_kw" in fields else {"load_kw": 400 if 15 <= hours % 24 < 17 else 200}
    return {"time": (MIDNIGHT + timedelta(hours=hours)).isoformat(), **usual, **fields}
