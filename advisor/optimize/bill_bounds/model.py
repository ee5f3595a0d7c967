"""Every split of a cycle that its bill allows, as a Pyomo model that can be pushed both up and down.

A dispatch is only ever minimised, so a maximum there is just a few rows. Here a bill is also maximised, and one is
subtracted from another, so each floor, block edge and minimum is written exactly: a binary picks the branch, and
HiGHS solves the small LP of each. Most branches are settled beforehand by the bounds that every term carries.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyomo.core import Binary, ConcreteModel, ConstraintList, Objective, VarList, value

from advisor.common.errors import CheckError
from advisor.optimize.bill_bounds.totals import ON_PEAK, CycleTotals, PriceBin, Split
from advisor.optimize.solver.highs import Expression, Program
from advisor.tariff.schema import Tariff

_TIME_LIMIT_S = 10.0


@dataclass(frozen=True)
class BoundedExpression:
    """A linear expression, with bounds that it cannot leave."""

    value: Expression
    low: float
    high: float

    def __add__(self, other: "BoundedExpression") -> "BoundedExpression":
        return BoundedExpression(self.value + other.value, self.low + other.low, self.high + other.high)

    @property
    def size(self) -> float:
        """What its variables and rows are divided by, so that the solver's tolerances are shares and not kWh."""
        return max(abs(self.low), abs(self.high), 1.0)

    def __sub__(self, other: "BoundedExpression") -> "BoundedExpression":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "BoundedExpression":
        low, high = sorted((self.low * factor, self.high * factor))
        return constant(low) if low == high else BoundedExpression(self.value * factor, low, high)


def constant(number: float) -> BoundedExpression:
    return BoundedExpression(number, number, number)


def total(terms: Iterable[BoundedExpression]) -> BoundedExpression:
    return sum(terms, constant(0.0))


@dataclass(frozen=True)
class _Unknowns:
    bins: Sequence[PriceBin]
    kwh: Sequence[BoundedExpression]
    peak_kw: Sequence[BoundedExpression]


@dataclass(frozen=True)
class Extreme:
    """A proven bound, and by cycle the splits that reach it (none if the time limit came first)."""

    value: float
    splits: dict[int, Split]


