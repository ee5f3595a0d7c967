"""The folder under `out`: checked before any work, and changed only once every new file is whole."""

import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import locket

from advisor.common.arguments import argument
from advisor.common.errors import InputError

RESULT, PAGE, WORKBOOK, DISPATCH = "result.json", "report.html", "report.xlsx", "dispatch"
_SCRATCH, _LOCK = ".partial-", ".lock"
_LOCKED_WITHIN_S = 5


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path], named: str = "out") -> None:
    """Refuse a folder that cannot be written, or in which these files would replace an input. Nothing is made.

    `named` is the argument that gave the folder.
    """
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"{argument(named, folder)}: {nearest} is not a folder. Name a folder, new or existing.")
        with tempfile.TemporaryFile(dir=nearest):
            pass
        for name in names:
            _check_target(folder / name, inputs, named)
    except OSError as error:
        raise _unwritable(folder, error, named) from error


@contextmanager
def staging(folder: Path, inputs: Sequence[Path]) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, its files then take their places in `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder)
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as name, locket.lock_file(Path(name, _LOCK)):
            scratch = Path(name, "files")
            scratch.mkdir()
            yield scratch
            moves = {path: folder / path.relative_to(scratch) for path in sorted(scratch.rglob("*")) if path.is_file()}
            for target in moves.values():
                _check_target(target, inputs, "out")
                target.parent.mkdir(parents=True, exist_ok=True)
            # A workbook that is open in Excel cannot be replaced, so it goes first, while nothing else has changed.
            for path in sorted(moves, key=lambda path: path.suffix != ".xlsx"):
                path.replace(moves[path])
    except OSError as error:
        raise _unwritable(folder, error, "out") from error


def _remove_abandoned(folder: Path) -> None:
    """Clear the scratch folders of runs that were killed. One that is still writing holds its lock."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError, locket.LockError):
            just_made = not any(scratch.iterdir()) and time.time() - scratch.stat().st_mtime < _LOCKED_WITHIN_S
            if not (just_made or scratch.is_symlink()):
                with locket.lock_file(scratch / _LOCK, timeout=0):
                    pass
                shutil.rmtree(scratch)


def workbook_path(out: Path) -> Path:
    return out if out.suffix.lower() == ".xlsx" else out / WORKBOOK


def is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(source.exists() and path.samefile(source) for source in inputs)


def _check_target(target: Path, inputs: Sequence[Path], named: str) -> None:
    other = f"another {argument(named)}"
    if is_input(target, inputs):
        raise InputError(f"{target}: is an input of this run, and would be overwritten. Choose {other}.")
    if target.is_dir():
        raise InputError(f"{target}: is a folder, where a file must be written. Move it, or choose {other}.")


def _unwritable(folder: Path, error: OSError, named: str) -> InputError:
    return InputError(
        f"{argument(named, folder)}: cannot be written ({error.strerror or error}). "
        "Close any of its files that are open, or choose another folder."
    )
