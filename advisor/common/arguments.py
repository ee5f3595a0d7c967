"""Arguments named in messages. The core spells them as Python does, and a command respells them as its flags."""

import ast
import re
import shlex

_QUOTED = r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
_NAMED = re.compile(rf"`([a-z_]+)=((?:{_QUOTED}|[^`'\"])+)`")
_FLAGS = {"time_limit_s": "time-limit"}


def argument(name: str, value: object = ...) -> str:
    """`day='2019-07-16'`, or without a value `day=...`. A value is text, a number, or a dict of them."""
    return f"`{name}={'...' if value is ... else repr(value if isinstance(value, int | dict) else _plain(value))}`"


def as_flags(message: str) -> str:
    """A message with each `argument` as it would be typed after a command."""
    return _NAMED.sub(_flag, message)


def _plain(value: object) -> float | str:
    return float(value) if isinstance(value, float) else str(value)


def _flag(named: re.Match[str]) -> str:
    flag = "--" + _FLAGS.get(named[1], named[1].replace("_", "-"))
    try:
        value = ast.literal_eval(named[2])
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return named[0]
    if value is ... or value is True:
        return flag
    values = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else [str(value)]
    return " ".join(f"{flag} {_typed(text)}" for text in values)


def _typed(text: str) -> str:
    """Double quotes serve in every shell, unless the text holds something that a shell expands inside them."""
    if shlex.quote(text) == text or re.search(r'["$`\\!]', text):
        return shlex.quote(text)
    return f'"{text}"'
