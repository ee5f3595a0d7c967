"""What a client reads first, in an office manager's words. Reports lay it out and add nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class KeyFact:
    label: str
    text: str


@dataclass(frozen=True)
class FirstScreen:
    headline: str = ""
    """What to do, in a sentence."""
    alarms: tuple[str, ...] = ()
    """Doubts about the load itself, which go above all else."""
    figures: tuple[KeyFigure, ...] = ()
    steps: tuple[str, ...] = ()
    """What to do, and by when."""
    facts: tuple[KeyFact, ...] = ()
    """The equipment that it takes, the largest risk, and a group's terms."""