class SplitModel:
    """The cycles of `year`, split by the periods of `tariffs`. A cycle enters the model when it is first asked for."""

    def __init__(self, year: Sequence[CycleTotals], tariffs: Sequence[Tariff]) -> None:
        self.year, self._tariffs = year, tariffs
        # An hour's window may lie across two bins, so no more than half of it is sure to be in one.
        self._window_hours = min(tariff.step_minutes for tariff in tariffs) / 60
        self._bins: dict[int, list[PriceBin]] = {}
        self._unknowns: dict[int, _Unknowns] = {}
        self.model = model = ConcreteModel()
        model.amount, model.branch = VarList(), VarList(domain=Binary)
        model.kwh_add_up, model.kwh_fit_the_peak = ConstraintList(), ConstraintList()
        model.peak_is_reached, model.is_the_greatest = ConstraintList(), ConstraintList()
        model.condition = ConstraintList()

    def bins(self, place: int) -> list[PriceBin]:
        if place not in self._bins:
            self._bins[place] = self.year[place].bins(self._tariffs)
        return self._bins[place]

    def kwh(self, place: int, chosen: Sequence[bool]) -> BoundedExpression:
        """The kWh of some bins of a cycle."""
        totals = self.year[place]
        if (known := totals.known_kwh(self.bins(place), chosen)) is not None:
            return constant(known)
        kwh = total(term for term, is_chosen in zip(self._split(place).kwh, chosen, strict=True) if is_chosen)
        return BoundedExpression(kwh.value, kwh.low, min(kwh.high, totals.kwh))

    def peak_kw(self, place: int, chosen: Sequence[bool]) -> BoundedExpression:
        """The peak of some bins of a cycle."""
        if (known := self.year[place].known_peak_kw(self.bins(place), chosen)) is not None:
            return constant(known)
        return self.greatest(
            [kw for kw, is_chosen in zip(self._split(place).peak_kw, chosen, strict=True) if is_chosen]
        )

    def greatest(self, terms: Sequence[BoundedExpression]) -> BoundedExpression:
        """Exactly the greatest of some terms."""
        floor = max(terms, key=lambda term: term.low)
        rivals = [floor, *(term for term in terms if term is not floor and term.high > floor.low)]
        if len(rivals) == 1:
            return floor
        result = self._variable(floor.low, max(term.high for term in rivals))
        for term, taken in zip(rivals, self._one_of(len(rivals)), strict=True):
            excess = result - term
            size = max(result.size, term.size)
            self.model.is_the_greatest.add(excess.value / size >= 0)
            self.model.is_the_greatest.add((excess.value - excess.high * (1 - taken)) / size <= 0)
        return result

    def least(self, terms: Sequence[BoundedExpression]) -> BoundedExpression:
        return self.greatest([term * -1.0 for term in terms]) * -1.0

    def above_zero(self, term: BoundedExpression) -> BoundedExpression:
        return self.greatest([term, constant(0.0)])

    def require_at_most_zero(self, term: BoundedExpression) -> None:
        self._equate(self._variable(min(term.low, 0.0), 0.0), term)

    def extremes(self, goal: BoundedExpression, time_limit_s: float = _TIME_LIMIT_S) -> tuple[Extreme, Extreme] | None:
        """The least and the greatest value of `goal`; None if no split meets the conditions. Call it once."""
        result = self._variable(goal.low - 1, goal.high + 1)
        self._equate(result, goal)
        self.model.objective = Objective(expr=result.value)
        program = Program(self.model)
        program.set_options(mip_abs_gap=1e-5, mip_feasibility_tolerance=1e-8, mip_heuristic_run_feasibility_jump=False)
        # Presolve can cut off the thin sliver of splits that a nearly flat load leaves.
        program.set_options(presolve="off")
        found = []
        for sign, loosest in ((1.0, goal.low), (-1.0, -goal.high)):
            program.set_costs(sign * program.costs)
            answer = program.solve(time_limit_s)
            if answer.status == "infeasible":
                # That sliver can be as thin as the tolerance. A wider one only loosens the bound.
                program.set_options(mip_feasibility_tolerance=1e-6)
                answer = program.solve(time_limit_s)
            if answer.status == "infeasible":
                return None
            splits = {}
            if answer.status == "optimal" and answer.values is not None:
                program.load(answer.values)
                splits = {place: _solved(unknowns) for place, unknowns in self._unknowns.items()}
            found.append(Extreme(sign * max(answer.bound, loosest), splits))
        return found[0], found[1]

    def _variable(self, low: float, high: float) -> BoundedExpression:
        variable, size = self.model.amount.add(), BoundedExpression(0.0, low, high).size
        variable.bounds = low / size, high / size
        return BoundedExpression(size * variable, low, high)

    def _equate(self, first: BoundedExpression, second: BoundedExpression) -> None:
        self.model.condition.add((first - second).value / max(first.size, second.size) == 0)

    def _one_of(self, count: int) -> list[Expression]:
        if count == 1:
            return [1]
        first, *others = [self.model.branch.add() for _ in range(count - 1)]
        if others:
            self.model.condition.add(first + sum(others) <= 1)
        return [first, *others, 1 - first - sum(others)]

    def _split(self, place: int) -> _Unknowns:
        """Any kWh and peaks that keep these rows are those of some load, and every load keeps them."""
        if place in self._unknowns:
            return self._unknowns[place]
        model, totals, bins = self.model, self.year[place], self.bins(place)
        peak_kw = [self._variable(0.0, totals.most_kw(price_bin)) for price_bin in bins]
        kwh = [constant(0.0)] * len(bins)
        peak_hours, holders = _peak_holders(totals, bins, self._window_hours)
        for inside, sum_kwh in totals.sums(bins):
            room_kwh = sum(peak_kw[c].high * bins[c].hours for c in inside)
            # Rounded figures can overfill the hours a little.
            stretch = max(sum_kwh / room_kwh * (1 + 1e-12), 1.0) if room_kwh else 1.0
            for c in inside:
                hours = bins[c].hours * stretch
                most_kwh = peak_kw[c].high * hours
                # The rows imply this bound; one a hair's breadth from theirs would upset the solver.
                least_kwh = 0.99 * sum_kwh - (room_kwh * stretch - most_kwh)
                kwh[c] = self._variable(max(least_kwh, 0.0), min(most_kwh, sum_kwh))
                model.kwh_fit_the_peak.add((kwh[c].value - hours * peak_kw[c].value) / max(most_kwh, 1.0) <= 0)
                model.kwh_fit_the_peak.add((kwh[c].value - peak_hours * peak_kw[c].value) / kwh[c].size >= 0)
            if inside:
                model.kwh_add_up.add((sum(kwh[c].value for c in inside) - sum_kwh) / max(sum_kwh, 1.0) == 0)
        for reached_kw, places in holders:
            for c, holds in zip(places, self._one_of(len(places)), strict=True):
                model.peak_is_reached.add((peak_kw[c].value - reached_kw * holds) / peak_kw[c].size >= 0)
        self._unknowns[place] = _Unknowns(bins, kwh, peak_kw)
        return self._unknowns[place]


def _peak_holders(
    totals: CycleTotals, bins: Sequence[PriceBin], hours: float
) -> tuple[float, list[tuple[float, list[int]]]]:
    """The hours for which a peak must last, and each printed peak with the bins that may hold it.

    A peak lasts its window of `hours`, unless the bill's rounded kWh are too few for that.
    """
    holders = []
    if totals.on_peak_kw is not None:
        holders.append((totals.on_peak_kw, [c for c, price_bin in enumerate(bins) if price_bin.part == ON_PEAK]))
    if totals.on_peak_kw != totals.peak_kw:
        holders.append(
            (totals.peak_kw, [c for c, price_bin in enumerate(bins) if totals.most_kw(price_bin) == totals.peak_kw])
        )
    if not all(places for _, places in holders):
        raise CheckError(f"the bill for {totals.cycle.name} has a peak in hours that its cycle lacks")
    spare = totals.sums(bins)
    for kw, places in holders:
        roomy = [i for i, (inside, kwh) in enumerate(spare) if kwh >= kw * hours and set(inside) & set(places)]
        if not roomy:
            return 0.0, holders
        spare[roomy[0]] = spare[roomy[0]][0], spare[roomy[0]][1] - kw * hours
    return hours, holders


def _solved(unknowns: _Unknowns) -> Split:
    kwh, peak_kw = ([max(value(term.value), 0.0) for term in terms] for terms in (unknowns.kwh, unknowns.peak_kw))
    return Split(unknowns.bins, kwh, peak_kw)
