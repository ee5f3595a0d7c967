"""A list that is kept on disk: a study is planned once and gone through thrice, and may not fit in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Generic, TypeVar

from advisor.common.errors import InputError

Item = TypeVar("Item")
_PAGE = 256


class Spool(Generic[Item]):
    def __init__(self, file: IO[bytes], items: Iterable[Item]) -> None:
        self._file, self._starts, rest = file, [], iter(items)
        while page := list(islice(rest, _PAGE)):
            self._starts.append(file.tell())
            pickle.dump(page, file)
        file.flush()

    def __iter__(self) -> Iterator[Item]:
        for start in self._starts:
            self._file.seek(start)
            yield from pickle.load(self._file)


@contextmanager
def spooled(items: Iterable[Item]) -> Iterator[Spool[Item]]:
    with tempfile.SpooledTemporaryFile(max_size=20_000_000) as file:
        try:
            spool = Spool(file, items)
        except OSError as error:
            raise InputError(
                f"the temporary folder cannot hold the list of runs ({error.strerror or error}). Free some space there."
            ) from error
        yield spool
