"""A file of hourly prices, read by the same steps as a meter file. No price is ever estimated."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from advisor.common.arrays import Floats, Ints
from advisor.common.clock import Clock
from advisor.common.errors import InputError, Note
from advisor.common.grid import TimeGrid
from advisor.common.text import counted
from advisor.meter.channels import Channel, ChosenChannels
from advisor.meter.collect import on_timeline
from advisor.meter.files.cells import CellTable
from advisor.meter.files.sources import read_documents
from advisor.meter.hints import Hints
from advisor.meter.log import Log, NoReadingsError, dates_text, quoted, shortlist, wall_text, without_hints
from advisor.meter.tables.headings import words
from advisor.meter.tables.layout import table_channels
from advisor.meter.time.intervals import Stamped, decide_edges, stamped
from advisor.meter.time.readings import merge
from advisor.meter.time.times import DateOrder
from advisor.meter.time.zones import HOUR_S

_MONEY = {"usd": 1.0, "dollar": 1.0, "dollars": 1.0, "cent": 0.01, "cents": 0.01, "c": 0.01, "ct": 0.01}
_ENERGY = {"kwh": 1.0, "mwh": 1000.0}
_FOREIGN = {"eur", "euro", "euros", "gbp", "cad", "aud", "nzd", "mxn"}
_PRICE_WORDS = {"price", "prices", "lmp", "lbmp", "rate", "rtp"}
_TITLE_ROWS = 20
_USUAL_DOLLARS_PER_KWH = (0.0005, 2.0)
"""A median outside these is a price in another unit than its heading says."""
_CLEAR_TIMES = "Times such as 2019-07-01T14:00-04:00 under the heading `start` leave no doubt."


@dataclass(frozen=True, eq=False)
class Prices:
    """Prices in the order of their intervals, which are in seconds since 1970 UTC and may have gaps between them."""

    name: str
    start_s: Ints
    end_s: Ints
    dollars_per_kwh: Floats
    timezone: str
    notes: tuple[Note, ...] = ()

    def known_on(self, grid: TimeGrid) -> Floats:
        """Each interval's mean price in dollars a kWh; NaN unless the file covers all of it."""
        first, last = (np.searchsorted(self.end_s, grid.start_s + s, side="right") for s in (0, grid.step_s - 1))
        first, last = first.clip(max=len(self.end_s) - 1), last.clip(max=len(self.end_s) - 1)
        unbroken = np.cumsum(np.append(0, self.start_s[1:] != self.end_s[:-1]))
        covered = (self.start_s[first] <= grid.start_s) & (self.end_s[last] >= grid.start_s + grid.step_s)
        price, seconds = self.dollars_per_kwh, self.end_s - self.start_s
        before = np.cumsum(price * seconds) - price * seconds
        opening = before[first] + price[first] * (grid.start_s - self.start_s[first])
        closing = before[last] + price[last] * (grid.start_s + grid.step_s - self.start_s[last])
        mean = np.where(first == last, price[first], (closing - opening) / grid.step_s)
        return np.where(covered & (unbroken[first] == unbroken[last]), mean, np.nan)

    def on(self, grid: TimeGrid) -> Floats:
        """Each interval's mean price in dollars a kWh. A file that lacks any of them is refused."""
        prices = self.known_on(grid)
        missing = np.isnan(prices)
        if not missing.any():
            return prices
        own = _span_text(self.start_s[0], self.end_s[-1], grid.timezone)
        wanted = _span_text(grid.start_s[0], grid.start_s[-1] + grid.step_s, grid.timezone)
        if grid.start_s[0] >= self.end_s[-1] or grid.start_s[-1] < self.start_s[0]:
            raise InputError(
                f"{self.name}: its prices run from {own}, but the load runs from {wanted}. Give prices for the "
                "same year and dates as the load: those of another year do not line up with its weather."
            )
        wall_s = grid.clock.wall_s[missing]
        raise InputError(
            f"{self.name}: prices are missing for {counted(missing.sum() * grid.hours, 'hour')} of the load, the first "
            f"at {wall_text(wall_s[0])}, on {dates_text(wall_s, 5)}. Give a price for every hour from {wanted}."
        )


