"""Made-up URDB records, and the public ones."""

import json

from advisor.tariff.books import read_tariff
from advisor.tariff.files.write import toml_text
from advisor.tariff.urdb.convert import import_record
from tests.support import SHARED

PUBLIC = [
    *("appalachian-lgs", "aps-e-32-tou-l", "fpl-gsld-1", "georgia-power-plm-12", "georgia-power-tou-eo-11"),
    *("georgia-power-tou-mb-7", "pge-e-19", "south-central-lp1"),
]


def public(name):
    data = json.loads((SHARED / "urdb" / f"{name}.json").read_text())
    return data.get("items", [data])[0]


def schedule(period_of=lambda month, hour: 0):
    return [[int(period_of(month, hour)) for hour in range(24)] for month in range(1, 13)]


def afternoons(month, hour):
    return 12 <= hour < 18


def summer(month, hour):
    return 6 <= month <= 9


def energy(*periods, weekdays=lambda month, hour: 0, weekends=lambda month, hour: 0):
    return {
        "energyratestructure": list(periods),
        "energyweekdayschedule": schedule(weekdays),
        "energyweekendschedule": schedule(weekends),
    }


def tiers(*rates, edges=(), unit=None):
    return [
        {"rate": rate} | ({"max": edge} if edge else {}) | ({"unit": unit} if unit else {})
        for rate, edge in zip(rates, [*edges, None], strict=False)
    ]


def flat_demand(*rates, edges=()):
    return {"flatdemandstructure": [tiers(*rates, edges=edges)], "flatdemandmonths": [0] * 12}


PLAIN = energy(tiers(0.1))


def imported(folder, record):
    """By way of the written file, as users get it."""
    (folder / "record.json").write_text(json.dumps(record))
    (folder / "tariff.toml").write_text(toml_text(import_record(folder / "record.json")))
    return read_tariff(folder / "tariff.toml")
