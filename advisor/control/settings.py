"""The controller's settings. They are the same for every site and every step, and none is in kW."""

from dataclasses import dataclass

TINY = 1e-7
"""kW or kWh that are only rounding."""


@dataclass(frozen=True)
class Tuning:
    """docs/benchmarks.md says which loads they were chosen on."""

    # Finding similar days. A factor says how much further off such a day counts.
    memory_days: int = 120
    similar_days: int = 10
    compared_hours: float = 16.0
    likeness_half_life_hours: float = 4.5
    """How quickly earlier readings lose their weight in the comparison."""
    other_kind_factor: float = 4.0
    """Among weekdays, Saturdays and Sundays."""
    other_weekday_factor: float = 1.4
    slip_factor: float = 10.0
    """For a recent day taken up to an hour early or late."""
    ageing_days: float = 60.0
    """A day this old counts as twice as far off."""
    noise_share: float = 0.02
    """Differences under this share of the load tell days apart no better than their age and kind."""

    # Shifting them to today's level
    drift_memory_hours: float = 0.6
    """The half-life of the readings that give today's departure from a similar day."""
    drift_half_life_hours: float = 80.0
    """How long that departure lasts."""
    blip_half_life_hours: float = 0.65
    """And how long the present interval's own, beyond it."""
    jitter_share: float = 0.47
    """Where the departure changes from hour to hour by this share of the equipment's power, half of it is noise."""
    jitter_memory_hours: float = 4.0
    record_factor: float = 1.05
    """No forecast passes the highest load in memory by more."""
    own_forecast_spread: float = 0.25
    """Around a user's own forecast, the similar days keep this share of their spread."""

    # Choosing among the similar days' demand targets
    horizon_hours: float = 14.0
    hold_quantile: float = 0.48
    quantile_spread: float = 0.2
    """Three quantiles this far apart are averaged, since every jitter upward is billed."""
    target_hours: float = 2.0
    surprise_share: float = 0.1
    """A target stands for so long, unless the load passes its forecast by this share of the equipment's power."""
    jump_share: float = 0.4
    """A rise within an hour of this share of the stores' power is a jump."""
    doubt_share_per_hour: float = 0.02
    """After one, this share of the stored energy is given beyond what the forecast asks."""
    charge_quantile: float = 0.3
    likely_hours: float = 2.0
    """For so long, a load under that quantile needs no new forecast."""
    outer_worth: float = 0.55
    """An all-hours peak is often set by another day than today, so it gets less energy than its price suggests."""
    reserve_days: int = 25
    """A store keeps what any of this many recent days would have needed."""

    # The peak that the rest of the cycle will bring anyway. Margins are shares of the stores' power.
    recent_days: int = 14
    latest_days: int = 4
    recent_quantile: float = 0.7
    floor_margin: float = 0.26
    """Taken off what recent days suggest, with ten days of the cycle left."""
    days_left_margin: float = 0.05
    """Put back for each factor of e in the days left."""
    outer_margin: float = 0.1
    """Taken off as well where the period holds a dearer one."""

    # The same under a ratchet
    regret_chance: float = 0.2
    """The accepted chance that the cycle's peak stays under the level expected."""
    season_margin: float = 0.22
    """Taken off that level for the change of seasons."""
    later_cycle_margin: float = 0.04
    """And put back for each later cycle that may set the same ratchet."""


TUNING = Tuning()
