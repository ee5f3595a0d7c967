"""Opening a user's file. Its format is told by its content, never by its name."""

import gzip
import io
import lzma
import stat
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, cast

from advisor.common.errors import InputError
from advisor.meter.files.cells import CellTable
from advisor.meter.files.delimited import HEAD_BYTES, Opener, read_delimited, unicode_encoding
from advisor.meter.files.limits import MAX_MEMBERS, check_bytes
from advisor.meter.files.workbook import check_extent, read_sheets
from advisor.meter.log import NoReadingsError

DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
"""What reading a broken file or archive raises."""
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {b"%PDF": "a PDF", b"7z\xbc\xaf": "packed with 7-Zip"}


@dataclass(frozen=True)
class Markup:
    """An XML document, to be read before the next document is asked for."""

    name: str
    opener: Opener
    source: str = ""


def read_documents(path: Path) -> Iterator[CellTable | Markup]:
    """The tables and XML documents in a file: one, or one for each sheet or member of a zip."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else f"cannot be opened ({error})"
        raise InputError(f"{path}: {cause}. Check the path.") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not an ordinary file'}. Name the file itself.")
    check_bytes(str(path), status.st_size)
    try:
        empty = True
        for document in _documents(str(path), lambda: path.open("rb"), status.st_size, None):
            empty = False
            yield replace(document, source=document.source or str(path))
        if empty:
            raise InputError(f"{path}: is empty. Export it again.")
    except InputError:
        raise
    except (*DAMAGE, RuntimeError, ValueError) as error:  # zipfile raises the last two for passwords and bad headers.
        raise unreadable(str(path), error) from error


def unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(
        f"{name}: cannot be read ({cause}). Check that it is whole and has no password, or export it again."
    )


@dataclass
class _Unpacked:
    """What an archive and the workbooks inside it unpack to, which is limited as a whole."""

    name: str
    packed_bytes: int
    total_bytes: int = 0

    def add(self, archive: zipfile.ZipFile) -> None:
        # zipfile never reads past a member's declared size, so the declared sizes can be trusted.
        self.total_bytes += sum(member.file_size for member in archive.infolist())
        check_bytes(self.name, self.total_bytes, self.packed_bytes)
        if len(archive.infolist()) > MAX_MEMBERS:
            raise InputError(f"{self.name}: is past the limit of {MAX_MEMBERS:,} files. Zip one meter's files alone.")


def _documents(name: str, opener: Opener, size: int, outer: _Unpacked | None) -> Iterator[CellTable | Markup]:
    with opener() as stream:
        head = stream.read(HEAD_BYTES)
    text = head[:4096].decode(unicode_encoding(head), errors="replace").lstrip()
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _archive(name, opener, size, outer)
    elif head.startswith(b"\x1f\x8b"):
        yield from _gzipped(name, opener, size, outer)
    elif head.startswith(_OLD_WORKBOOK):
        with opener() as stream:
            yield from read_sheets(name, stream)
    elif head.startswith(b"PAR1"):
        from advisor.meter.files.frames import read_parquet

        with opener() as stream:
            yield read_parquet(name, stream)
    elif text.startswith("<") and not _is_heading(text):
        yield Markup(name, opener)
    elif not text and size <= 4096:
        raise NoReadingsError(f"{name}: is empty. Export it again.")
    else:
        for mark, kind in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise NoReadingsError(f"{name}: is {kind}. Give a CSV, xlsx, Parquet or Green Button file, or a zip.")
        yield read_delimited(name, opener, head)


def _gzipped(name: str, opener: Opener, size: int, outer: _Unpacked | None) -> Iterator[CellTable | Markup]:
    if outer:
        raise InputError(f"{name}: is packed twice. Unpack it once and give what comes out.")
    with opener() as stream:
        packed = stream.read()

    def unpack() -> IO[bytes]:
        return cast(IO[bytes], gzip.GzipFile(fileobj=io.BytesIO(packed)))

    # The size that gzip declares cannot be trusted, so it is counted.
    unpacked = _Unpacked(name, size)
    with unpack() as stream:
        while block := stream.read(1 << 22):
            unpacked.total_bytes += len(block)
            check_bytes(name, unpacked.total_bytes, size)
    yield from _documents(name, unpack, unpacked.total_bytes, unpacked)


def _is_heading(text: str) -> bool:
    """Whether text that opens with a bracket is a heading such as "<Date>,<kWh>"."""
    return text.partition(">")[2].startswith((",", ";"))


def _archive(name: str, opener: Opener, size: int, outer: _Unpacked | None) -> Iterator[CellTable | Markup]:
    unpacked = outer or _Unpacked(name, size)
    # A member of a zip seeks only by unpacking itself again.
    with opener() as raw, io.BytesIO(raw.read()) if outer else raw as stream, zipfile.ZipFile(stream) as archive:
        unpacked.add(archive)
        if "xl/workbook.xml" in archive.namelist():
            check_extent(name, archive)
            stream.seek(0)
            yield from read_sheets(name, stream)
        elif outer:
            raise InputError(f"{name}: is a zip inside a zip. Unpack the outer one and give the files in it.")
        elif {"mimetype", "[Content_Types].xml"} & set(archive.namelist()):
            raise InputError(f"{name}: is an office document, but not xlsx. Save it as xlsx or CSV.")
        else:
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if not member.is_dir() and not member.filename.rpartition("/")[2].startswith("."):
                    yield from _member(f"{name}, member {member.filename!r}", archive, member, unpacked)


def _member(
    name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, outer: _Unpacked
) -> Iterator[CellTable | Markup]:
    try:
        for document in _documents(name, partial(archive.open, member), member.file_size, outer):
            yield replace(document, source=member.filename)
    except NoReadingsError:
        yield CellTable(name, [])  # A leaflet or a picture beside the data.
