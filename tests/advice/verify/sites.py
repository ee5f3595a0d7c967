"""A site whose bills can be worked by hand: 100 kW, but 200 kW from 15:00 to 16:00 in June and July."""

import numpy as np
import pandas as pd
import tomli_w

ZONE = "America/New_York"
RATCHET = {"months_back": 11, "percent": {"year": 80}}


def tariff(folder, name, cents, dollars_per_kw=None, *, demand=None, charges=(), **keys):
    """Writes a tariff file, by default with an 80% ratchet, and gives its path."""
    energy = [{"kind": "energy", "name": "Energy", "cents_per_kwh": cents}] if cents else []
    data = {"format": 1, "name": name, "seasons": {"year": list(range(1, 13))}, "charge": [*energy, *charges], **keys}
    if dollars_per_kw:
        data["demand"] = [{"name": "kW", **({"ratchet": RATCHET} if demand is None else demand)}]
        data["charge"].append({"kind": "demand", "name": "Demand", "demand": "kW", "dollars_per_kw": dollars_per_kw})
    (folder / f"{name}.toml").write_text(tomli_w.dumps(data))
    return str(folder / f"{name}.toml")


def flat(kw, first="2019-06-01", end="2019-09-01", minutes=30):
    return pd.Series(float(kw), pd.date_range(first, end, freq=f"{minutes}min", tz=ZONE, inclusive="left"), name="kw")


def at_hours(like, kw_by_hour, months=range(1, 13)):
    kw = np.array([kw_by_hour.get(hour, 0.0) for hour in like.index.hour]) * like.index.month.isin(months)
    return pd.Series(kw, like.index, name="kw", dtype=float)


def office(**span):
    """The load without equipment, and a battery's flow: it takes 50 kW at 02:00 and gives them back at 15:00."""
    load = flat(100, **span)
    return load + at_hours(load, {15: 100}, [6, 7]), at_hours(load, {2: 50, 15: -50}, [6, 7])


def battery(flow, **keys):
    sizes = {"power_kw": 50, "energy_kwh": 100, "wear_per_kwh": 0.02}
    return {"battery": [{**sizes, "submeter": flow, **keys}]}


def scenario(folder, meter, **keys):
    """On New (8 cents, $15 a kW) after Old (10 cents, $10 a kW), with no earlier peaks. None leaves a key out."""
    schedules = {"current_schedule": tariff(folder, "New", 8, 15), "previous_schedule": tariff(folder, "Old", 10, 10)}
    site = {"name": "office", "load": meter, "peak_history": "none", **schedules, **keys}
    return {"site": [{key: value for key, value in site.items() if value is not None}]}


def saved(series, path):
    series.rename_axis("timestamp").to_csv(path, date_format="%Y-%m-%dT%H:%M%z")
    return str(path)
