"""Loads that run unbroken: a start for each day as its window opens, or one for each season."""

from bisect import bisect_left

import numpy as np

from advisor.assets.devices import HALF_HOUR_H, UninterruptibleLoad
from advisor.common.arrays import Floats, Ints
from advisor.control.placing import LAYERS, WORTH_MOVING, PlacementCosts
from advisor.control.record import Placed, ShortfallRecord
from advisor.control.sources import TINY
from advisor.control.timetable import DAY

_DOUBTED_GAIN = 0.5
_LEAST_HISTORY = 14 * DAY
"""With less, too little is known of the peaks to move a whole season for their sake."""


def place_job(job: UninterruptibleLoad, shown_kw: Floats, surveyor: PlacementCosts) -> Placed:
    """That a day has a batch is known when the batch would have started, and no sooner."""
    decisions = job.choices if job.stated_choices is None else job.stated_choices
    runs = [(place, run) for place, starts in enumerate(decisions) for run in range(starts.shape[1])]
    runs.sort(key=lambda day: int(decisions[day[0]][0, day[1]]))
    placer = _Placer(job, shown_kw, surveyor, len(runs))
    options: dict[int, int] = {}
    for place, run in runs:
        starts = decisions[place]
        if starts.shape[1] > 1 and place not in options:
            options[place] = placer.fixed_option(starts[:, run:])
        placer.settle(starts[:, run], options.get(place))
    return placer.placed


class _Placer:
    """A day's `starts` are those that the calendar allows, the stated one first."""

    def __init__(self, job: UninterruptibleLoad, shown_kw: Floats, surveyor: PlacementCosts, days: int) -> None:
        self.placed = Placed(job.baseline_kw.copy(), np.zeros(len(shown_kw)), [])
        self._job, self._surveyor = job, surveyor
        self._asked = {int(starts[0]): starts for table in job.choices for starts in table.T}
        self._asked_at = sorted(self._asked)
        self._record = ShortfallRecord(shown_kw, days)
        self._ever_skipped = self._ever_late = False

    def fixed_option(self, starts: Ints) -> int:
        """One start for a whole season, chosen as it opens on the days of its first week."""
        now = int(starts[:, 0].min())
        dollars = np.sum([self._dollars(now, day) for day in starts.T[:5]], axis=0)
        if now < _LEAST_HISTORY and not any(self._surveyor.prices_differ(now, day) for day in starts.T[:5]):
            return 0
        if self._ever_skipped or self._doubt(starts[:, 0])[0] > TINY:
            dollars[starts[:, 0] < starts[0, 0]] = np.inf
        return int(dollars.argmin())

    def settle(self, starts: Ints, option: int | None) -> None:
        stated, asked = int(starts[0]), self._asked_start(starts)
        if option is None:
            start = self._daily_start(starts, asked)
        elif starts[option] == stated:
            start = asked
        else:
            # A batch that may yet be asked for cannot wait past its season's start to find out.
            start = int(starts[option]) if asked is not None or starts[option] < stated or self._ever_late else None
        self._add(self.placed.flow_kw, asked, -self._job.kw)
        self._add(self.placed.flow_kw, start, self._job.kw)
        if asked is None:
            self._add(self.placed.in_vain_kw, start, self._job.kw)
        self._ever_skipped |= asked is None
        self._ever_late |= asked is not None and asked > stated
        self._record.add(int(starts.min()), self._stated_kw(starts) * (asked is None))

    def _add(self, flow_kw: Floats, start: int | None, kw: float) -> None:
        if start is not None:
            flow_kw[start : start + self._job.half_hours] += kw

    def _asked_start(self, starts: Ints) -> int | None:
        """When the day's batch really started, if it had one. Only a submeter shows another time than is stated."""
        place = bisect_left(self._asked_at, int(starts.min()))
        found = place < len(self._asked_at) and self._asked_at[place] <= starts.max()
        return self._asked_at[place] if found else None

    def _daily_start(self, starts: Ints, asked: int | None) -> int | None:
        first, order = int(starts.min()), starts.argsort()
        unasked_until = min(int(starts[0]), len(self.placed.flow_kw) if asked is None else asked)
        if first < unasked_until:
            dollars, doubt = self._dollars(first, starts)[order], self._doubt(starts)
            best_from = np.minimum.accumulate(dollars[::-1])[::-1]
            for start in starts[order][dollars <= best_from].tolist():
                if start < unasked_until and doubt[start - first] <= TINY:
                    return int(start)
        if asked is None:
            return None
        left = self._asked[asked][self._asked[asked] >= asked]
        return int(left[self._dollars(asked, left).argmin()])

    def _stated_kw(self, starts: Ints) -> Floats:
        """From the earliest start to the stated one, where the whole question is settled."""
        stated_kw = np.zeros(starts[0] - starts.min() + 1)
        stated_kw[-1] = self._job.kw
        return stated_kw

    def _doubt(self, starts: Ints) -> Floats:
        stated_kw = self._stated_kw(starts)
        return stated_kw * 0 if self._job.stated_choices is None else self._record.doubt(int(starts.min()), stated_kw)

    def _dollars(self, now: int, starts: Ints) -> Floats:
        """The cost of each start for each kW, with a slight preference for those near the first."""
        job, first = self._job, int(starts.min())
        ground = self._surveyor.survey(now, first, int(starts.max()) + job.half_hours - first, self.placed.flow_kw)
        each = ground.dollars(job.kw * LAYERS[None, :]).mean(axis=1)
        dollars: Floats = each[(starts - first)[:, None] + np.arange(job.half_hours)].sum(axis=1)
        # A move may set a new peak for certain, while the old one may be set anyway at other hours or on other days.
        usual = slice(int(starts[0]) - first, int(starts[0]) - first + job.half_hours)
        for_energy = float(ground.dollars_per_kwh[usual].sum()) * HALF_HOUR_H
        dollars[0] -= _DOUBTED_GAIN * max(float(dollars[0]) - for_energy, 0.0)
        dollars += WORTH_MOVING * (np.abs(starts - starts[0]) / DAY + (starts != starts[0]))
        return dollars
