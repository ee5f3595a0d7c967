"""The key tables of docs/scenario.md. After changing a key, run: python -m tests.scenario.key_tables"""

import json
import re

from advisor.assets.finance import Finance, Quote, Replacement
from advisor.assets.keys import ALL_MONTHS, SeriesFile
from advisor.assets.kinds.battery import BatterySizing
from advisor.assets.kinds.solar import SolarSizing
from advisor.scenario.schema import KINDS, ScenarioKeys, SiteKeys
from tests.support import ROOT

PAGE = ROOT / "docs/scenario.md"
MODELS = {
    "Top level": ScenarioKeys,
    "`[[site]]`": SiteKeys,
    **{f"`[[site.{kind}]]`": model for kind, model in KINDS.items()},
    "`[site.battery.sizing]`": BatterySizing,
    "`[site.solar.sizing]`": SolarSizing,
    "`quote`": Quote,
    "A replacement": Replacement,
    "`[finance]`": Finance,
    "An asset's file": SeriesFile,
}


def key_table(model):
    """The name, the required keys, then the model's own keys before those that it inherits."""

    def order(name):
        heirs = sum(name in getattr(base, "model_fields", {}) for base in model.__mro__[:-2])
        return name != "name", not model.model_fields[name].is_required(), heirs

    rows = ["| Key | Default | Unit | Meaning |", "|---|---|---|---|"]
    for name in sorted(model.model_fields, key=order):
        field = model.model_fields[name]
        assert field.title and field.description, name
        if field.is_required():
            default = "required"
        else:
            default = "" if field.default in (None, [], {}, ALL_MONTHS) else f"`{json.dumps(field.default)}`"
        unit = (field.json_schema_extra or {}).get("unit", "")
        rows.append(f"| `{field.alias or name}` | {default} | {unit} | {field.description} |")
    return "\n".join(rows) + "\n"


def refreshed(page):
    """The page with the table under each heading written anew."""
    for heading, model in MODELS.items():
        table = re.search(rf"(?m)^#+ {re.escape(heading)}\n(?:(?![#|]).*\n)*((?:\|.*\n)+)", page)
        assert table, f"docs/scenario.md has no table under {heading}"
        page = page[: table.start(1)] + key_table(model) + page[table.end(1) :]
    return page


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
