"""The linear program proposes sizes with perfect foresight; the controller's own results decide among those nearby."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import floor, inf

from advisor.analysis.options import PricedOption
from advisor.analysis.standing import Standing
from advisor.analysis.timeline import first_year
from advisor.analysis.year import Year
from advisor.assets.asset import Asset
from advisor.assets.kinds.solar import Solar
from advisor.common.errors import InputError
from advisor.scenario.resolved import Site

Sizes = Mapping[str, Mapping[str, float]]
"""By an asset's name, its size under the names of its keys."""

_MOST_SCHEDULES = 2
_SMALLER, _LARGER = (0.75, 0.5, 0.25), (1.25, 1.6, 2.0)
_TRIAL_SHARE_OF_PEAK = {"power_kw": 0.1, "energy_kwh": 0.2}
_LEAST_SIZE = 0.1


def best_sizes(standing: Standing) -> Sizes:
    """For a site whose sizes are still open. Each is above zero: buying none of one is another row."""
    smaller = _within_buy_back(standing)
    standings = [standing, standing.with_site(smaller)] if smaller else [standing]
    proposals = sorted(
        ((one.year, priced) for one in standings for priced in _cheapest(one)), key=lambda p: _optimum_cost(p[1])
    )
    lowest, best = inf, None
    for year, priced in proposals:
        # No size does better in the backtest than the best size does with foresight, but for the first year.
        if _optimum_cost(priced) >= lowest:
            break
        search = _Search(year, priced, _proposal(year.site, priced))
        if not standing.settings.replay:
            return search.best
        search.run()
        if best is None or search.lowest < lowest:
            lowest, best = search.lowest, search.best
    return best or {}


def _cheapest(standing: Standing) -> list[PricedOption]:
    offered = [one for one in standing.priced.values() if one.option.eligible == "yes" and one.optimum]
    return sorted([one for one in offered if not one.option.needs_group] or offered, key=_optimum_cost)[
        :_MOST_SCHEDULES
    ]


def _within_buy_back(standing: Standing) -> Site | None:
    """The site with its arrays held to the size that a buy-back allows, where their largest size would lose it."""
    year, site = standing.year, standing.year.site
    offers = (year.contract(one.tariff).buy_back for one in standing.priced.values())
    most_kw = min((float(offer.most_kw) for offer in offers if offer), default=inf)
    arrays = {asset.name: asset for asset in open_to_search(site) if isinstance(asset, Solar)}
    fixed_kw = site.without(*arrays).solar_ac_kw
    if not fixed_kw < most_kw < site.solar_ac_kw:
        return None
    share = (most_kw - fixed_kw) / (site.solar_ac_kw - fixed_kw) * (1 - 1e-9)
    sizes = {name: {"power_kw": floor(10 * share * a.largest_size["power_kw"]) / 10} for name, a in arrays.items()}
    return site.with_assets(a.at_size(sizes[a.name]) if a.name in sizes else a for a in site.assets)


def open_to_search(site: Site) -> list[Asset]:
    """A capacitor's worth owes nothing to foresight, so the solver's own size stands."""
    return [asset for asset in site.assets if asset.sized and asset.largest_size]


def at_sizes(site: Site, sizes: Sizes) -> Site:
    """Each sized asset as if it were quoted at that size."""
    return site.with_assets(
        a.at_size(sizes[a.name]).quoted(site.finance) if a.name in sizes else a for a in site.assets
    )


def _optimum_cost(priced: PricedOption) -> float:
    assert priced.optimum
    return float(priced.optimum.cost)


def _proposal(site: Site, priced: PricedOption) -> Sizes:
    """Where the solver buys none, a small one stands in, so that its row shows by how much it falls short."""
    peak_kw = float(priced.case.load.kw.max())
    small = {name: share * peak_kw for name, share in _TRIAL_SHARE_OF_PEAK.items()}
    return {asset.name: _allowed(asset, _proposed_size(asset, priced) or small) for asset in open_to_search(site)}


def _proposed_size(asset: Asset, priced: PricedOption) -> Mapping[str, float] | None:
    assert priced.option.optimized
    size = next(summary.size for summary in priced.option.optimized.equipment if summary.name == asset.name)
    return size if min(size.values()) >= _LEAST_SIZE else None


def _allowed(asset: Asset, size: Mapping[str, float]) -> dict[str, float]:
    return {name: min(max(round(size[name], 1), _LEAST_SIZE), most) for name, most in asset.largest_size.items()}


@dataclass(eq=False)
class _Search:
    """Along one direction at a time, for as long as a year's cost with the price falls."""

    year: Year
    priced: PricedOption
    best: Sizes
    lowest: float = inf
    _tried: list[Sizes] = field(default_factory=list)

    def run(self) -> None:
        self._improves(self.best)
        for asset, names in self._directions():
            start = self.best
            for factors in (_SMALLER, _LARGER):
                for factor in factors:
                    size = {name: x * factor if name in names else x for name, x in start[asset.name].items()}
                    if not self._improves({**start, asset.name: _allowed(asset, size)}):
                        break
                if self.best is not start:
                    break

    def _directions(self) -> Iterator[tuple[Asset, list[str]]]:
        """The whole size, and then a store's energy alone: without foresight it may need to last longer."""
        for asset in open_to_search(self.year.site):
            if _proposed_size(asset, self.priced) is None:
                continue
            yield asset, list(asset.largest_size)
            if "energy_kwh" in asset.largest_size:
                yield asset, ["energy_kwh"]

    def _improves(self, sizes: Sizes) -> bool:
        if sizes in self._tried:
            return False
        self._tried.append(sizes)
        if (cost := self._cost(sizes)) >= self.lowest:
            return False
        self.best, self.lowest = sizes, cost
        return True

    def _cost(self, sizes: Sizes) -> float:
        assert self.priced.optimum
        try:
            case = self.priced.case.with_site(at_sizes(self.year.site, sizes))
        except InputError:
            # This size cannot hold the service limit.
            return inf
        run = case.simulate(replace(self.priced.optimum.dispatch, sizes={})).outcome
        if run is None:
            return inf
        site = self.year.site
        offers = [asset.at_size(sizes[asset.name]).offer(site.finance) for asset in open_to_search(site)]
        # An old ratchet holds back the first year's saving, and the more so the larger the size.
        held_back = first_year(self.year, case.contract, run.bill).total - run.bill.total
        yearly_price = sum(offer.yearly_cost for offer in offers)
        return float(run.cost) + float(held_back) * offers[0].first_year_weight + yearly_price
