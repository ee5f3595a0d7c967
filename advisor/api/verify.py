"""What was really saved."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.api.sources import FilePath, Input, scenario_of

if TYPE_CHECKING:
    from advisor.results.advice import Advice
    from advisor.results.verify import Verification


def verify(
    source: Input,
    *,
    promised: FilePath | Advice | Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    site: str | None = None,
    rate_book: str | None = None,
    riders: FilePath | None = None,
) -> Verification:
    """Set each month's bill beside the bill without the equipment and on the previous schedule.

    `source` is a scenario, with a `submeter` for each asset or a `previous_schedule`. `promised` is earlier advice:
    the result of `advise`, its JSON object, or the result.json or folder that it wrote. The other arguments are those
    of `advisor verify`.
    """
    from advisor.advice.verify.promise import read_promises
    from advisor.advice.verify.verify import verify_scenario
    from advisor.report.folder import RESULT
    from advisor.report.verify.outputs import check_verify_out, write_verification
    from advisor.results.advice import Advice

    scenario = scenario_of(source, rate_book, riders)
    inputs, promises = list(scenario.inputs), None
    if isinstance(promised, str | PathLike):
        inputs.append(Path(promised, RESULT) if Path(promised).is_dir() else Path(promised))
        promises = read_promises(inputs[-1])
    elif promised is not None:
        promises = read_promises(promised.to_dict() if isinstance(promised, Advice) else promised)
    if out is not None:
        check_verify_out(Path(out), inputs)
    result = verify_scenario(scenario, promises, site)
    if out is not None:
        write_verification(Path(out), result, inputs)
    return result
