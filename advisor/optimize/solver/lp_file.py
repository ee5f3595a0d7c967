"""Saving a model as an LP file that a person can read."""

import re
from pathlib import Path
from typing import Any

from advisor.common.clock import Clock
from advisor.common.files import replacing
from advisor.optimize.horizon.steps import KEY_BASE


def identifier(text: str) -> str:
    """Any text as a name that Pyomo and the LP format accept."""
    name = _plain(text)
    return name if name[:1].isalpha() else f"n{name}"


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")


def save_model(model: Any, clock: Clock, path: Path) -> None:
    """Steps are named by the date and time at which they start, and levels by the interval that they end."""
    from pyomo.repn.plugins.lp_writer import LPWriter

    taken: set[str] = set()

    def word(key: object) -> str:
        is_step = isinstance(key, int) and key >= KEY_BASE
        return f"{clock.time(int(str(key)) % KEY_BASE):%Y%m%d_%H%M}" if is_step else _plain(str(key))[:40]

    def label(item: Any) -> str:
        index = item.index()
        name = identifier(item.parent_component().name.removeprefix("site.").removeprefix("bill."))
        if index is not None:
            name += f"({','.join(map(word, index if isinstance(index, tuple) else [index]))})"
        while name in taken:  # the hour that the autumn clock change repeats
            name += "_"
        taken.add(name)
        return name

    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        LPWriter().write(model, file, labeler=label)
