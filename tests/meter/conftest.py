"""Whenever any test here meets a refusal, each hint that it offers is pasted, and must lead on."""

import re
import shlex
from dataclasses import replace

import pytest

from advisor.common.arguments import as_flags
from advisor.common.errors import InputError
from advisor.meter import read
from advisor.meter.collect import collect


def offered(message):
    """The hints in a message, as a shell would hand them to the command."""
    flags = re.findall(
        r"""--(?:unit|column|timezone|stamps)\b(?: (?:"[^"]*"|(?:'[^']*'|"'")+|[^\s,;]*[^\s,;.]))?""", as_flags(message)
    )
    return [(flag.removeprefix("--"), value) for flag, value in map(shlex.split, flags)]


def check_hints(refusal, source, hints, *rest, asked=()):
    choices = [(name, value) for name, values in refusal.choices.items() for value in values]
    assert set(offered(str(refusal))) <= set(choices)
    assert not set(refusal.choices) & set(asked), f"asked twice: {refusal}"
    for name, value in choices:
        pasted = replace(hints, **{name: value})
        try:
            collect(source, pasted, *rest)
        except InputError as again:
            if not again.choices:
                pytest.fail(f"{name}={value!r} leads nowhere: {again}")
            check_hints(again, source, pasted, *rest, asked=(*asked, name) if name != "column" or asked else ("",))


@pytest.fixture(autouse=True)
def _hints_must_work():
    def checked(source, hints, *rest):
        try:
            return collect(source, hints, *rest)
        except InputError as refusal:
            check_hints(refusal, source, hints, *rest)
            raise

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(read, "collect", checked)
        yield
