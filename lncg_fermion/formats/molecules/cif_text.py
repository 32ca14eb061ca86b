"""Where each value stands in the text of a CIF file, so that it can be changed in place."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

_TOKEN = re.compile(r"""(?m)^;(?s:.*?)\n;|#.*|'.*?'(?!\S)|".*?"(?!\S)|\S+""")
_WORD = re.compile(r"(?i)_|(data|save)_|(loop|stop|global)_$")
_SPACE = re.compile(r"[ \t]*\n?")


def tokens(text: str) -> Iterator[tuple[int, str, int, re.Match[str]]]:
    """Yield each value's block, its tag in lower case, its row, and its place in the text.

    A tag, and the ``loop_`` above it, are yielded too, with the row -1.
    """
    block, count, loop = -1, 0, None
    tags: list[str] = []
    turns: Iterator[str] = iter(())
    for token in _TOKEN.finditer(text):
        word = token[0]
        if word[0] == "#":
            continue
        if "_" not in word or not _WORD.match(word):
            turns = turns if count else cycle(tags)
            if tags:
                yield block, next(turns), count // len(tags), token
            count += 1
            continue
        if count or word[0] != "_":
            tags, count = [], 0
        if word[0] == "_":
            tags.append(word.lower())
            if loop:
                yield block, tags[-1], -1, loop
            yield block, tags[-1], -1, token
        block += word.lower().startswith("data_")
        loop = token if word.lower() == "loop_" else None


def edited(
    text: str,
    values: Mapping[tuple[int, str], Mapping[int, str]],
    kept: Mapping[tuple[int, str], Sequence[bool]],
) -> str:
    """Return the text with other ``values`` by block, tag and row, and with fewer rows.

    ``kept`` says, by block and category, which rows stay. A category with none goes.
    """
    parts, done = [], 0
    stays = {key: [*rows, any(rows)] for key, rows in kept.items() if not all(rows)}
    for block, tag, row, token in tokens(text):
        if stays and (rows := stays.get((block, tag.partition(".")[0]))) and not rows[row]:
            space = _SPACE.match(text, token.end())
            parts.append(text[done : token.start()])
            done = space.end() if space else token.end()
        elif (column := values.get((block, tag))) and row in column:
            parts += [text[done : token.start()], column[row]]
            done = token.end()
    return "".join([*parts, text[done:]])
