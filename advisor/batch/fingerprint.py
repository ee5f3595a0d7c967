"""What tells one build of the advisor from another, whatever its version says."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from advisor.version import __version__

_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = ("highspy", "holidays", "numpy", "pandas", "pyomo")
"""Those whose version can move a figure."""


@cache
def this_build() -> str:
    """Like 0.1.0+3f9a...: a run is reused, and a worker trusted, only where this is the same."""
    libraries = " ".join(metadata.version(name) for name in _LIBRARIES)
    return f"{__version__}+{hashlib.sha256(f'{source_hash(_PACKAGE)} {libraries}'.encode()).hexdigest()[:16]}"


def source_hash(package: Path) -> str:
    """Of every module's name and text. It is the same in a checkout and a wheel, and with either line ending."""
    found = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        found.update(name.encode() + b"\0" + (package / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return found.hexdigest()
