"""A controller at work: each reading is checked, answered and saved."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from advisor.advice.live.installation import Installation, Past
from advisor.advice.live.messages import BadReadingError, Message, Plausible, fields_of, moment, parse
from advisor.advice.live.state_file import StateFile
from advisor.advice.live.watched import reread, stamps
from advisor.assets.devices import UninterruptibleLoad
from advisor.assets.keys import MAX_KW
from advisor.assets.kinds.solar import Solar
from advisor.assets.kinds.storage import StorageAsset
from advisor.common.clock import DAY_S
from advisor.common.errors import InputError, Note
from advisor.control.controller import Controller
from advisor.control.signals import Reading
from advisor.control.state import ControlState

Answer = dict[str, Any]
_ABSURD = 4
"""A load of this many times the highest on record is a fault of the feed, such as watts for kW."""
_LONGEST_JUMP_S = 7 * DAY_S
_LONGEST_FIRST_JUMP_S = 400 * DAY_S
_NOTABLE_GAP_S = 3600
_NO_CHARGING = "Nothing charges from the grid until the next good reading."


@dataclass
class _SessionRecord:
    """What outlasts the process, beside the controller's own state."""

    files: dict[str, str]
    """The stamps of the price and event files, as they were last read."""
    answer: Answer | None = None
    """To the latest good reading."""
    eligible: bool = True
    doubted_s: float | None = None
    """A time so far ahead that it is believed only if the next reading bears it out."""


