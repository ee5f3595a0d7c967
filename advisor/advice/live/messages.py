"""A reading as a user sends it, checked field by field. Nothing that arrives here may stop the controller."""

import difflib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from advisor.control.signals import OwnForecast

LONGEST_LINE = 65_536
"""Bytes."""
_KEYS = ("time", "load_kw", "meter_kw", "flows_kw", "stored_kwh", "available_kw", "kvar", "forecast")
_YEARS = range(1971, 2200)
_LONGEST_FORECAST = 4_096
_EXAMPLE = '{"time": "2025-07-16T14:00:00-04:00", "load_kw": 412}'

Span = tuple[float, float]


class BadReadingError(ValueError):
    """The message is the warning."""


@dataclass(frozen=True)
class Plausible:
    """The ranges outside which a figure is taken for a fault of the feed."""

    load_kw: Span
    flows_kw: Mapping[str, Span]
    stored_kwh: Mapping[str, Span]


@dataclass
class Message:
    """The parts of a reading that can be used."""

    load_kw: float = 0.0
    kvar: float = 0.0
    stored_kwh: dict[str, float] = field(default_factory=dict)
    flows_kw: dict[str, float] = field(default_factory=dict)
    available_kw: dict[str, float] = field(default_factory=dict)
    forecast: OwnForecast | None = None
    faults: list[str] = field(default_factory=list)
    """What was left out. A reading with any is not trusted to charge from the grid."""


def fields_of(reading: object) -> Mapping[Any, Any]:
    if isinstance(reading, str | bytes):
        if len(reading) > LONGEST_LINE:
            raise BadReadingError(f"The line is over {LONGEST_LINE:,} bytes long.")
        try:
            reading = json.loads(reading)
        except (ValueError, RecursionError):
            reading = None
    if not isinstance(reading, Mapping):
        raise BadReadingError(f"The line is not one JSON object. Send one a line, like {_EXAMPLE}.")
    return reading


def moment(value: object, key: str, zone: ZoneInfo, after_s: float = -math.inf) -> datetime:
    """A time with no offset is on the site's clock; in the repeated autumn hour, the first that follows `after_s`."""
    try:
        time = value if isinstance(value, datetime) else datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        time = None
    if time is None or time.year not in _YEARS:
        raise BadReadingError(f"{key} is {_shown(value)}. Write it like 2025-07-16T14:00:00-04:00.")
    if time.tzinfo is not None:
        return time
    first, second = (time.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    return second if first.timestamp() < after_s < second.timestamp() else first


def parse(fields: Mapping[Any, Any], plausible: Plausible, zone: ZoneInfo) -> Message:
    """Raises BadReadingError if the load itself is unusable; any other bad part is left out."""
    message = Message(faults=[_misspelt(key) for key in fields if key not in _KEYS and _misspelt(key)])

    def optional(key: str, read: Callable[[Any], Any]) -> None:
        try:
            if fields.get(key) is not None:
                setattr(message, key, read(fields[key]))
        except BadReadingError as error:
            message.faults.append(str(error))

    most_kw = plausible.load_kw[1]
    optional("flows_kw", lambda value: _by_name(value, "flows_kw", plausible.flows_kw))
    if fields.get("load_kw") is not None or fields.get("meter_kw") is None:
        message.load_kw = _number(fields.get("load_kw"), "load_kw", plausible.load_kw)
    else:
        message.load_kw = _less_flows(fields, plausible)
        message.flows_kw = dict.fromkeys(plausible.flows_kw, 0.0) | message.flows_kw
    optional("stored_kwh", lambda value: _by_name(value, "stored_kwh", plausible.stored_kwh))
    optional("available_kw", lambda value: _by_name(value, "available_kw", plausible.flows_kw))
    optional("kvar", lambda value: max(_number(value, "kvar", (-most_kw, most_kw)), 0.0))
    optional("forecast", lambda value: _forecast(value, plausible.load_kw, zone))
    return message


def _less_flows(fields: Mapping[Any, Any], plausible: Plausible) -> float:
    """The meter holds what the equipment is doing, so without that it says nothing of the load."""
    most_kw = plausible.load_kw[1]
    meter_kw = _number(fields["meter_kw"], "meter_kw", (-most_kw, most_kw))
    if fields.get("flows_kw") is None and plausible.flows_kw:
        raise BadReadingError(
            "meter_kw needs flows_kw, with each asset's change to the meter. Add it, or send load_kw."
        )
    flows_kw = _by_name(fields.get("flows_kw") or {}, "flows_kw", plausible.flows_kw)
    return _number(meter_kw - sum(flows_kw.values()), "meter_kw less flows_kw", plausible.load_kw)


def _number(value: object, key: str, span: Span) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BadReadingError(f"{key} is {_shown(value)}. Send a number.")
    if not span[0] <= value <= span[1]:  # type: ignore[operator]
        raise BadReadingError(
            f"{key} is {_shown(value)}, and only {span[0]:,.0f} to {span[1]:,.0f} is likely. Check the unit."
        )
    return float(value)


def _by_name(value: object, key: str, spans: Mapping[str, Span]) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise BadReadingError(f'{key} is {_shown(value)}. Write it like {{"battery": 120}}.')
    names, found = {name.casefold(): name for name in spans}, {}
    for written, figure in value.items():
        if (name := names.get(str(written).casefold())) is None:
            raise BadReadingError(
                f"{key} names {_shown(written)}, which is not among: {', '.join(spans) or 'nothing'}."
            )
        found[name] = _number(figure, f"{key} of {name}", spans[name])
    return found


def _forecast(value: object, span: Span, zone: ZoneInfo) -> OwnForecast:
    kw = value.get("kw") if isinstance(value, Mapping) else None
    if not isinstance(value, Mapping) or not isinstance(kw, list | tuple | np.ndarray) or not len(kw):
        raise BadReadingError('forecast must be like {"start": TIME, "step_minutes": 30, "kw": [410, 425]}.')
    if len(kw) > _LONGEST_FORECAST:
        raise BadReadingError(f"forecast has over {_LONGEST_FORECAST:,} values. Send the next day or two.")
    start = moment(value.get("start"), "forecast's start", zone)
    minutes = _number(value.get("step_minutes"), "forecast's step_minutes", (1, 60))
    return OwnForecast(
        start.timestamp(), 60 * minutes, np.array([_number(each, "a kw of forecast", span) for each in kw])
    )


def _misspelt(key: object) -> str:
    """Other keys, such as a sensor's own, are ignored. One that is nearly ours would be a silent loss."""
    near = difflib.get_close_matches(str(key)[:40].casefold(), _KEYS, 1, 0.85)
    return f"{_shown(key)} is not a key of a reading. Write {near[0]}." if near else ""


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, int) and abs(value) > 10**40:
        return "too large"
    return "missing" if value is None else repr(value)[:40]
