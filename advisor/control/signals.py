"""What goes into the controller, and what comes out. Times are seconds since 1970 UTC, and names are devices'."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from advisor.common.arrays import Floats, Ints


def _to_text(values: Floats) -> str:
    return b64encode(values.astype("<f8").tobytes()).decode("ascii")


def _from_text(text: object) -> Floats:
    if not isinstance(text, str):
        raise ValueError("an array must be base64 text")
    return np.frombuffer(b64decode(text, validate=True), "<f8").astype(np.float64)


StoredFloats = Annotated[Floats, PlainValidator(_from_text), PlainSerializer(_to_text, return_type=str)]
"""One-dimensional. A stored state holds its exact bytes, as text."""


@dataclass(frozen=True, eq=False)
class OwnForecast:
    """The load that the user expects, over equal spans of time."""

    start_s: float
    step_s: float
    values: StoredFloats

    def on(self, start_s: Ints, step_s: int) -> Floats:
        """The mean over what it covers of each of these intervals; NaN where that is nothing."""
        edges_s = self.start_s + self.step_s * np.arange(len(self.values) + 1)
        sums = np.concatenate(([0.0], self.values.cumsum())) * self.step_s
        first_s, end_s = (np.clip(each, edges_s[0], edges_s[-1]) for each in (start_s, start_s + step_s))
        total = np.interp(end_s, edges_s, sums) - np.interp(first_s, edges_s, sums)
        means: Floats = total / np.where(end_s > first_s, end_s - first_s, np.nan)
        return means


class Reading(NamedTuple):
    """The site at one instant. It holds until the next reading."""

    time_s: float
    load_kw: float
    """With no store or supply acting, and every movable load at its baseline. Negative where the site exports."""
    stored_kwh: Mapping[str, float] = {}
    """Above the reserve. It is believed, even outside the store's limits."""
    available_kw: Mapping[str, float] = {}
    """What a device could take off the meter: sunshine, cooling that runs, a load's own baseline."""
    flows_kw: Mapping[str, float] = {}
    """Measured changes to the meter since the last reading, believed in place of the setpoints."""
    forecast: OwnForecast | None = None
    """The user's own forecast of `load_kw`. It is kept until another comes."""
    may_charge: bool = True
    kvar: float = 0.0
    draw_limit_kw: Mapping[str, float] = {}
    """The most that a device could draw, where that is less than its rating."""
    budget_weights: Mapping[str, float] = {}
    """What a kWh counts for in a device's weighted budget."""


class Setpoints(NamedTuple):
    """What to do until `until_s`, or until the next answer."""

    until_s: int
    cap_kw: float | None
    """The demand target for the open interval's mean; None where no peak costs anything."""
    change_kw: dict[str, float]
    """The meter is the reading's `load_kw` plus all of these."""
    warnings: tuple[str, ...] = ()
