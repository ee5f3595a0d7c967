"""One site's equipment on one contract. Solving, checking and re-billing happen here and nowhere else."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Self

import numpy as np

from advisor.assets.asset import KW_TOLERANCE
from advisor.assets.devices import Supply
from advisor.assets.equipment import Equipment, Levels
from advisor.assets.plant import Dispatch, Plant
from advisor.billing.bill import Bill, bill_load, standard_dollars
from advisor.billing.lines import to_cents
from advisor.billing.usage import at_step
from advisor.common.arrays import Floats
from advisor.common.clock import DAY_S
from advisor.common.errors import CheckError, InputError, Note
from advisor.meter.load import Load
from advisor.optimize.problem import Problem, Settings, Solution
from advisor.results.options import Operation
from advisor.scenario.resolved import Site, located
from advisor.tariff.contract import Contract
from advisor.tariff.cycles import Cycles
from advisor.tariff.history import PeakHistory
from advisor.tariff.prices import exact

_DEFAULTS = Settings()
_SLACK_DOLLARS = 0.05
_WARM_UP_DAYS = 121


@dataclass(frozen=True, eq=False)
class Outcome:
    """A dispatch that has passed its assets' checks, and its exact bill."""

    dispatch: Dispatch
    operation: Operation
    bill: Bill
    operating_cost: Decimal
    solution: Solution | None = None
    """The solver's proof. None for a dispatch that the solver did not make."""

    @property
    def cost(self) -> Decimal:
        return self.bill.total + self.operating_cost


@dataclass(frozen=True)
class Backtest:
    outcome: Outcome | None
    """None if the controller broke a limit; a note then says which."""
    notes: tuple[Note, ...] = ()


def for_site(contract: Contract, site: Site, *, installed_only: bool = False) -> Contract:
    """The contract as it applies to a plant of this site's size, since a buy-back has a limit."""
    if contract.buy_back is None:
        return contract
    if installed_only:
        site = site.with_assets(asset for asset in site.assets if asset.installed)
    export_kw = site.load.export_kw if site.load else None
    return contract.with_generation(max(site.solar_ac_kw, 0.0 if export_kw is None else float(export_kw.max())))


