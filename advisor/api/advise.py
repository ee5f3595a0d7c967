"""The best schedule and dispatch, checked by the exact bill."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.api.sources import FilePath, Input, scenario_of
from advisor.common.arguments import argument
from advisor.common.errors import InputError

if TYPE_CHECKING:
    from advisor.results.advice import Advice


def advise(
    source: Input,
    *,
    out: FilePath | None = None,
    replay: bool = True,
    rate_book: str | None = None,
    riders: FilePath | None = None,
    time_limit_s: float | None = None,
    full_resolution: bool = False,
    write_model: FilePath | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    current_schedule: FilePath | None = None,
    battery: tuple[float, float] | None = None,
    sales_tax_percent: float | None = None,
    unit: str | None = None,
    stamps: str | None = None,
    timezone: str | None = None,
    column: str | None = None,
) -> Advice:
    """Recommend a schedule for each site, and a way to run its equipment.

    `source` is a scenario (a .toml path, or its keys as a mapping), one site's load (a meter file, a Series or a
    DataFrame) or a table of bills. In a mapping, a pandas object may stand for any meter file. `progress` is called
    with what comes next, the steps done and the steps in all. `battery` is its kW and kWh. The other arguments are
    those of `advisor advise`.
    """
    from advisor.advice.recommend.advise import advise as work_out
    from advisor.analysis.settings import AdviceSettings
    from advisor.report import outputs
    from advisor.report.folder import check_folder

    settings = AdviceSettings(replay, time_limit_s, full_resolution, None if write_model is None else Path(write_model))
    keys = _site_keys(current_schedule, battery, sales_tax_percent)
    scenario = scenario_of(source, rate_book, riders, unit, stamps, timezone, column, site_keys=keys)
    if out is not None:
        outputs.check_out(Path(out), scenario.inputs)
    if settings.model_folder:
        check_folder(settings.model_folder, (), scenario.inputs, "write_model")
    advice = work_out(scenario, settings, progress)
    if out is None:
        return advice
    if progress:
        progress("Writing the reports", 0, 0)
    return outputs.write_outputs(Path(out), advice, scenario.inputs)


def _site_keys(schedule: FilePath | None, battery: tuple[float, float] | None, tax: float | None) -> dict[str, Any]:
    """What the arguments say of every site, as a scenario's keys."""
    keys: dict[str, Any] = {} if tax is None else {"sales_tax_percent": tax}
    if schedule is not None:
        # A file given here is relative to the working folder, not to the scenario.
        is_file = str(schedule).lower().endswith(".toml")
        keys["current_schedule"] = str(Path(schedule).absolute() if is_file else schedule)
    if battery is not None:
        if not isinstance(battery, tuple | list) or len(battery) != 2:
            raise InputError(f"{argument('battery')} takes two figures. Give its kW and its kWh, like (100, 200).")
        keys["battery"] = [{"name": "battery", "power_kw": battery[0], "energy_kwh": battery[1]}]
    return keys
