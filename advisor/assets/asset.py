"""What every kind of equipment provides, and the site that it is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from pydantic import Field

from advisor.assets.devices import HALF_HOUR_H, Capacitor, Device
from advisor.assets.keys import Label, Series, SeriesFile
from advisor.assets.plant import Size
from advisor.assets.summary import AssetSummary, Finance
from advisor.common.arrays import Flags, Floats
from advisor.common.clock import Clock
from advisor.common.errors import CheckError, InputError, Note
from advisor.common.schema import Model
from advisor.meter.load import Load

KW_TOLERANCE = 1e-3
"""A check forgives a watt: the solver's own tolerance is far finer."""


@dataclass(eq=False)
class SiteContext:
    """The site while its assets are fitted, one after another."""

    load: Load
    series: Mapping[tuple[str, str], Floats]
    """The assets' files on the load's half hours, by the asset's name and the key."""
    years: float
    """The load's length, which scales capital costs."""
    budget_years: float
    """The share of each yearly limit that may be used."""
    unclaimed_kw: Floats
    """Consumption that no asset has yet claimed the right to move or shed."""
    displaced_kw: dict[object, Floats] = field(default_factory=dict)
    """For each chiller plant, the cooling that stores have claimed so far."""
    notes: list[Note] = field(default_factory=list)

    @property
    def clock(self) -> Clock:
        return self.load.clock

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
    """New load that the site has even if nothing is steered."""
    standby_kw: float = 0.0
    """A constant draw beside the device's flow."""


@dataclass(frozen=True, eq=False)
class AssetDispatch:
    """An asset's part of a plan. It holds no primitive, so a check cannot lean on one."""

    premises: SiteContext
    flow_kw: Floats
    before_kw: Floats
    """Its flow in the unchanged load."""
    size: Size | None = None
    kvar: float = 0.0
    start_kwh: float | None = None
    """What a store holds at first, reserve included. None: it ends as it began."""

    @property
    def clock(self) -> Clock:
        return self.premises.clock

    @property
    def relief_kw(self) -> Floats:
        return np.maximum(-self.flow_kw, 0.0)

    @property
    def relief_kwh(self) -> float:
        return float(self.relief_kw.sum()) * HALF_HOUR_H


class Asset(Model):
    """A kind gives its keys, the primitive that it reduces to, and a check that works from the keys alone."""

    kind: ClassVar[str]
    file_keys: ClassVar[tuple[str, ...]] = ()
    name: Label

    @property
    def title(self) -> str:
        return f'{self.kind} "{self.name}"'

    @property
    def files(self) -> dict[str, SeriesFile]:
        stated = {key: getattr(self, key) for key in self.file_keys}
        return {key: SeriesFile(file=file) if isinstance(file, str) else file for key, file in stated.items() if file}

    @property
    def finance(self) -> Finance | None:
        """Set where the asset has a price."""
        return None

    @property
    def dollars_per_kwh(self) -> float:
        """The cost of each kWh that it takes off the meter."""
        return 0.0

    @property
    def rated_kw(self) -> float:
        """The most that a store's or a source's keys let it flow, either way."""
        return np.inf

    def past_flow_kw(self, premises: SiteContext) -> Floats | None:
        """What a store or a source did to the meter. It is undone before any asset claims load."""
        return None

    def removed_kw(self, run: AssetDispatch) -> Floats | float:
        """The part of the site's metered consumption that it takes charge of or sheds."""
        return 0.0

    def fit(self, premises: SiteContext) -> AssetModel:
        """Reduce the asset to a primitive, or refuse an impossible request."""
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
        """Fail at the first half hour that is `broken`."""
        if broken.any():
            raise self.failure(f"{cause} at {run.clock.time(int(broken.argmax())):%Y-%m-%d %H:%M}")


class MeteredAsset(Asset):
    file_keys: ClassVar[tuple[str, ...]] = ("submeter",)
    submeter: Series | None = Field(None, description="A file of its actual past flow, which the load already holds.")

    def submeter_kw(self, premises: SiteContext) -> Floats | None:
        return premises.series.get((self.name, "submeter"))


def magnitude(readings_kw: Floats) -> Floats:
    """A flow that goes one way, whichever sign its file gives it; readings against the rest count as zero."""
    return np.maximum(readings_kw if readings_kw.sum() >= 0 else -readings_kw, 0.0)
