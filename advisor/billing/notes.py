"""What a bill must say where the data falls short of what the tariff meters."""

from collections.abc import Iterator, Sequence

from advisor.common.errors import Note
from advisor.common.grid import DEFAULT_STEP_MINUTES
from advisor.common.text import listed
from advisor.meter.load import Load
from advisor.tariff.contract import Contract

_UNPAID_EXPORT = ("negative_readings", "export_ignored")
_FAR_APART = 2.0
"""A baseline this many times the load, or the load this many times it, is more likely a slip than an agreement."""


def load_notes(load: Load, contracts: Sequence[Contract]) -> list[Note]:
    """The load's own notes, less what they take for granted: 30-minute demand, and that export earns nothing."""
    windows = {demand.window_minutes for contract in contracts for demand in contract.tariff.demands}
    notes = [note for note in load.notes if note.code != "hourly_data" or windows != {60}]
    paying = {contract.tariff.name for contract in contracts if contract.pays_for_export}
    if load.export_kw is None or not paying:
        return notes
    kwh, notes = load.grid.kwh(load.export_kw), [note for note in notes if note.code not in _UNPAID_EXPORT]
    if unpaid := [contract.tariff.name for contract in contracts if contract.tariff.name not in paying]:
        message = f"The {kwh:,.0f} kWh that the site exported earn nothing on {listed(dict.fromkeys(unpaid))}."
        notes += [Note(note.code, message) for note in load.notes if note.code in _UNPAID_EXPORT][:1]
    return notes


def metering_notes(load: Load, contract: Contract) -> list[Note]:
    """Of a site's load on one contract."""
    return [*_demand_notes(load, contract), *_export_notes(contract), *_series_notes(load, contract)]


def _demand_notes(load: Load, contract: Contract) -> Iterator[Note]:
    tariff, step = contract.tariff, load.source_step_minutes
    # The meter's reader says this itself of the usual 30-minute window.
    if tariff.step_minutes < min(step, DEFAULT_STEP_MINUTES):
        yield Note(
            "coarser_than_window",
            f"{tariff.name} bills demand over {tariff.step_minutes} minutes, but the readings are {step} minutes long. "
            "Its demand charges here are a lower bound: the real ones are as high or higher. Give finer readings.",
        )
    if load.kvar is None and any(demand.unit == "kva" for demand in tariff.demands):
        yield Note(
            "kva_without_kvar",
            f"{tariff.name} bills demand in kVA, but the data has no kVAR, so kW stand in for kVA. Its demand charges "
            "here are a lower bound: at a power factor of 0.9 they are 11% higher.",
        )


def _export_notes(contract: Contract) -> Iterator[Note]:
    if (offer := contract.buy_back) is None:
        return
    if contract.takes_buy_back:
        yield from (Note(caveat.code, caveat.message) for caveat in offer.caveats)
    else:
        yield Note(
            "buy_back_too_large",
            f"The buy-back is for plant of up to {offer.most_kw:,f} kW, and this site's reaches "
            f"{contract.generation_kw:,.1f} kW, so its export earns nothing here. Larger plant sells on other terms.",
        )


def _series_notes(load: Load, contract: Contract) -> Iterator[Note]:
    series, name = contract.series, contract.tariff.name
    if series.prices and contract.has_hourly_prices:
        yield from series.prices.notes
    if not (series.baseline and contract.standard):
        return
    baseline = series.baseline
    yield from (Note(note.code, f"The baseline: {note.message}") for note in baseline.notes)
    yield from metering_notes(baseline, contract.standard)
    if load.start_s[0] < baseline.start_s[0] or load.start_s[-1] >= baseline.start_s[-1] + baseline.grid.step_s:
        message = "The baseline does not cover all the load's dates, so for those it repeats by 52 weeks."
        yield Note("baseline_repeated", message)
    agreed_kwh = load.grid.kwh(contract.baseline_kw(load.grid))
    if not load.kwh / _FAR_APART <= agreed_kwh <= load.kwh * _FAR_APART:
        yield Note(
            "baseline_far_from_load",
            f"The baseline holds {agreed_kwh:,.0f} kWh beside the load's {load.kwh:,.0f}. The cost of {name} rests "
            "on it: check its unit, and that the utility has agreed to it.",
        )
