"""A unit misread in a heading is a factor of 4 or of 1,000."""

import pytest

from advisor.meter.tables.headings import meaning

SPELLINGS = {
    "kwh": [
        "kWh",
        "KWH",
        "K Wh",
        "k_wh",
        "UsageKWH",
        "usage_kwh",
        "kW-hr",
        "kW\u00b7h",
        "Kilowatt Hours",
        "kWhs",
        "kWh/15min",
    ],
    "kw": [
        "Kw",
        "K W",
        "PeakkW",
        "demandKw",
        "Demand\uff08kW\uff09",
        "kilowatts",
        "kWh/h",
        "W wing kW",
        "kW (hour ending)",
    ],
    "wh": ["Wh", "WH", "energy_wh", "watt-hours", "Energy (W h)"],
    "w": ["power_w", "Main (W)", "Watts"],
    "mw": ["MW", "load_mw", "Megawatts"],
    "mwh": ["MWh", "M Wh", "LoadMWH"],
    "kvarh": ["kVArh", "KVARH", "k VARh", "kvar-hours", "Lagging_Current_Reactive_Power_kVarh"],
    None: ["Value", "RealPower", "Richmond VA", "Building W", "kW/kWh", "GWh", "Kwanzaa"],
}


@pytest.mark.parametrize(("unit", "heading"), [(unit, text) for unit, texts in SPELLINGS.items() for text in texts])
def test_units(unit, heading):
    assert meaning(heading).unit == unit


@pytest.mark.parametrize("heading", ["$/kWh", "Cost per kWh", "Gas (kWh)", "kg CO2 / kWh", "Temp"])
def test_what_is_not_a_reading(heading):
    assert meaning(heading).kind == "unrelated"
