"""The commands whose JSON was stored when format 1 was released (commit 8b19895). They run in `format_1`."""

from pathlib import Path

FOLDER = Path(__file__).parent / "format_1"
COMMANDS = {
    **{
        f"advise-{name}": ["advise", f"{name}.toml"]
        for name in ("bills-only", "depot", "group", "office", "plant", "own-files")
    },
    "advise-template-2026": ["advise", "study/template.toml", "--rate-book", "2026", "--no-replay"],
    **{f"bill-{name}": ["bill", f"{name}.toml"] for name in ("bills-only", "plant", "own-files")},
    "plan-template": ["plan", "study/template.toml", "--day", "2025-07-16", "--stored", "battery=50"],
    "inspect-plant": ["inspect", "../../../scenarios/loads/synthetic-plant.csv"],
    "tariffs-list": ["tariffs", "list"],
    "tariffs-show": ["tariffs", "show", "tariff.toml"],
}
