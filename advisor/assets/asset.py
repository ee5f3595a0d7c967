"""What every kind of equipment provides, and the site that it is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from advisor.assets.devices import Capacitor, Device, Size
from advisor.assets.finance import Finance, Offer, Quote
from advisor.assets.keys import Label, Series, SeriesFile, key, series_file
from advisor.assets.plant import signed_kw
from advisor.assets.summary import AssetSummary
from advisor.common.arrays import Flags, Floats
from advisor.common.clock import Clock
from advisor.common.errors import CheckError, InputError, Note
from advisor.common.grid import TimeGrid
from advisor.common.schema import Model
from advisor.meter.load import Load

KW_TOLERANCE = 1e-3
"""A check forgives a watt: the solver's own tolerance is far finer."""


@dataclass(eq=False)
class SiteContext:
    """The site while its assets are fitted, one after another."""

    load: Load
    series: Mapping[tuple[str, str], Floats]
    """The assets' files on the load's intervals, by the asset's name and the key."""
    years: float
    """The load's length, which scales capital costs."""
    budget_years: float
    """The share of each yearly limit that may be used."""
    unclaimed_kw: Floats
    """Consumption that no asset has yet claimed the right to move or shed."""
    exports: bool = False
    """The schedule pays for export, so solar surplus is not spilled."""
    finance: Finance | None = None
    """The scenario's, where it has any."""
    displaced_kw: dict[object, Floats] = field(default_factory=dict)
    """For each chiller plant, the cooling that stores have claimed so far."""
    notes: list[Note] = field(default_factory=list)

    @property
    def clock(self) -> Clock:
        return self.load.clock

    @property
    def grid(self) -> TimeGrid:
        return self.load.grid

    @property
    def meter_kw(self) -> Floats:
        """The readings that a plan starts from."""
        return signed_kw(self.load) if self.exports else self.load.kw

    def claim(self, wanted_kw: Floats) -> Floats:
        """As much of `wanted_kw` as the meter still shows, which no later asset can then have."""
        claimed_kw = np.clip(wanted_kw, 0.0, self.unclaimed_kw)
        self.unclaimed_kw = self.unclaimed_kw - claimed_kw
        return claimed_kw


@dataclass(frozen=True, eq=False)
class AssetModel:
    """An asset on one load."""

    device: Device | Capacitor | None
    metered_kw: Floats | float = 0.0
    """The flow of the asset that the meter's readings already hold."""
    added_kw: Floats | float = 0.0
    """New load that the site has even if nothing is steered. It is the device's baseline, where there is a device."""
    standby_kw: float = 0.0
    """A constant draw beside the device's flow."""


@dataclass(frozen=True, eq=False)
class AssetDispatch:
    """An asset's part of a plan. It holds no device, so a check cannot lean on one."""

    context: SiteContext
    flow_kw: Floats
    before_kw: Floats
    """Its flow in the unchanged load."""
    size: Size | None = None
    kvar: float = 0.0
    start_kwh: float | None = None
    """What a store holds at first, reserve included. None: it ends as it began."""

    @property
    def clock(self) -> Clock:
        return self.context.clock

    @property
    def grid(self) -> TimeGrid:
        return self.context.grid

    @property
    def delivered_kw(self) -> Floats:
        return np.maximum(-self.flow_kw, 0.0)

    @property
    def delivered_kwh(self) -> float:
        return self.grid.kwh(self.delivered_kw)


class Asset(Model):
    """A kind gives its keys, the device that it reduces to, and a check that works from the keys alone."""

    kind: ClassVar[str]
    """Its key in a scenario."""
    heading: ClassVar[str]
    most_per_site: ClassVar[int] = 50
    claiming_rank: ClassVar[int] = 99
    """Its turn to claim metered load. A process needs all its kW or none, so it goes first; what is shed, last."""
    file_keys: ClassVar[tuple[str, ...]] = ()
    name: Label
    quote: Quote | None = key("Quote", "A vendor's price, which marks it as not bought yet.", None)

    @property
    def title(self) -> str:
        return f'{self.kind} "{self.name}"'

    @property
    def files(self) -> dict[str, SeriesFile]:
        stated = {name: getattr(self, name) for name in self.file_keys}
        return {name: series_file(file) for name, file in stated.items() if file}

    @property
    def sized(self) -> bool:
        """Its price goes by its size, and is part of the optimiser's cost."""
        return False

    @property
    def installed(self) -> bool:
        """Its submeter shows that it runs, whatever its `quote` says."""
        return False

    @property
    def unbought(self) -> bool:
        return self.sized or (self.quote is not None and not self.installed)

    def if_not_bought(self) -> "Asset | None":
        """What the site has in its place."""
        return None

    def offer(self, finance: Finance | None) -> Offer:
        """Its price and terms at the size that its keys state. `finance` is the scenario's."""
        return Offer(self.quote or Quote(), finance or Finance())

    @property
    def largest_size(self) -> dict[str, float]:
        """Where the backtest decides its size: the most of each figure, by the name that its summary has for it."""
        return {}

    def at_size(self, size: Mapping[str, float]) -> Self:
        """With keys that state that size, which `offer` then prices."""
        return self

    def quoted(self, finance: Finance | None) -> Self:
        """With its size no longer open, and its price as a quote."""
        return self

    @property
    def dollars_per_kwh(self) -> float:
        """The cost of each kWh that it takes off the meter."""
        return 0.0

    @property
    def rated_kw(self) -> float:
        """The most that a store's or a source's keys let it flow, either way."""
        return np.inf

    def past_flow_kw(self, context: SiteContext) -> Floats | None:
        """What a store or a source did to the meter. It is undone before any asset claims load."""
        return None

    def removed_kw(self, run: AssetDispatch) -> Floats | float:
        """The part of the site's metered consumption that it takes charge of or sheds."""
        return 0.0

    def fit(self, context: SiteContext) -> AssetModel:
        """Reduce the asset to a device, or refuse an impossible request."""
        raise NotImplementedError

    def check(self, run: AssetDispatch) -> None:
        """Raise `CheckError` if a plan breaks the asset's rules."""
        raise NotImplementedError

    def summary(self, run: AssetDispatch) -> AssetSummary:
        raise NotImplementedError

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.title}: {cause}")

    def failure(self, cause: str) -> CheckError:
        return CheckError(f"the plan for {self.title} {cause}, so it is not reported.")

    def forbid(self, run: AssetDispatch, broken: Flags, cause: str) -> None:
        """Fail at the first interval that is `broken`."""
        if broken.any():
            raise self.failure(f"{cause} at {run.clock.time(int(broken.argmax())):%Y-%m-%d %H:%M}")


class MeteredAsset(Asset):
    file_keys: ClassVar[tuple[str, ...]] = ("submeter",)
    submeter: Series | None = key(
        "Submeter file", "Its own meter's readings, if it already runs and the site's meter includes it.", None
    )

    def submeter_kw(self, context: SiteContext) -> Floats | None:
        return context.series.get((self.name, "submeter"))


def magnitude(readings_kw: Floats) -> Floats:
    """A flow that goes one way, whichever sign its file gives it; readings against the rest count as zero."""
    return np.maximum(readings_kw if readings_kw.sum() >= 0 else -readings_kw, 0.0)
