"""Short ways to bill a hand-made month."""

import tomllib
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from advisor.billing.bill import bill_load, bill_usage
from advisor.billing.usage import Determinants, Peak
from advisor.common.clock import EASTERN, month_start
from advisor.common.schema import validate
from advisor.meter.events import Events
from advisor.meter.load import Load
from advisor.tariff.books import book_names, rate_book
from advisor.tariff.contract import Account, Contract
from advisor.tariff.cycles import Cycle, billing_cycles
from advisor.tariff.files.checks import check_tariff
from advisor.tariff.schema import Tariff
from tests.support import make_load

SHIPPED = {name: tariff for book in book_names() for name, tariff in rate_book(book).tariffs.items()}


def d(number):
    return Decimal(str(number))


def month_of(name):
    return int(name[:4]) * 12 + int(name[5:]) - 1


def tariff_from(text):
    """A checked tariff from the body of a file."""
    tariff = validate(Tariff, tomllib.loads(f'format = 1\nname = "Mine"\n{text}'), "mine.toml")
    check_tariff(tariff, "mine.toml")
    return tariff


def contract(tariff, riders=False, **account):
    """`riders` is False, True or "named"."""
    tariff = SHIPPED[tariff] if isinstance(tariff, str) else tariff
    paid = rate_book(tariff.rate_book).riders if riders else None
    return Contract(tariff, paid, Account(**account), named_riders_only=riders == "named")


def bill(tariff, load, riders=False, read_dates=(), **account):
    deal = contract(tariff, riders, **account)
    return bill_load(load, deal, billing_cycles(load, deal.tariff.timezone, read_dates))


def instant(stamp):
    return int(datetime.fromisoformat(stamp).replace(tzinfo=ZoneInfo(EASTERN)).timestamp())


def stepped(first, end, kw, minutes, at=None):
    """A level load read every so many minutes; `at` sets single intervals."""
    grid = make_load(first, end, kw).at_step(minutes).grid
    values = np.full(len(grid), float(kw))
    for stamp, value in (at or {}).items():
        values[grid.start_s == instant(stamp)] = value
    return Load(grid, values, source_step_minutes=minutes)


def events_of(**named):
    """By name, a list of starts with their hours."""
    spans = {
        name: [(instant(at), instant(at) + round(3600 * hours)) for at, hours in each] for name, each in named.items()
    }
    return Events("events.csv", {name: np.array(each) for name, each in spans.items()}, EASTERN)


def usage(name, kwh, kw, kvar=None):
    """A calendar month, like "2019-07", on a tariff without periods."""
    start, end = month_start(month_of(name)), month_start(month_of(name) + 1)
    cycle, period_set = Cycle(month_of(name), start, end, (end - start).days), frozenset()
    return Determinants(cycle, {period_set: d(kwh)}, {period_set: Peak(d(kw))}, None if kvar is None else Peak(d(kvar)))


def paper(tariff, name, kwh, kw, kvar=None, riders=False, **account):
    """One month's bill from its totals."""
    return bill_usage([usage(name, kwh, kw, kvar)], contract(tariff, riders, **account)).months[0]


def amounts(month, *kinds):
    return [float(line.amount) for line in month.lines if not kinds or line.kind in kinds]


def quantities(month, kind):
    return [float(line.quantity) for line in month.lines if line.kind == kind]
