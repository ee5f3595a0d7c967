"""The example scenarios that a project can start from."""

from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from pathlib import Path

from advisor.common.schema import read_toml

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the examples inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "_examples" if (_PACKAGE / "_examples").is_dir() else _PACKAGE.parent / "scenarios"


@dataclass(frozen=True)
class Example:
    path: Path
    title: str
    about: str
    """The first sentence of the file's opening comment."""
    keys: dict[str, object]


@cache
def examples() -> dict[str, Example]:
    return {path.stem: _example(path) for path in sorted(FOLDER.glob("*.toml"))}


def _example(path: Path) -> Example:
    lines = takewhile(lambda line: line.startswith("#"), path.read_text(encoding="utf-8").splitlines())
    sentence = " ".join(line.lstrip("# ") for line in lines).partition(". ")[0].rstrip(".")
    return Example(path, path.stem.replace("-", " ").capitalize(), f"{sentence}.", read_toml(path))
