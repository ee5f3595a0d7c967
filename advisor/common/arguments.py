"""Arguments named in messages. The core spells them as Python does, and a command respells them as its flags."""

import ast
import re
import shlex

_QUOTED = r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
_NAMED = re.compile(rf"`([a-z_]+)=((?:{_QUOTED}|[^`'\"])+)`")
_FLAGS = {"time_limit_s": "time-limit", "sales_tax_percent": "sales-tax"}


def argument(name: str, value: object = ...) -> str:
    """`day='2019-07-16'`, or without a value `day=...`. A value is text, a number, or a dict of them."""
    return f"`{name}={'...' if value is ... else repr(value if isinstance(value, int | dict) else _plain(value))}`"


def as_flags(message: str) -> str:
    """A message with each `argument` as it would be typed after a command."""
    return _NAMED.sub(_flag, message)


def arguments_in(message: str) -> list[tuple[str, object]]:
    """Each `argument` of a message that has a value, for a page to offer as a choice."""
    found = ((named[1], _value(named)) for named in _NAMED.finditer(message))
    return [(name, value) for name, value in found if value not in (None, ...)]


def as_words(message: str) -> str:
    """A message with each `argument` as a page would say it: the column "kW"."""

    def words(named: re.Match[str]) -> str:
        name, value = named[1].replace("_", " "), _value(named)
        return named[0] if value is None else f"the {name}" if value is ... else f'the {name} "{value}"'

    return _NAMED.sub(words, message)


def _value(named: re.Match[str]) -> object:
    try:
        return ast.literal_eval(named[2])
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None


def _plain(value: object) -> float | str:
    return float(value) if isinstance(value, float) else str(value)


def _flag(named: re.Match[str]) -> str:
    flag = "--" + _FLAGS.get(named[1], named[1].replace("_", "-"))
    if (value := _value(named)) is None:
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
