"""The files that `verify` writes."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from advisor.common.arguments import argument
from advisor.common.errors import InputError
from advisor.common.files import write_text
from advisor.report.folder import PAGE, RESULT, WORKBOOK, check_folder, staging
from advisor.report.terminal.console import json_text
from advisor.results.verify import Verification

_HEAD_BYTES = 10_000


def check_verify_out(folder: Path, inputs: Sequence[Path]) -> None:
    """Advice is the record of what was promised, so it is never written over."""
    check_folder(folder, (RESULT, PAGE, WORKBOOK), inputs)
    with suppress(OSError), (folder / RESULT).open("rb") as earlier:
        if b'"recommended":' in earlier.read(_HEAD_BYTES):
            raise InputError(f"{folder}: holds advice, which would be overwritten. Choose another {argument('out')}.")


def write_verification(folder: Path, result: Verification, inputs: Sequence[Path]) -> None:
    from advisor.report.verify.page import verify_page
    from advisor.report.verify.workbook import write_verify_workbook

    with staging(folder, inputs) as scratch:
        write_text(scratch / PAGE, verify_page(result))
        write_verify_workbook(scratch / WORKBOOK, result)
        write_text(scratch / RESULT, json_text(result.to_dict()))
