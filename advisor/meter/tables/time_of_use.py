"""One meter's readings spread over a column for each time-of-use period."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from advisor.common.arrays import Floats
from advisor.meter.channels import Channel

_PERIODS = frozenset({"peak", "onpeak", "offpeak", "midpeak", "shoulder", "valley"})
_QUALIFIERS = frozenset({"on", "off", "mid", "part", "partial", "semi", "super", "critical", "summer", "winter"})


def join_periods(channels: Sequence[Channel]) -> list[Channel]:
    """The channels, with columns such as "On-peak kWh" and "Off-peak kWh" added up where they take turns."""
    families: dict[object, list[Channel]] = {}
    for channel in channels:
        said = channel.meaning
        quantity = said.unit, said.direction, said.own_words - _PERIODS - _QUALIFIERS, id(channel.timing)
        families.setdefault(quantity if said.own_words & _PERIODS else channel, []).append(channel)
    joined = []
    for family in families.values():
        if len(family) > 1 and _take_turns(family):
            heading = " + ".join(channel.heading for channel in family)
            joined.append(replace(family[0], heading=heading, read=partial(_sum, family)))
        else:
            joined += family
    return joined


def _take_turns(family: list[Channel]) -> bool:
    """An hour may straddle two periods, but most rows lie in one."""
    live = np.sum([np.nan_to_num(channel.values) != 0 for channel in family], axis=0)
    return bool(np.mean(live > 1) < 0.2)


def _sum(family: list[Channel]) -> Floats:
    values = np.array([channel.values for channel in family])
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
