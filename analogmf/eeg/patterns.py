"""Patterns in `events`, such as `*left*`, which match event codes or the paths of recordings.

`*` stands for any text and `?` for one character. Letter case and spaces are ignored. Within other text, a `*` never
takes part of a number: `*7Hz*` matches run_7Hz and run_07Hz, but neither run_17Hz nor run_6.7Hz. In a code that is just
a number it does, so `1*` matches 101.

A code that `events` spells out keeps that meaning. One that matches patterns with different meanings is refused.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from analogmf.core.errors import InputError

# File names also spell 7.5 as 7,5 or 7p5.
_DECIMAL_MARK = "[.,p]"
_START_OF_NUMBER = rf"(?<!\d)(?<!\d{_DECIMAL_MARK})0*"
_END_OF_NUMBER = rf"(?:{_DECIMAL_MARK}0+)?(?!{_DECIMAL_MARK}?\d)"


def is_pattern(code: object) -> bool:
    """Return whether a code in `events` holds a wildcard."""
    return "*" in str(code) or "?" in str(code)


def matches(pattern: str, text: str) -> bool:
    """Return whether a pattern matches the whole of an event code or a path."""
    return bool(_expression(pattern, keeps_numbers_whole=not text.isdecimal()).fullmatch(text))


def only_meaning(matching: Sequence[str], meanings: Mapping[str, object], what: str) -> str | None:
    """Choose among the patterns that match one code or path.

    Parameters
    ----------
    matching : sequence of str
        The patterns that match.
    meanings : mapping of str to object
        What each pattern stands for.
    what : str
        The code or path, for the message.

    Returns
    -------
    str or None
        The first pattern, or None if there is none.

    Raises
    ------
    InputError
        If the patterns stand for different things.
    """
    for other in matching[1:]:
        if meanings[other] != meanings[matching[0]]:
            raise InputError(
                f"{what} matches both {matching[0]!r} and {other!r}, to which `events` gives different meanings. "
                "Lengthen the patterns until only one matches."
            )
    return matching[0] if matching else None


@lru_cache
def _expression(pattern: str, *, keeps_numbers_whole: bool) -> re.Pattern[str]:
    """Translate a pattern to a regular expression. Unlike in `fnmatch`, brackets stand for themselves."""
    pieces = [piece.strip() for piece in re.split(r"\*+", pattern)]
    translated = []
    for index, piece in enumerate(pieces):
        # Spaces may stand between words, numbers and signs, but not within one.
        tokens = re.findall(r"[\d.?]+|[^\W\d]+|\S", piece)
        expression = r"\s*".join(map(re.escape, tokens)).replace(r"\?", ".")
        if keeps_numbers_whole and index > 0 and piece[:1].isdecimal():
            expression = _START_OF_NUMBER + expression
        if keeps_numbers_whole and index < len(pieces) - 1 and piece[-1:].isdecimal():
            expression += _END_OF_NUMBER
        translated.append(expression)
    return re.compile(".*".join(translated), re.IGNORECASE | re.DOTALL)
