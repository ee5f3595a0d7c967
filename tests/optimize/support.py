"""Plants built from bare primitives, and tariffs of every shape."""

from decimal import Decimal

import numpy as np
from hypothesis import strategies as st

from advisor.assets.devices import Store
from advisor.assets.plant import Plant
from advisor.billing.bill import bill_load, standard_dollars
from advisor.common.schema import validate
from advisor.optimize.problem import Problem, Settings
from advisor.optimize.solve import solve
from advisor.tariff.books import rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import billing_cycles
from advisor.tariff.schema import Tariff

BOOK = rate_book("2013")
SHIPPED = [one for book in ("2013", "2026") for one in rate_book(book).tariffs.values() if not one.has_hourly_prices]
"""Those that need no files of the site's own. The reference model covers the rest."""


def with_battery(load, power_kw, energy_kwh, efficiency=0.92, **plant):
    limit_kw = np.full(len(load), float(power_kw))
    return Plant(load, load.kw, (Store("battery", limit_kw, limit_kw, energy_kwh, efficiency, efficiency),), **plant)


def exact_cost(plant, contract):
    cycles = billing_cycles(plant.unchanged)
    return lambda load: float(bill_load(load, contract, cycles, plant.allowance_load).unrounded_total)


def optimum(plant, contract, **settings):
    contract = Contract(contract) if isinstance(contract, Tariff) else contract
    cycles = billing_cycles(plant.unchanged)
    problem = Problem(plant, contract, cycles, standard_dollars(plant.grid, contract, cycles))
    return solve(problem, exact_cost(plant, contract), Settings(**settings))


def tariff_of(*charges, **keys):
    named = [{"name": f"charge {place}", **charge} for place, charge in enumerate(charges)]
    return validate(
        Tariff, {"format": 1, "name": "test", "demand": [{"name": "peak"}], "charge": named, **keys}, "test"
    )


@st.composite
def tiered_tariffs(draw):
    """Blocks of kWh and kW that rise, fall or do both, with two groups of periods that overlap."""
    cents, dollars = st.sampled_from([3, 8, 20]), st.sampled_from([0, 4, 15])
    kwh = [{"up_to_kwh": edge, "cents_per_kwh": draw(cents)} for edge in (300, 1500, 5000, None)]
    kw = [{"up_to_kw": edge, "dollars_per_kw": draw(dollars)} for edge in (120, 200, None)]
    return tariff_of(
        {"kind": "energy", "period": "day", "blocks": kwh},
        {"kind": "energy", "period": "night", "cents_per_kwh": draw(cents)},
        {"kind": "demand", "demand": "day", "blocks": kw},
        {"kind": "demand", "demand": "evening", "dollars_per_kw": draw(dollars)},
        period=[
            {"name": "day", "when": [{"hours": ["10:00-18:00"]}]},
            {"name": "night"},
            {"name": "evening", "group": "demand", "when": [{"hours": ["16:00-22:00"]}]},
            {"name": "other", "group": "demand"},
        ],
        demand=[{"name": "day", "period": "day"}, {"name": "evening", "period": "evening"}],
    )


accounts = st.builds(
    Account,
    customer_class=st.sampled_from(["commercial", "industrial"]),
    voltage=st.sampled_from(["secondary", "primary", "transmission"]),
    inside_city=st.booleans(),
    sales_tax_percent=st.sampled_from([0.0, 7.0]),
    contract_minimum_kw=st.sampled_from([0.0, 210.0]),
    contract_capacity_kw=st.sampled_from([0.0, 700.0]),
    outdoor_lighting=st.booleans(),
    access_charge_per_month=st.sampled_from([None, -50.0, 1515.0]),
)


@st.composite
def contracts(draw, tariffs=None):
    tariff = draw(st.sampled_from(SHIPPED) | tiered_tariffs() if tariffs is None else tariffs)
    riders = rate_book(tariff.rate_book).riders if tariff.rate_book and draw(st.booleans()) else None
    return Contract(tariff, riders, draw(accounts), named_riders_only=draw(st.booleans()))


def scaled_price(tariff, place, key, factor):
    """The tariff with one price of one charge multiplied."""
    charges = list(tariff.charges)
    keys = {name: getattr(charges[place], name) for name in type(charges[place]).model_fields}
    charges[place] = type(charges[place]).model_construct(**{**keys, key: keys[key] * Decimal(str(factor))})
    return Tariff.model_construct(
        **{**{name: getattr(tariff, name) for name in Tariff.model_fields}, "charges": charges}
    )
