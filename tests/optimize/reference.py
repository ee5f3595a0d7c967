"""The plain model: one row an interval, big-M binaries for every choice, solved through Pyomo's own interface.

It imports nothing from `advisor.optimize`, and reads a tariff by the keys of its file, not by its determinants.
It is for a few days of load, with no stated history.
"""

import math

import numpy as np
import pyomo.environ as pyo

from advisor.assets.devices import ShiftableLoad, Store, Supply
from advisor.tariff.riders import FeeRider, FuelRider, PercentRider

KW_PER_HP = 0.746
BIG_KW = 2_000
BIG_KWH = 50_000


def reference_cost(plant, contract, cycles):
    """The least bill plus operating cost."""
    return _Reference(plant, contract, cycles).solve()


class _Reference:
    def __init__(self, plant, contract, cycles):
        self.plant, self.contract, self.tariff, self.cycles = plant, contract, contract.tariff, cycles.cycles
        self.grid, self.hours, self.times = plant.grid, plant.grid.hours, range(len(plant.grid))
        self.cycle_of, periods = cycles.cycle_of, contract.periods(plant.grid)
        self.periods_at = [periods.period_sets[period_set] for period_set in periods.period_set_of]
        self.model = model = pyo.ConcreteModel()
        model.amounts, model.switches = pyo.VarList(within=pyo.Reals), pyo.VarList(within=pyo.Binary)
        model.rows = pyo.ConstraintList()
        self.costs, self.barred, self.cones, self.choices, self.peaks = [], [], [], [], {}
        self.capacitor = 0.0
        if capacitor := plant.capacitor:
            self.capacitor = self.amount(capacitor.least_kvar, capacitor.most_kvar)
            self.costs.append(capacitor.dollars_per_kvar * self.capacitor)
        self._meter([self._flow(device) for device in plant.devices])
        self._net()
        model.cost = pyo.Objective(expr=sum(self.costs) + sum(map(self._bill, range(len(self.cycles)))))

    def amount(self, low=0.0, high=None):
        variable = self.model.amounts.add()
        variable.bounds = low, None if high is None else float(high)
        return variable

    def switch(self):
        return self.model.switches.add()

    def require(self, *relations):
        for relation in relations:
            if not isinstance(relation, bool | np.bool_):
                self.model.rows.add(relation)

    def either(self, first, most_first, second, most_second):
        """One of two amounts is zero."""
        if most_first > 0 and most_second > 0:
            switch = self.amount(0, 1)
            self.require(first <= most_first * switch, second <= most_second * (1 - switch))
            self.choices.append(([switch], lambda: min(pyo.value(first), pyo.value(second)) > 1e-6))

    def at_least(self, *amounts):
        greatest = self.amount(None)
        self.require(*(greatest >= amount for amount in amounts))
        return greatest

    def lesser(self, first, second):
        first_over, second_over = self.amount(), self.amount()
        self.require(first - first_over == second - second_over)
        self.either(first_over, BIG_KWH * 100, second_over, BIG_KWH * 100)
        return first - first_over

    def solve(self):
        solver = pyo.SolverFactory("appsi_highs")
        solver.config.time_limit = 60
        solver.options.update(mip_rel_gap=0, mip_abs_gap=0.002, mip_feasibility_tolerance=1e-9, threads=1)
        while True:
            assert pyo.check_optimal_termination(solver.solve(self.model))
            # kVA is a cone: cut off each point that lies outside it, until none does.
            points = [(cone, *map(pyo.value, cone)) for cone in self.cones]
            outside = [(cone, kw, kvar) for cone, kva, kw, kvar in points if math.hypot(kw, kvar) > kva + 1e-5]
            # Binaries are slow, so a choice gets its own only once a solution has dodged it.
            dodged = [
                switch for switches, dodges in self.choices if dodges() for switch in switches if switch.is_continuous()
            ]
            for switch in dodged:
                switch.domain = pyo.Binary
            if not outside and not dodged:
                return pyo.value(self.model.cost)
            for (kva, kw, kvar), at_kw, at_kvar in outside:
                self.require(math.hypot(at_kw, at_kvar) * kva >= at_kw * kw + at_kvar * kvar)

    def _flow(self, device):
        if isinstance(device, Store):
            return self._store(device)
        if isinstance(device, Supply):
            return self._supply(device)
        return self._shiftable(device) if isinstance(device, ShiftableLoad) else self._uninterruptible(device)

    def _store(self, store):
        charge = [self.amount(0, kw) for kw in store.charge_limit_kw]
        discharge = [self.amount(0, kw) for kw in store.discharge_limit_kw]
        stored = [self.amount(0, store.capacity_kwh) for _ in self.times]
        for t in self.times:
            before = store.start_kwh if t == 0 and store.start_kwh is not None else stored[t - 1]
            gained = store.charge_efficiency * charge[t] - discharge[t] / store.discharge_efficiency
            self.require(stored[t] == store.retention * before + gained * self.hours)
            self.either(charge[t], store.charge_limit_kw[t], discharge[t], store.discharge_limit_kw[t])
        self.require(stored[-1] >= store.end_kwh)
        share = 1.0
        if store.sizing:
            power, capacity = self.amount(), self.amount(0, store.capacity_kwh)
            self.require(*(kw <= power for kw in charge + discharge), *(kwh <= capacity for kwh in stored))
            self.costs.append(store.sizing.dollars_per_kw * power + store.sizing.dollars_per_kwh * capacity)
            share = capacity / store.capacity_kwh
        self._deliver(store, discharge, share)
        return [up - down for up, down in zip(charge, discharge, strict=True)]

    def _supply(self, supply):
        output = [self.amount(0, kw) for kw in supply.limit_kw]
        if supply.sizing:
            size = self.amount(0, supply.sizing.most_kw)
            self.require(*(output[t] <= supply.limit_kw[t] / supply.sizing.most_kw * size for t in self.times))
            self.costs.append(supply.sizing.dollars_per_kw * size)
        self._deliver(supply, output)
        return [-kw for kw in output]

    def _deliver(self, device, kw, share=1.0):
        self.costs.append(device.dollars_per_kwh * self.hours * sum(kw))
        if not getattr(device, "may_export", False):
            self.barred.append(kw)
        running = [self.switch() for _ in kw] if device.on_off else []
        self.require(*(flow <= flow.ub * on for flow, on in zip(kw, running, strict=False)))
        for budget in device.budgets:
            used = running if budget.counts_hours else kw
            weights = np.ones(len(kw)) if budget.weight is None else budget.weight
            for group, limit in enumerate(budget.limits):
                spent = sum(weights[t] * used[t] for t in np.flatnonzero(budget.group_of == group))
                self.require(spent * self.hours <= limit * share)

    def _shiftable(self, load):
        inside = load.window_of >= 0
        added = [self.amount(0, kw) for kw in (load.limit_kw - load.baseline_kw).clip(0) * inside]
        removed = [self.amount(0, kw) for kw in load.baseline_kw * inside]
        for up, down in zip(added, removed, strict=True):
            if load.moving_penalty:
                self.either(up, up.ub, down, down.ub)
        for window in np.unique(load.window_of[inside]):
            (times,) = np.nonzero(load.window_of == window)
            self.require(sum(added[t] for t in times) == (1 + load.moving_penalty) * sum(removed[t] for t in times))
        return [load.baseline_kw[t] + added[t] - removed[t] for t in self.times]

    def _uninterruptible(self, load):
        flow = [0.0 for _ in self.times]
        for options in load.choices:
            taken = [self.switch() for _ in options]
            self.require(sum(taken) == 1)
            for starts, switch in zip(options, taken, strict=True):
                for t in (start + offset for start in starts for offset in range(load.run_steps)):
                    flow[t] += load.kw * switch
        return flow

    def _meter(self, flows):
        plant = self.plant
        limit_kw = np.full(len(self.times), BIG_KW) if plant.import_limit_kw is None else plant.import_limit_kw
        lowest_kw = plant.idle_kw - sum(device.down_kw for device in plant.devices)
        self.imported = [self.amount(0, min(kw, BIG_KW)) for kw in limit_kw]
        exported = [self.amount(0, max(-kw, 0) * plant.exports) for kw in lowest_kw]
        for t in self.times:
            self.require(self.imported[t] - exported[t] == plant.base_kw[t] + sum(flow[t] for flow in flows))
            self.either(self.imported[t] + sum(kw[t] for kw in self.barred), BIG_KW, exported[t], exported[t].ub)
        passing_kw = np.zeros(len(self.times)) if plant.passing_export_kw is None else plant.passing_export_kw
        self.exported = [exported[t] + passing_kw[t] for t in self.times]

    def during(self, cycle, period=None):
        return [t for t in self.times if self.cycle_of[t] == cycle and period in (None, *self.periods_at[t])]

    def _net(self):
        """The kWh billed and credited, by cycle and set of periods. Each set nets apart, and carries its surplus on."""
        self.billed, self.credited, carried = {}, {}, {}
        for cycle, facts in enumerate(self.cycles):
            for periods in {self.periods_at[t] for t in self.during(cycle)}:
                times = [t for t in self.during(cycle) if self.periods_at[t] == periods]
                kwh, sent_kwh = (self.hours * sum(kw[t] for t in times) for kw in (self.imported, self.exported))
                if self.tariff.netting == "cycle":
                    net_kwh, kwh, surplus = kwh - sent_kwh - carried.get(periods, 0), self.amount(), self.amount()
                    self.require(kwh - surplus == net_kwh)
                    self.either(kwh, BIG_KWH, surplus, BIG_KWH)
                    settles = facts.month % 12 + 1 in self.tariff.true_up_months
                    sent_kwh, carried[periods] = (surplus, 0) if settles else (0, surplus)
                self.billed[cycle, periods], self.credited[cycle, periods] = kwh, sent_kwh

    def kwh(self, table, cycle, period):
        return sum(kwh for (own, periods), kwh in table.items() if own == cycle and period in (None, *periods))

    def _windows(self, cycle, period, minutes):
        length = max(minutes // self.grid.step_minutes, 1)
        return [range(w * length, (w + 1) * length) for w in sorted({t // length for t in self.during(cycle, period)})]

    def _peak(self, cycle, period, minutes, kva=False):
        if (key := (cycle, period, minutes, kva)) not in self.peaks:
            self.peaks[key], kvar = self.amount(), self.plant.unchanged.kvar
            for window in self._windows(cycle, period, minutes):
                kw = sum(self.imported[t] for t in window) / len(window)
                self.require(self.peaks[key] >= kw)
                if kva and kvar is not None:
                    left = sum(self.at_least(kvar[t] - self.capacitor, 0) for t in window) / len(window)
                    self.cones.append((self.peaks[key], kw, left))
        return self.peaks[key]

    def _demand(self, cycle, name, net=True):
        demand, account = self.tariff.demand_named[name], self.contract.account
        unit = KW_PER_HP if demand.unit == "hp" else 1
        terms = [float(demand.floor_kw or 0), account.contract_minimum_kw * demand.contract_minimum / unit]
        terms.append(account.contract_capacity_kw * float(demand.contract_capacity_percent or 0) / 100 / unit)
        if demand.measure == "mean":
            times = self.during(cycle, demand.period)
            terms += [sum(self.imported[t] for t in times) / len(times) / unit] if times else []
        else:
            for source, share in self._shares(cycle, demand.ratchet):
                peak = self._peak(source, demand.period, demand.window_minutes, demand.unit == "kva")
                terms.append(share * peak / unit)
        kw = self.at_least(*terms, *([self._demand(cycle, demand.at_least, False)] if demand.at_least else []))
        if demand.minus and net:
            return self.at_least(kw - self.demand(cycle, demand.minus), 0)
        return kw

    def demand(self, cycle, name):
        if (cycle, name) not in self.peaks:
            self.peaks[cycle, name] = self._demand(cycle, name)
        return self.peaks[cycle, name]

    def _shares(self, cycle, ratchet):
        """The year repeats, so a later month of the load stands for that month a year before."""
        month, season = self.cycles[cycle].month, self.tariff.season_of
        if not ratchet or ratchet.in_full is None or season(month) in ratchet.in_full:
            yield cycle, 1.0
        for source, facts in enumerate(self.cycles if ratchet else ()):
            if (month - facts.month) % 12 <= ratchet.months_back:
                yield source, float(ratchet.percent.get(season(facts.month), 0)) / 100

    def price(self, price, cycle):
        return float(self.contract.price(price, self.cycles[cycle]))

    def _blocks(self, quantity, tiers, cycle, stretch=1):
        dollars, below = 0, 0
        for edge, price in tiers:
            reached = quantity if edge is None else self.lesser(quantity, float(edge) * stretch)
            dollars, below = dollars + self.price(price, cycle) * (reached - below), reached
        return dollars

    def _charge(self, charge, cycle, earlier):
        days = self.cycles[cycle].days
        match charge.kind:
            case "fixed":
                by_day = charge.dollars_per_month is None
                return (
                    self.price(charge.dollars_per_day, cycle) * days
                    if by_day
                    else self.price(charge.dollars_per_month, cycle)
                )
            case "energy":
                kwh = self.kwh(self.billed, cycle, charge.period)
                return self._blocks(kwh, _tiers(charge), cycle, days if charge.blocks_per_day else 1) / 100
            case "hours_use":
                kwh, kw = self.kwh(self.billed, cycle, charge.period), self.demand(cycle, charge.demand)
                dollars, below = 0, 0
                for band in charge.bands:
                    reached = self.lesser(kwh, float(band.up_to_hours) * kw) if band.up_to_hours else kwh
                    dollars, below = dollars + self._blocks(reached - below, _tiers(band), cycle) / 100, reached
                return dollars
            case "demand":
                tiers = [(b.up_to_kw, b.dollars_per_kw) for b in charge.blocks or ()] or [(None, charge.dollars_per_kw)]
                return self._blocks(self.demand(cycle, charge.demand), tiers, cycle) * (days if charge.per_day else 1)
            case "hourly":
                prices, baseline = self.contract.hourly_prices(self.grid), self.contract.baseline_kw(self.grid)
                return sum(prices[t] * (self.imported[t] - baseline[t]) * self.hours for t in self.during(cycle))
            case "export":
                return -self.price(charge.cents_per_kwh, cycle) / 100 * self.kwh(self.credited, cycle, charge.period)
            case "percent":
                return self.price(charge.percent, cycle) / 100 * sum(d for c, d in earlier if c.name in charge.of)
            case "reactive":
                return self.price(charge.dollars_per_kvar, cycle) * self._excess_kvar(cycle, float(charge.allowance))

    def _excess_kvar(self, cycle, allowance):
        """One window earns the allowance, up to the unchanged peak."""
        if (kvar := self.plant.unchanged.kvar) is None:
            return 0
        windows = self._windows(cycle, None, self.tariff.window_minutes)
        earning = self.amount(0, max(self.plant.allowance_load.kw[window].mean() for window in windows))
        chosen, kw = [self.amount(0, 1) for _ in windows], [sum(self.imported[t] for t in w) / len(w) for w in windows]
        self.require(sum(chosen) == 1, earning <= self._peak(cycle, None, self.tariff.window_minutes))
        self.require(*(earning <= own + earning.ub * (1 - switch) for own, switch in zip(kw, chosen, strict=True)))
        self.choices.append((chosen, lambda: earning.value > max(map(pyo.value, kw)) + 1e-6))
        return self.at_least(max(kvar[window].mean() for window in windows) - self.capacitor - allowance * earning, 0)

    def _total(self, branch, cycle):
        account, facts, paid = self.contract.account, self.cycles[cycle], []
        periods = frozenset().union(*(self.periods_at[t] for t in self.during(cycle)))
        for charge in branch.charges:
            if self.contract.applies(charge, facts, periods):
                paid.append((charge, self._charge(charge, cycle, paid)))
        base = sum(dollars for charge, dollars in paid if charge.kind != "export") + (
            account.access_charge_per_month or 0
        )
        total, fees = base, 0.0
        for rider in branch.riders:
            if isinstance(rider, PercentRider):
                total = total + base * self.price(rider.percent, cycle) / 100
            elif isinstance(rider, FuelRider):
                for (own, period_set), kwh in self.billed.items():
                    if own == cycle:
                        cents = getattr(rider.price_for(facts.month, period_set), account.voltage)
                        total = total + kwh * self.price(cents, cycle) / 100
            elif isinstance(rider, FeeRider):
                fees += self.price(
                    rider.inside_city_percent if account.inside_city else rider.outside_city_percent, cycle
                )
        taxed = total * (1 + fees / 100) * (1 + account.sales_tax_percent / 100)
        return taxed + sum(dollars for charge, dollars in paid if charge.kind == "export")

    def _bill(self, cycle):
        rate, *minimums = (self._total(branch, cycle) for branch in self.contract.branches)
        return self.at_least(rate, *([self.lesser(*minimums)] if len(minimums) == 2 else minimums))


def _tiers(priced):
    return [(block.up_to_kwh, block.cents_per_kwh) for block in priced.blocks or ()] or [(None, priced.cents_per_kwh)]
