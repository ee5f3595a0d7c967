"""The schedules and riders that a scenario chooses among, and the contract that each makes with a site."""

from dataclasses import dataclass, replace
from pathlib import Path

from advisor.common.errors import InputError, Note
from advisor.tariff.books import RateBook, book_names, find_tariff, rate_book
from advisor.tariff.contract import NO_SERIES, Account, BuyBack, Contract, SiteSeries
from advisor.tariff.files import checks
from advisor.tariff.history import PeakHistory
from advisor.tariff.riders import Riders
from advisor.tariff.schema import Tariff


@dataclass(frozen=True, eq=False)
class Catalog:
    book: RateBook
    tariffs: tuple[Tariff, ...]
    """Those that the user names, or else the rate book's."""
    named: bool = False
    riders_label: str = "default"
    """ "default", "named", "none", or the rider file's name."""
    rider_file: Riders | None = None

    def find(self, name_or_file: str, *others: Tariff | None) -> Tariff:
        """By its name in any letter case, among `others`, these tariffs and the book; or a tariff file."""
        wanted = name_or_file.strip().casefold()
        found = next((one for one in (*others, *self.tariffs) if one and one.name.casefold() == wanted), None)
        return found or find_tariff(name_or_file, self.book, Path())

    def offered(self, series: SiteSeries = NO_SERIES, current: Tariff | None = None) -> list[Tariff]:
        """What is priced for a site: its current schedule, those named, and the book's for which it has the files."""
        tariffs = {one.name: one for one in self.tariffs if self.named or not series.lacking(one)}
        return list((tariffs | ({current.name: current} if current else {})).values())

    def contract(
        self, tariff: Tariff, account: Account, series: SiteSeries = NO_SERIES, *, latest_prices: bool = False
    ) -> Contract:
        series.require(tariff)
        standard = None
        if tariff.standard_bill:
            # A baseline is one agreed shape, year after year: the meter's own earlier peaks do not bear on it.
            agreed = replace(account, repeat_history=True, history=PeakHistory(), ratchet_floors_kw={}, buy_back=False)
            standard = self.contract(_standard(tariff, series), agreed, series, latest_prices=latest_prices)
        named_only, buy_back = self.riders_label == "named", self._buy_back(tariff) if account.buy_back else None
        return Contract(tariff, self.riders_of(tariff), account, named_only, latest_prices, series, standard, buy_back)

    def riders_of(self, tariff: Tariff) -> Riders | None:
        """The rider file's if there is one, else those of the tariff's own rate book."""
        if self.rider_file or self.riders_label == "none" or tariff.rate_book is None:
            return self.rider_file
        return self._book(tariff.rate_book).riders

    def rider_notes(self, tariff: Tariff) -> tuple[Note, ...]:
        """What a result that prices this tariff must say of its riders."""
        riders = self.riders_of(tariff)
        if riders is None:
            return ()
        books = {self.book.name, tariff.rate_book or self.book.name}
        known = (*self.tariffs, *(other for name in sorted(books) for other in rate_book(name).tariffs.values()))
        caveats = (Note(caveat.code, caveat.message) for caveat in riders.caveats)
        return (*caveats, *checks.rider_notes(tariff, riders, known))

    def _book(self, name: str) -> RateBook:
        return self.book if name == self.book.name else rate_book(name)

    def _buy_back(self, tariff: Tariff) -> BuyBack | None:
        """That of the tariff's own rate book, unless the tariff says itself what export earns."""
        if tariff.pays_for_export:
            return None
        offer = self._book(tariff.rate_book).buy_back if tariff.rate_book else None
        if offer is None and self.book.buy_back is None:
            holder = next(name for name in book_names() if rate_book(name).buy_back)
            raise InputError(
                f'solar_buy_back: rate book {self.book.name} has none for {tariff.name}. Set rate_book = "{holder}", '
                'or remove the key and give a tariff file a charge of kind "export".'
            )
        return offer


def _standard(tariff: Tariff, series: SiteSeries) -> Tariff:
    standard = series.standard
    if standard is None or standard.standard_bill or standard.has_hourly_prices or standard.eligibility.group:
        cause = "is required" if standard is None else f"cannot be {standard.name}"
        raise InputError(
            f"standard_schedule: {cause}. {tariff.name} bills the baseline on an ordinary schedule for one site: "
            "name the one that the site's contract states."
        )
    return standard
