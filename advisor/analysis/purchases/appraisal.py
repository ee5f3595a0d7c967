"""The rows of `purchases`, and the one to recommend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from advisor.analysis.options import PricedOption
from advisor.analysis.purchases.sizes import Sizes, at_sizes, best_sizes, open_to_search
from advisor.analysis.purchases.sunshine import SHIFT_DAYS, luck
from advisor.analysis.standing import Standing
from advisor.analysis.timeline import yearly_costs
from advisor.common.arrays import Floats
from advisor.common.errors import InputError, Note
from advisor.common.text import dollars, listed
from advisor.results.purchases import Purchase
from advisor.scenario.resolved import Site

MOST_FOR_ALL_COMBINATIONS = 4

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Appraisal:
    rows: tuple[Purchase, ...]
    """The highest NPV first."""
    standing: Standing
    """Of the site with the recommended row's equipment."""
    notes: tuple[Note, ...] = ()
    luck_dollars: float = 0.0
    """What that standing saves a year beyond the mean over shifts of its sunshine. No saving may count it."""


def appraise(everything: Standing) -> Appraisal:
    """`everything` is the site with all the equipment that it lists. With none to buy, there are no rows."""
    year = everything.year
    fitted = {part.asset.name for part in year.equipment.parts}
    names = tuple(a.name for a in year.site.assets if a.unbought and (a.quote or a.name in fitted))
    if not names or year.provisional or everything.best is None:
        return Appraisal((), everything)
    return _Appraiser(everything, names).appraisal()


@dataclass(frozen=True, eq=False)
class _Trial:
    """The site with some of the equipment bought, on its best schedule."""

    standing: Standing
    best: PricedOption
    sizes: Sizes
    luck_dollars: float
    counted_price: float
    """A capacitor's yearly share of its price, which the operating cost holds and a cash flow must not."""

    def yearly_costs(self, years: int, priced: PricedOption | None = None) -> Floats:
        """From the day on which the equipment starts. `priced` is another of its schedules."""
        present = self.standing.present
        staying = (present.case.contract, present.option) if present else None
        costs = yearly_costs(self.standing.year, (priced or self.best).option, staying, years)
        return np.array(costs, dtype=np.float64) + self.luck_dollars - self.counted_price


