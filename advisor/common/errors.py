"""What can go wrong, and what a result warns of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


class InputError(ValueError):
    """Bad input. The message gives the file, the place, the cause and the remedy; the command exits with 2."""

    def __init__(self, *message: object, choices: Mapping[str, Sequence[str]] | None = None) -> None:
        super().__init__(*message)
        self.choices = dict(choices or {})
        """By argument, the values that would settle it, for a page to offer."""


class CheckError(RuntimeError):
    """A plan failed the exact bill or an asset's own rules, so it is not reported; the command exits with 1."""


@dataclass(frozen=True)
class Note:
    """A warning, an assumption or a repair. Programs may rely on `code`; `message` is for people."""

    code: str
    message: str
