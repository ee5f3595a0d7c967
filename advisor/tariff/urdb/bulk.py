"""A record of URDB's bulk download, a dump of its database, under the field names of its API."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

_API_NAMES = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "demandhist": "peakkwcapacityhistory",
    "energymin": "peakkwhusagemin",
    "energymax": "peakkwhusagemax",
    "energyhist": "peakkwhusagehistory",
    "servicemin": "voltageminimum",
    "servicemax": "voltagemaximum",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "coincidentrateunits": "coincidentrateunit",
    "coincidentrateschedule": "coincidentschedule",
    "demandreactpwrcharge": "demandreactivepowercharge",
}
_API_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}


def api_fields(record: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields that hold something, in either layout. What has no known form is left for validation to name."""
    fields = {}
    for key, value in record.items():
        if value not in (None, "", []):
            name = _api_name(str(key).lower())
            fields[name] = [_unwrapped(item) for item in value] if isinstance(value, list) else _scalar(value)
    return fields


def _api_name(key: str) -> str:
    for ending, api_ending in _API_ENDINGS.items():
        if key.endswith(ending):
            return key.removesuffix(ending) + api_ending
    return _API_NAMES.get(key, key)


def _unwrapped(item: Any) -> Any:
    """A period is `{"energyRateTiers": [...]}`, and an attribute `{"key": ..., "val": ...}`."""
    if not isinstance(item, dict):
        return item
    if "key" in item:
        return {str(item["key"]): item.get("val")}
    if all(str(key).endswith("Tiers") for key in item) and len(item) <= 1:
        return next(iter(item.values()), [])
    return item


def _scalar(value: Any) -> Any:
    """The database wraps ids, long numbers and dates. A date is in milliseconds or ISO 8601; the API's are seconds."""
    if not (isinstance(value, dict) and len(value) == 1 and str(key := next(iter(value))).startswith("$")):
        return value
    inner = _scalar(value[key])
    if key != "$date":
        return inner
    try:
        if isinstance(inner, str) and "T" in inner:
            return datetime.fromisoformat(inner).timestamp()
        return float(inner) / 1000
    except (TypeError, ValueError, OverflowError):
        return value