@dataclass(eq=False)
class _Appraiser:
    everything: Standing
    names: Names
    trials: dict[Names, _Trial] = field(default_factory=dict)
    rows: dict[Names, Purchase] = field(default_factory=dict)
    over_limit: list[Names] = field(default_factory=list)
    """Choices that cannot hold the site's limits."""
    notes: list[Note] = field(default_factory=list)

    @property
    def site(self) -> Site:
        return self.everything.year.site

    def appraisal(self) -> Appraisal:
        self._try(())
        if () not in self.trials:
            # Savings still need a bill to be measured from.
            self._try((), replace(self.site, service_limit_kw=None))
        if () not in self.trials:
            return Appraisal((), self.everything)
        for bought in self._choices():
            self._try(bought)
        rows = sorted(self.rows.values(), key=lambda row: (-row.npv, len(row.buy)))
        winner = next((row.buy for row in rows if row.buy not in self.over_limit), None)
        rows = [replace(row, recommended=row.buy == winner) for row in rows]
        if winner is None:
            return Appraisal(tuple(rows), self.everything, tuple(self._notes(None)))
        trial = self.trials[winner]
        return Appraisal(tuple(rows), trial.standing, tuple(self._notes(winner)), trial.luck_dollars)

    def _choices(self) -> Iterator[Names]:
        """Each alone comes first: the others are shared out, or picked, by what each does alone."""
        yield from combinations(self.names, 1)
        counts = range(2, len(self.names) + 1)
        if len(self.names) <= MOST_FOR_ALL_COMBINATIONS:
            yield from (bought for count in counts for bought in combinations(self.names, count))
            return
        ranked = sorted(self.names, key=lambda name: -row.npv if (row := self.rows.get((name,))) else np.inf)
        yield from (tuple(name for name in self.names if name in ranked[:count]) for count in counts)
        message = (
            f"With {len(self.names)} things to buy, not every combination was tried. Those tried are each alone, and "
            f"then the best two, the best three and so on, in this order: {', '.join(ranked)}."
        )
        self.notes.append(Note("purchases_not_all_tried", message))

    def _try(self, bought: Names, site: Site | None = None) -> None:
        site, left_out = site or self.site, set(self.names).difference(bought)
        site = site.with_assets(filter(None, (a.if_not_bought() if a.name in left_out else a for a in site.assets)))
        try:
            standing = self.everything if bought == self.names else self.everything.with_site(site)
            sizes = best_sizes(standing) if open_to_search(site) else {}
            standing = standing.with_site(at_sizes(site, sizes)) if sizes else standing
        except InputError:
            if site.service_limit_kw is None:
                raise
            self.over_limit.append(bought)
            return
        best = standing.best
        if best is None or best.option.expected is None:
            return
        if bought and standing.settings.replay and best.option.expected.best_case:
            # The controller broke a limit, so there is no saving to count on.
            self.over_limit.append(bought)
            return
        bank, counted_price = _capacitor(best, bought)
        sizes = {**sizes, **bank}
        self.trials[bought] = _Trial(standing, best, sizes, luck(best, standing.settings), counted_price)
        if all(any(size.values()) for size in sizes.values()):
            self.rows[bought] = self._row(bought)

    def _row(self, bought: Names) -> Purchase:
        trial, nothing, finance = self.trials[bought], self.trials[()], self.site.finance
        assets = {asset.name: asset for asset in self.site.assets if asset.name in self.names}
        years = max(assets[name].offer(finance).finance.years for name in bought or self.names)
        schedule = trial.best.tariff.name
        if not bought:
            return Purchase(schedule, np.zeros(years))
        before = nothing.yearly_costs(years)
        low, high = trial.standing.saving_range(nothing.standing)
        steady = _cost(nothing.best) - _cost(trial.best)
        # A tie may keep the site from a cheaper schedule. That switch needs no purchase, so none takes credit for it.
        same = nothing.standing.priced[schedule]
        if same is not nothing.best and same.option.eligible == "yes" and _cost(same) < _cost(nothing.best):
            before = min(before, nothing.yearly_costs(years, same), key=np.sum)
        offers = {name: assets[name].at_size(trial.sizes.get(name, {})).offer(finance) for name in bought}
        return Purchase(
            schedule,
            before - trial.yearly_costs(years),
            offers,
            self._shares(bought),
            trial.sizes,
            (min(float(low) - steady, 0.0), max(float(high) - steady, 0.0)),
        )

    def _shares(self, bought: Names) -> Mapping[str, float]:
        """In proportion to what each saves alone."""
        rows = {name: self.rows.get((name,)) for name in bought}
        alone = {name: max(float(row.saving_today[-1]), 0.0) if row else 0.0 for name, row in rows.items()}
        total = sum(alone.values())
        return {name: saving / total if total else 1 / len(bought) for name, saving in alone.items()}

    def _notes(self, winner: Names | None) -> Iterator[Note]:
        yield from self.notes
        if self.over_limit:
            choices = "; ".join(listed(bought) if bought else "nothing" for bought in dict.fromkeys(self.over_limit))
            message = (
                f"These choices of what to buy cannot hold the site's limit on demand, so none is advised: {choices}."
            )
            yield Note("purchase_breaks_limit", message)
        if not self.everything.settings.replay:
            message = (
                "Purchases are weighed on the best case, which no controller reaches. Buy nothing on these figures."
            )
            yield Note("purchases_best_case", message)
        for asset in open_to_search(self.site) if winner else ():
            size = self.trials[winner or ()].sizes.get(asset.name, {})
            if any(size[name] >= asset.largest_size[name] for name in size):
                message = f"The size chosen for {asset.title} is the largest allowed: a larger one may pay."
                yield Note("size_at_largest", message)
        if winner is not None and abs(luck_dollars := self.trials[winner].luck_dollars) >= 1:
            message = (
                f"The saving is the mean over shifts of the sunshine by up to {max(SHIFT_DAYS)} days either way. The "
                f"bills and charts show it unshifted, which saves {dollars(abs(luck_dollars))} a year "
                f"{'more' if luck_dollars > 0 else 'less'}."
            )
            yield Note("solar_averaged", message)


def _capacitor(priced: PricedOption, bought: Names) -> tuple[Sizes, float]:
    """The size of a bank in the run that is counted on, and the share of its price in that run's operating cost."""
    plant, expected = priced.case.plant, priced.option.expected
    assert expected
    if plant.capacitor is None or plant.capacitor.name not in bought:
        return {}, 0.0
    if plant.capacitor.name in expected.idle or priced.optimum is None:
        return {plant.capacitor.name: {"kvar": plant.capacitor.least_kvar}}, 0.0
    kvar = priced.optimum.dispatch.capacitor_kvar
    return {plant.capacitor.name: {"kvar": kvar}}, kvar * plant.capacitor.dollars_per_kvar


def _cost(priced: PricedOption) -> float:
    assert priced.option.expected
    return float(priced.option.expected.cost)
