"""What the loads that move within a window share."""

import numpy as np

from advisor.assets.asset import KW_TOLERANCE, AssetDispatch, MeteredAsset, SiteContext, magnitude
from advisor.assets.keys import ALL_MONTHS, DAYS_HELP, Days, Months, key
from advisor.assets.summary import AssetSummary
from advisor.assets.timetable import NO_DAY, WorkingDays, groups
from advisor.common.arrays import Floats, Ints
from advisor.common.clock import day_date
from advisor.common.errors import Note

_NOTABLE_SHORTFALL = 0.01


class MovableAsset(MeteredAsset):
    days: Days = key("Days", DAYS_HELP, "weekdays")
    months: Months = key("Months", "The months in which this holds, 1 to 12. Default: all.", ALL_MONTHS)

    @property
    def working_days(self) -> WorkingDays:
        return WorkingDays(self.days, self.months)

    def drawn_kw(self, context: SiteContext) -> Floats | None:
        """The submeter's readings, if there is one."""
        readings_kw = self.submeter_kw(context)
        return None if readings_kw is None else magnitude(readings_kw)

    def removed_kw(self, run: AssetDispatch) -> Floats | float:
        return run.before_kw

    def check_baseline(self, run: AssetDispatch, stated_kw: Floats) -> None:
        """The plan starts from no more load than the submeter, or else the keys, state."""
        drawn_kw = self.drawn_kw(run.context)
        most_kw = stated_kw if drawn_kw is None else drawn_kw
        self.forbid(run, run.before_kw > most_kw + KW_TOLERANCE, "moves load that is not its own")

    def claim(self, context: SiteContext, wanted_kw: Floats) -> Floats:
        """Claim the asset's baseline load, with a warning if the meter does not show it all."""
        baseline_kw = context.claim(wanted_kw)
        wanted_kwh, shown_kwh = context.grid.kwh(wanted_kw), context.grid.kwh(baseline_kw)
        if shown_kwh < (1 - _NOTABLE_SHORTFALL) * wanted_kwh:
            message = (
                f"The meter shows only {shown_kwh:,.0f} of the {wanted_kwh:,.0f} kWh stated for {self.title} "
                "(after other equipment), so only that much may move."
            )
            context.notes.append(Note("asset_exceeds_meter", message))
        return baseline_kw

    def check_energy(self, run: AssetDispatch, day_of: Ints, penalty: float = 0.0) -> None:
        """Each day gets its energy, and the penalty on what it moves; outside those days nothing changes."""
        self.forbid(run, run.flow_kw < -KW_TOLERANCE, "draws less than nothing")
        change_kw = run.flow_kw - run.before_kw
        self.forbid(run, (day_of == NO_DAY) & (np.abs(change_kw) > KW_TOLERANCE), "changes outside its hours")
        # Added energy must make up for removed energy, times one plus the penalty.
        surplus_kwh = np.where(change_kw < 0, change_kw * (1 + penalty), change_kw) * run.grid.hours
        for day, places in groups(day_of).items():
            off_kwh = float(surplus_kwh[places].sum())
            if abs(off_kwh) > 10 * KW_TOLERANCE + 1e-6 * float(run.before_kw[places].sum()):
                raise self.failure(f"is {off_kwh:+,.2f} kWh from the energy that it needs on {day_date(day)}")

    def moved(self, run: AssetDispatch, day_of: Ints) -> AssetSummary:
        removed_kw = np.maximum(run.before_kw - run.flow_kw, 0.0)
        kwh, days = run.grid.kwh(removed_kw), len(np.unique(day_of[removed_kw > KW_TOLERANCE]))
        working = len(np.unique(day_of[run.before_kw > 0]))
        text = f"Moves {kwh:,.0f} kWh on {days} of {working} days."
        return AssetSummary(self.name, self.kind, text, kwh, days_moved=days)
