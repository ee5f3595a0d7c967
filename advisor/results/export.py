"""Results as JSON and as tables. A released key stays."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Protocol

from advisor.common.arguments import as_flags
from advisor.common.errors import Note

if TYPE_CHECKING:
    import pandas as pd

    from advisor.common.arrays import Floats
    from advisor.meter.load import Load


class Dispatched(Protocol):
    @property
    def load(self) -> Load: ...

    @property
    def columns(self) -> dict[str, Floats]: ...


def plain(value: Any) -> Any:
    """A result, or any part of one, in JSON's own types. A dataclass gives its `json_keys`, or else every field."""
    if isinstance(value, Note):
        return {"code": value.code, "message": as_flags(value.message)}
    if is_dataclass(value):
        keys = getattr(value, "json_keys", "").split() or [field.name for field in fields(value)]
        return {key: plain(getattr(value, key)) for key in keys}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Decimal | float):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date) else value


def dispatch_frame(operation: Dispatched) -> pd.DataFrame:
    import pandas as pd

    load = operation.load
    index = pd.to_datetime(load.start_s, unit="s", utc=True).tz_convert(load.timezone).rename("timestamp")
    kvar = {} if load.kvar is None else {"kvar": load.kvar}
    return pd.DataFrame({"kw": load.kw, **kvar, **operation.columns}, index=index)