@dataclass(frozen=True, eq=False)
class Case:
    site: Site
    readings: Load
    """What the meter showed, at the contract's step."""
    cycles: Cycles
    contract: Contract
    equipment: Equipment
    held_under_kw: Floats | None = None
    """A limit on the meter beside the service's, such as one that keeps the site eligible."""
    peaks: PeakHistory | None = None
    """Those that really came before the load, for the controller. The contract's may be assumed."""

    @classmethod
    def of(cls, site: Site, load: Load, cycles: Cycles, contract: Contract) -> Self:
        """Fit the site's assets to a load at the step that the contract needs, or raise InputError."""
        contract = for_site(contract, site)
        with located(site.where):
            contract.check(load)
        load, cycles = at_step(load, cycles, contract.step_minutes)
        return cls(site, load, cycles, contract, site.equip(load, exports=contract.pays_for_export))

    def with_load(self, load: Load) -> Self:
        """Other readings for the same intervals."""
        return self._refitted(self.site, load)

    def with_site(self, site: Site) -> Self:
        """Other assets on the same load."""
        return self._refitted(site, self.readings)

    def without(self, *names: str) -> Self:
        return self.with_site(self.site.without(*names))

    def held_under(self, limit_kw: Floats | None) -> Self:
        return replace(self, held_under_kw=limit_kw)

    def _refitted(self, site: Site, load: Load) -> Self:
        case = self.of(site, load, self.cycles, self.contract)
        return replace(case, held_under_kw=self.held_under_kw, peaks=self.peaks)

    @cached_property
    def plant(self) -> Plant:
        plant, held_kw = self.equipment.plant, self.held_under_kw
        if held_kw is None:
            return plant
        service_kw = plant.import_limit_kw
        return replace(plant, import_limit_kw=held_kw if service_kw is None else np.minimum(service_kw, held_kw))

    @property
    def load(self) -> Load:
        """The unchanged load: the readings, and any new load that comes whether or not it is steered."""
        return self.equipment.plant.unchanged

    @property
    def steered(self) -> tuple[str, ...]:
        """The assets that a controller runs: all devices but those that, like sunshine, run unasked."""
        return tuple(d.name for d in self.plant.devices if not (isinstance(d, Supply) and d.free))

    def adds_load(self, name: str) -> bool:
        return any(part.asset.name == name and np.any(part.model.added_kw) for part in self.equipment.parts)

    def bill(self, load: Load | None = None) -> Bill:
        """Of any load on the same intervals. Default: the unchanged one."""
        return bill_load(self.load if load is None else load, self.contract, self.cycles)

    def optimize(self, settings: Settings = _DEFAULTS, starts: Iterable[Dispatch] = ()) -> Outcome:
        """The cheapest dispatch with perfect foresight, and no worse than `starts`. Raises ImportLimitError."""
        from advisor.optimize.solve import solve

        return self._checked(solve(self._problem, self._rebill, settings, starts))

    def improved(self, optimum: Outcome, plans: Iterable[Dispatch]) -> Outcome:
        """An optimum that is not proven, or the cheapest of these plans in its place. They are read only if need be."""
        from advisor.optimize.solve import improved

        assert optimum.solution
        solution = improved(optimum.solution, self._problem, self._rebill, plans)
        return optimum if solution is optimum.solution else self._checked(solution)

    def simulate(self, bought: Dispatch | None = None) -> Backtest:
        """Run the controller through the load. Of `bought`, only the sizes are read."""
        from advisor.analysis.backtest import backtest

        plant, bought = self.plant, bought or self.plant.idle
        bought = replace(bought, sizes={place: bought.sizes[place] for place in plant.idle.sizes})
        run, notes = backtest(
            plant,
            self.contract,
            self.cycles,
            bought,
            earlier=self._earlier(),
            peaks=self.peaks,
            control=self.site.control,
        )
        if run is None:
            return Backtest(None, notes)
        self.equipment.check_replay(run.dispatch, run.unneeded_kw)
        return Backtest(self._billed(run.dispatch, start_kwh={}), notes)

    def _earlier(self) -> Plant | None:
        """The site in the months before the load, for the controller to learn from, where its data has them."""
        data, grid = self.site.load, self.readings.grid
        if data is None:
            return None
        first, end = np.searchsorted(data.start_s, [grid.start_s[0] - _WARM_UP_DAYS * DAY_S, grid.start_s[0]])
        if first == end:
            return None
        load = data.part(slice(first, end)).at_step(grid.step_minutes)
        site, exports = replace(self.site, service_limit_kw=None), self.contract.pays_for_export
        try:
            return site.equip(load, exports=exports).plant
        except InputError:
            # A submeter's file may cover the test year alone.
            return site.with_assets(()).equip(load, exports=exports).plant

    def unchanged(self, bill: Bill) -> Outcome:
        """The site as it runs now, given the bill of that."""
        spent = to_cents(exact(self.equipment.unchanged_operating_cost))
        return Outcome(self.plant.idle, Operation(self.load, self.load.kw, {}), bill, spent)

    def left_alone(self, bought: Dispatch | None = None) -> Outcome | None:
        """Nothing steered: only sunshine and the capacitor that `bought` has act. None if that breaks a limit."""
        plant = self.plant
        idle = replace(plant.idle, capacitor_kvar=(bought or plant.idle).capacitor_kvar)
        return self._billed(idle, start_kwh={}) if self.admits(plant.meter_kw(idle)) else None

    def admits(self, meter_kw: Floats) -> bool:
        limit_kw = self.plant.import_limit_kw
        return limit_kw is None or bool(np.all(meter_kw <= limit_kw + KW_TOLERANCE))

    @cached_property
    def _problem(self) -> Problem:
        fixed_dollars = standard_dollars(self.load.grid, self.contract, self.cycles)
        return Problem(self.plant, self.contract, self.cycles, fixed_dollars)

    def _checked(self, solution: Solution) -> Outcome:
        self.equipment.check(solution.dispatch)
        outcome = replace(self._billed(solution.dispatch), solution=solution)
        self._check_cost(outcome, solution)
        return outcome

    def _billed(self, dispatch: Dispatch, start_kwh: Levels = None) -> Outcome:
        equipment, metered = self.equipment, self.plant.metered(dispatch)
        changes_kw, stored_kwh = equipment.changes_kw(dispatch), equipment.stored_kwh(dispatch, start_kwh)
        operating_cost = to_cents(exact(self.plant.operating_cost(dispatch)))
        return Outcome(
            dispatch, Operation(metered, self.load.kw, changes_kw, stored_kwh), self.bill(metered), operating_cost
        )

    def _rebill(self, load: Load) -> float:
        """The cost that the optimiser minimises: unrounded, and with no kVAR allowance for a higher peak."""
        return float(bill_load(load, self.contract, self.cycles, self.plant.allowance_load).unrounded_total)

    def _check_cost(self, outcome: Outcome, solution: Solution) -> None:
        """The solver re-bills as it goes, but what is reported is checked once more, on the very load reported."""
        load = outcome.operation.load
        billed = float(outcome.bill.unrounded_total) if load.kvar is None else self._rebill(load)
        cost = billed + self.plant.operating_cost(outcome.dispatch)
        slack = max(_SLACK_DOLLARS, 1e-6 * abs(cost))
        if abs(cost - solution.cost) > slack or solution.bound > cost + slack:
            raise CheckError(
                f'site "{self.site.name}", {self.contract.tariff.name}: the dispatch bills at ${cost:,.2f}, but the '
                f"solver gave ${solution.cost:,.2f} with a lower bound of ${solution.bound:,.2f}"
            )