def read_prices(path: Path, timezone: str) -> Prices:
    """The one series of prices in a file. Times that name no zone or offset are on the clock of `timezone`."""
    log = Log()
    try:
        parts = _parts(path, log)
        placed = on_timeline(parts, decide_edges(parts, Hints(), timezone, log), Hints(), timezone, log)
        read = merge(placed, [part.timing for part in parts], timezone, log)
    except InputError as error:
        raise InputError(_reworded(str(error))) from error
    if not _USUAL_DOLLARS_PER_KWH[0] < (usual := _usual(read.kw)) < _USUAL_DOLLARS_PER_KWH[1] and usual:
        raise InputError(
            f"{path}: by the heading {quoted(parts[0].label)} a usual price is {usual * 100:,.4g} cents a kWh, which "
            "is not credible. Correct the unit in the heading: $/MWh, $/kWh or cents/kWh."
        )
    notes = tuple(Note(note.code, f"{path.name}: {_reworded(note.message)}") for note in log.warnings)
    return Prices(str(path), read.start_s, read.start_s + read.step_s, read.kw, timezone, notes)


def _reworded(message: str) -> str:
    """The site's hints are its meter's, and settle nothing here."""
    plain = without_hints(message)
    return message if plain == message else f"{plain} {_CLEAR_TIMES}"


def _usual(prices: Floats) -> float:
    return float(np.median(np.abs(prices[prices != 0]))) if prices.any() else 0.0


def _span_text(first_s: int, end_s: int, timezone: str) -> str:
    return " to ".join(map(wall_text, Clock(np.array([first_s, end_s]), timezone).wall_s))


def _parts(path: Path, log: Log) -> list[Stamped]:
    parts, faults, order = [], [], DateOrder()
    for grid in read_documents(path):
        try:
            if isinstance(grid, CellTable):
                parts.append(_part(*_price_column(grid, table_channels(grid, order, log)), log))
        except NoReadingsError as fault:
            faults.append(fault)
    if not parts:
        cause = re.sub(r" A meter file .*| Export .*", "", str(faults[0])) if faults else f"{path}: is not a table."
        raise InputError(f"{cause} A price file has rows such as 2019-07-01 14:00,42.10 under timestamp,price ($/MWh).")
    return parts


def _part(channel: Channel, scale: float, log: Log) -> Stamped:
    if channel.timing.usual_step_s > HOUR_S + 60:
        raise NoReadingsError(f"{channel.timing.name}: its prices are more than an hour apart.")
    if np.isnan(channel.values).all():
        raise NoReadingsError(f"{channel.timing.name}: every price is empty.")
    # A price is a level that holds through its interval, as a kW is.
    part = stamped(ChosenChannels(channel, "kw"), log)
    return replace(part, values=part.values * scale, is_load=False)


def _price_column(grid: CellTable, channels: list[Channel]) -> tuple[Channel, float]:
    """The column of prices, and what turns them into dollars a kWh. A title or a column may give the unit."""
    found = [(channel, scale) for channel in channels if (scale := _scale(channel.label))]
    if not found:
        named = [channel for channel in channels if _PRICE_WORDS.intersection(words(channel.label))] or channels
        top = (" ".join(grid.row(index)) for index in range(min(len(grid), _TITLE_ROWS)))
        stated = {scale for text in top if (scale := _scale(text, adjacent=True))}
        if len(stated) != 1 or any(channel.meaning.unit for channel in named):
            raise NoReadingsError(
                f"{grid.name}: nothing says what unit the prices under {_headings(named)} are in. Put $/MWh, $/kWh or "
                "cents/kWh in the heading."
            )
        found = [(channel, min(stated)) for channel in named]
    if len(found) > 1:
        raise InputError(
            f"{grid.name}: has several series of prices: {_headings([channel for channel, _ in found])}. "
            "Keep only the one that the site pays."
        )
    return found[0]


def _headings(channels: list[Channel]) -> str:
    return shortlist([quoted(channel.label) for channel in channels], 8)


def _scale(text: str, adjacent: bool = False) -> float | None:
    """The dollars a kWh of the one unit that a text names. With `adjacent`, only as in "$/MWh" or "cents per kWh"."""
    said = [word for word in words(text.replace("$", " usd ").replace("\u00a2", " cents ")) if word != "per"]
    if _FOREIGN.intersection(said):
        return None
    pairs = pairwise(said) if adjacent else product(said, said)
    scales = {_MONEY[money] / _ENERGY[energy] for money, energy in pairs if money in _MONEY and energy in _ENERGY}
    return min(scales) if len(scales) == 1 else None
