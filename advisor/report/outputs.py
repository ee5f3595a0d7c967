"""The files that `advise` writes under `out`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from advisor.common.arguments import argument
from advisor.common.errors import InputError, Note
from advisor.common.files import file_name, write_text
from advisor.meter.write import write_load
from advisor.report.folder import DISPATCH, PAGE, RESULT, WORKBOOK, check_folder, staging
from advisor.report.terminal.console import json_text
from advisor.results.advice import Advice
from advisor.results.options import Operation

_BEST, _ACHIEVABLE = ".csv", ".achievable.csv"


def check_out(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse a bad folder before the solve, not after it."""
    check_folder(folder, (RESULT, PAGE, WORKBOOK), inputs)
    dispatch = folder / DISPATCH
    check_folder(dispatch, (), inputs)
    for source in inputs:
        if any(path.is_relative_to(dispatch.resolve()) for path in (source.resolve(), source.parent.resolve())):
            raise InputError(
                f"{source}: is an input of this run, but lies in {dispatch}, whose files are replaced. "
                f"Choose another {argument('out')}."
            )


def write_outputs(folder: Path, advice: Advice, inputs: Sequence[Path]) -> Advice:
    """Write every file, and remove the last run's dispatch files. Returns the advice with warnings about the folder."""
    from advisor.report.page.advice import advice_page
    from advisor.report.workbook.advice import write_advice_workbook

    dispatches, earlier = dict(_dispatches(advice)), _earlier_dispatches(folder)
    ours = _identities([*inputs, *(folder / name for name in (*dispatches, *earlier))])
    others = sorted(path for path in (folder / DISPATCH).glob("*/*.csv") if _identities([path]) - ours)
    notes = (Note("other_files", f"{path} is not from this run; it was left as it is.") for path in others)
    warned = replace(advice, warnings=(*advice.warnings, *notes))
    with staging(folder, inputs) as scratch:
        for path, operation in dispatches.items():
            write_load(scratch / path, operation.load, operation.columns)
        write_text(scratch / PAGE, advice_page(advice))
        write_advice_workbook(scratch / WORKBOOK, advice)
        write_text(scratch / RESULT, json_text(warned.to_dict()))
    kept = _identities([*inputs, *(folder / name for name in dispatches)])
    for path in earlier:
        with suppress(OSError):
            if _identity(folder / path) not in kept:
                (folder / path).unlink()
                (folder / path).parent.rmdir()
    return warned


def _identities(paths: Iterable[Path]) -> set[tuple[int, int]]:
    """Of those that exist. On some disks, names that differ in case are one file."""
    return {_identity(path) for path in paths if path.exists()}


def _dispatch_path(site: str, schedule: str, suffix: str) -> Path:
    return Path(DISPATCH, file_name(site), file_name(schedule) + suffix)


def _dispatches(advice: Advice) -> Iterator[tuple[Path, Operation]]:
    for site in advice.sites:
        for option in site.options:
            for suffix, run in ((_BEST, option.optimized), (_ACHIEVABLE, option.achievable)):
                if run and run.operation:
                    yield _dispatch_path(site.name, option.schedule, suffix), run.operation


def _earlier_dispatches(folder: Path) -> list[Path]:
    """The files that the result now in the folder came with. No others are ours to remove."""
    try:
        return [
            _dispatch_path(site["name"], option["schedule"], suffix)
            for site in json.loads((folder / RESULT).read_bytes())["sites"]
            for option in site["options"]
            for suffix, key in ((_BEST, "optimized"), (_ACHIEVABLE, "achievable"))
            if option[key]
        ]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
