"""The input files that travel with the tasks: their hashes when a study is planned, their bytes when it runs."""

import hashlib
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from advisor.common.errors import InputError
from advisor.meter.files.limits import check_bytes


class Files:
    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self._faults: dict[str, str] = {}

    def __iter__(self) -> Iterator[Path]:
        return map(Path, [*self._hashes, *self._faults])

    def hash(self, path: str) -> str:
        """Taken once, so that all the runs of a file agree on it."""
        if path not in self._hashes and path not in self._faults:
            try:
                with _reading(path) as file, file.open("rb") as content:
                    self._hashes[path] = hashlib.file_digest(content, "sha256").hexdigest()
            except InputError as error:
                self._faults[path] = str(error)
        if path in self._faults:
            raise InputError(self._faults[path])
        return self._hashes[path]


def content_of(path: Path) -> bytes:
    with _reading(str(path)) as file:
        return file.read_bytes()


@contextmanager
def _reading(path: str) -> Iterator[Path]:
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is not a file. Check the path.")
        check_bytes(path, status.st_size)
        yield Path(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the path.") from error