class LiveController:
    """Give `step` each reading, and act on its answer. Use it in a `with` block, or `close` it."""

    def __init__(self, installation: Installation, state: Path | None = None) -> None:
        self._installation, site = installation, installation.site
        self._zone = ZoneInfo(site.timezone)
        self._stores = {asset.name: asset.spec() for asset in site.assets if isinstance(asset, StorageAsset)}
        self._standby_kw = installation.standby_kw()
        self._solar = {asset.name: asset.installed for asset in site.assets if isinstance(asset, Solar)}
        self._data_end_s = float(site.load.start_s[-1] + site.load.grid.step_s) if site.load else None
        self._kept, self._closed = _SessionRecord(stamps(installation)), False
        if state is not None and state.resolve() in {path.resolve() for path in installation.scenario.inputs}:
            raise InputError(f"{state}: is an input of the scenario. Keep the state in a file of its own.")
        self._file = None if state is None else StateFile(state, _owner(installation))
        try:
            past = self._begin(self._data_end_s or datetime.now().timestamp())
            resumed = self._file is not None and self._resume(self._file)
        except BaseException:
            self.close()
            raise
        self._plausible = self._ranges(past)
        self.warnings: tuple[Note, ...] = (*(() if resumed else past.notes), *installation.notes)
        """About the scenario and its history. Those about a reading are in its answer."""

    def step(self, reading: Any) -> Answer:
        """Answer one reading, given as a mapping or as a line of JSON. A bad one gets a warning, never an exception."""
        if self._closed:
            raise ValueError("this controller is closed")
        time = None
        try:
            fields = fields_of(reading)
            time = moment(fields.get("time"), "time", self._zone, self._state.time_s or 0.0)
            message = parse(fields, self._plausible, self._zone)
            gaps = self._follow_clock(time.timestamp())
        except BadReadingError as error:
            return self._safe_answer(time, str(error))
        warnings = [*gaps, *message.faults, *([_NO_CHARGING] if message.faults else []), *self._take_up_files()]
        self._kept.answer = answer = self._decide(time, message)
        return _with_warnings(answer, [*warnings, *self._save()])

    def close(self) -> None:
        """Let go of the state file. All is saved already."""
        self._closed = True
        if self._file:
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, time_s: float) -> Past:
        past = self._installation.past(time_s)
        self._controller, self._state = self._installation.start(time_s, past)
        self._kept.eligible, self._begun_s = self._installation.is_eligible(past), time_s
        return past

    def _resume(self, file: StateFile) -> bool:
        if (content := file.read()) is None:
            return False
        try:
            self._state, self._kept = ControlState.from_json(content["control"]), _SessionRecord(**content["live"])
        except (KeyError, TypeError, ValueError):
            raise file.damaged() from None
        self._controller = self._rebuilt(self._installation, self._state.calendar_from_s)
        if not self._controller.fits(self._state):
            raise file.foreign("the schedule's demands or the equipment have changed")
        return True

    def _rebuilt(self, installation: Installation, time_s: float) -> Controller:
        return installation.controller(time_s, self._kept.eligible)

    def _ranges(self, past: Past) -> Plausible:
        site, devices = self._installation.site, self._controller.devices
        power_kw = {device.name: float(max(device.up_kw.max(), device.down_kw.max())) for device in devices}
        known_kw = [*past.peaks.stated_kw.values(), *([float(site.load.kw.max())] if site.load else [])]
        most_kw = _ABSURD * max(known_kw, default=0.0) or MAX_KW
        most_kw += sum(power_kw.values())
        exports = self._solar or (site.load and site.load.export_kw is not None)
        return Plausible(
            (-most_kw if exports else -most_kw / 100, most_kw),
            dict.fromkeys(power_kw, (-most_kw, most_kw)),
            {name: (-store.capacity_kwh, 2 * store.capacity_kwh) for name, store in self._stores.items()},
        )

    def _follow_clock(self, time_s: float) -> list[str]:
        """Refuse a time that cannot be the present, or else get ready for it. Returns what to say of a gap."""
        last_s, kept = self._state.time_s, self._kept
        if last_s is not None and time_s <= last_s:
            cause = "repeats" if time_s == last_s else "is from before"
            raise BadReadingError(f"The reading {cause} that of {self._text(last_s)}, so it is not used.")
        known_s = last_s or self._begun_s
        borne_out = kept.doubted_s is not None and 0 < time_s - kept.doubted_s <= DAY_S
        far = time_s - last_s > _LONGEST_JUMP_S if last_s else abs(time_s - known_s) > _LONGEST_FIRST_JUMP_S
        if far and not borne_out and not (last_s is None and self._in_history(time_s)):
            # One wrong date, once believed, would make every true reading after it late.
            kept.doubted_s = time_s
            self._save()
            raise BadReadingError(f"The time is far from {self._text(known_s)}. It counts if the next one agrees.")
        kept.doubted_s = None
        try:
            if last_s is None and time_s != self._begun_s:
                self._begin(time_s)
            elif not self._controller.covers(time_s):
                self._controller = self._rebuilt(self._installation, time_s)
        except InputError as error:
            raise BadReadingError(str(error)) from None
        since_s = last_s or self._data_end_s
        if since_s is None or time_s - since_s <= _NOTABLE_GAP_S:
            return []
        return [f"There are no readings since {self._text(since_s)}, so any peak set since then is unknown."]

    def _in_history(self, time_s: float) -> bool:
        load = self._installation.site.load
        return load is None or bool(load.start_s[0] <= time_s <= load.start_s[-1])

    def _take_up_files(self) -> list[str]:
        """Tomorrow's prices and a called event arrive as changes to the site's files."""
        seen, self._kept.files, warnings = self._kept.files, stamps(self._installation), []
        for key in (key for key, stamp in self._kept.files.items() if stamp != seen.get(key)):
            try:
                self._take_up(reread(self._installation, key))
            except InputError as error:
                warnings.append(f"{error} Until then, what the file held before is used.")
        return warnings

    def _take_up(self, changed: Installation) -> None:
        state, controller = self._state, self._rebuilt(changed, self._state.calendar_from_s)
        if not controller.fits(state):
            raise InputError(
                f"Prices and events must begin and end on the {self._installation.step_minutes}-minute marks."
            )
        self._installation, self._controller = changed, controller
        # What was settled on the old prices is settled again.
        if state.prices:
            state.prices.month = -1
        if state.day:
            state.day.end = 0

    def _decide(self, time: datetime, message: Message) -> Answer:
        standby_kw = self._standby_kw
        # An array that the history's meter holds is part of the load too, unless the reading sets it apart.
        sunshine_kw = {name: 0.0 for name, installed in self._solar.items() if installed}
        sunshine_kw |= {name: kw for name, kw in message.flows_kw.items() if name in self._solar}
        reading = Reading(
            time.timestamp(),
            message.load_kw + sum(standby_kw.values()),
            stored_kwh={name: kwh - self._stores[name].reserve_kwh for name, kwh in message.stored_kwh.items()},
            available_kw={name: abs(kw) for name, kw in (sunshine_kw | message.available_kw).items()},
            flows_kw={name: kw - standby_kw.get(name, 0.0) for name, kw in message.flows_kw.items()},
            forecast=message.forecast,
            may_charge=not message.faults,
            kvar=message.kvar,
        )
        self._state, setpoints = self._controller.step(self._state, reading)
        trickle_kw = {} if message.faults else standby_kw
        return {
            "time": time.isoformat(),
            "until": self._text(setpoints.until_s),
            "cap_kw": None if setpoints.cap_kw is None else _rounded(setpoints.cap_kw),
            "setpoints_kw": {
                name: _rounded(kw + trickle_kw.get(name, 0.0)) for name, kw in setpoints.change_kw.items()
            },
            "warnings": list(setpoints.warnings),
        }

    def _safe_answer(self, time: datetime | None, warning: str) -> Answer:
        """The standing answer without its charging, or once that has lapsed, no setpoints. The state is left alone."""
        standing, devices = self._kept.answer, self._controller.devices
        time = time or datetime.fromtimestamp(self._state.time_s or self._begun_s, self._zone)
        if standing is None or time >= datetime.fromisoformat(standing["until"]):
            step_s = 60 * self._installation.step_minutes
            until = self._text((time.timestamp() // step_s + 1) * step_s)
            # A local limiter can still hold the last cap, which needs no reading of ours.
            recent = standing and time.timestamp() - (self._state.time_s or 0.0) <= _NOTABLE_GAP_S
            cap_kw = standing["cap_kw"] if standing and recent else None
            standing = {"until": until, "cap_kw": cap_kw, "setpoints_kw": {device.name: 0.0 for device in devices}}
        running = {device.name for device in devices if isinstance(device, UninterruptibleLoad)}
        return {
            "time": time.isoformat(),
            "until": standing["until"],
            "cap_kw": standing["cap_kw"],
            "setpoints_kw": {
                name: kw if name in running else min(kw, 0.0) for name, kw in standing["setpoints_kw"].items()
            },
            "warnings": [warning, _NO_CHARGING],
        }

    def _save(self) -> list[str]:
        try:
            if self._file:
                self._file.write({"live": vars(self._kept), "control": self._state.to_json()})
        except OSError as error:
            return [f"The state cannot be saved ({error.strerror or error}), so a restart would forget this reading."]
        return []

    def _text(self, time_s: float) -> str:
        return datetime.fromtimestamp(time_s, self._zone).isoformat()


def _owner(installation: Installation) -> dict[str, str]:
    site = installation.site
    sizes = (
        f"{asset.title} of {asset.spec().capacity_kwh:g} kWh" if isinstance(asset, StorageAsset) else asset.title
        for asset in site.assets
    )
    return {"site": site.name, "schedule": installation.tariff.name, "equipment": ", ".join(sizes) or "none"}


def _with_warnings(answer: Answer, warnings: list[str]) -> Answer:
    """A copy, so that what the caller does with it leaves the standing answer alone."""
    return {**answer, "setpoints_kw": dict(answer["setpoints_kw"]), "warnings": [*warnings, *answer["warnings"]]}


def _rounded(kw: float) -> float:
    return round(float(kw), 6) + 0.0
