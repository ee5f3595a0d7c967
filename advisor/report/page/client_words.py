"""Keeps scenario keys, flags and commit ids out of what a client reads. The operator's appendix has them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from advisor.common.arguments import as_flags
from advisor.common.schema import keys_of
from advisor.report.blocks import Block, Bullets, Fold, Paragraph, Row, Stack
from advisor.scenario.schema import ScenarioKeys

_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z`\"])")
_CLAUSE_END = re.compile(r"[:;] |, (?:so|or|and) ")


class ClientWords:
    def __init__(self) -> None:
        self.shortened: dict[str, None] = {}
        """The whole texts, in the order in which they came."""

    def blocks(self, blocks: Sequence[Block | None]) -> list[Block | None]:
        return [self._block(block) for block in blocks]

    def _block(self, block: Block | None) -> Block | None:
        if isinstance(block, Bullets):
            return replace(block, items=list(dict.fromkeys(filter(None, map(self._text, block.items)))))
        if isinstance(block, Paragraph):
            return replace(block, text=self._text(block.text))
        return replace(block, blocks=self.blocks(block.blocks)) if isinstance(block, Row | Stack | Fold) else block

    def _text(self, text: str) -> str:
        if not _operators().search(text):
            return text
        self.shortened[as_flags(text)] = None
        # What is said first is the matter itself, so there a key is only spelt as words.
        first, *others = (next(_before_the_term(sentence), "") for sentence in _SENTENCE_END.split(text))
        first = first or _operators().sub(lambda term: _spelt(term[0]), _SENTENCE_END.split(text)[0])
        return " ".join(filter(None, [first, *others]))


def _before_the_term(sentence: str) -> Iterator[str]:
    """The sentence up to its last whole clause without an operator's term, if it has one."""
    term = _operators().search(sentence)
    if term is None:
        yield sentence
    elif ends := list(_CLAUSE_END.finditer(sentence, 0, term.start())):
        yield sentence[: ends[-1].start()] + "."


def _spelt(term: str) -> str:
    return term.partition("=")[0].strip("`- ").replace("_", " ")


@cache
def _operators() -> re.Pattern[str]:
    keys = "|".join(sorted({key for key in keys_of(ScenarioKeys) if "_" in key}))
    return re.compile(rf"`[^`]+`|(?<!\S)--[a-z][a-z-]+|\b({keys})\b|\b[a-z_.]+(?= = )|\bcommit [0-9a-f]{{7,40}}\b")
