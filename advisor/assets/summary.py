"""What each asset did under a plan."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AssetSummary:
    """Figures are for the whole load, and None where they do not apply to the kind."""

    name: str
    kind: str
    text: str
    """The figures in a sentence."""
    kwh: float | None = None
    """Energy moved, delivered, shed or generated."""
    operating_cost: float = 0.0
    """Wear, fuel or lost output, and the load's share of the price of what is bought."""
    cycles: float | None = None
    days_moved: int | None = None
    days_skipped: int | None = None
    hours_run: float | None = None
    spilled_kwh: float | None = None
    power_kw: float | None = None
    """The size chosen, like `energy_kwh` and `kvar`."""
    energy_kwh: float | None = None
    kvar: float | None = None
    capital_cost: float | None = None
    npv: float | None = None
    payback_years: float | None = None
    """Simple payback; None if it never comes."""

    @property
    def size(self) -> dict[str, float]:
        sizes = {"power_kw": self.power_kw, "energy_kwh": self.energy_kwh, "kvar": self.kvar}
        return {name: size for name, size in sizes.items() if size is not None}
