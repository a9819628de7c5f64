"""What a column of text means: levels, numbers or dates. One rule decides for text that is nearly numeric."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from ..errors import listing

_CURRENCY = r"[$¢£¤¥₠-₿]"
_DIGITS = r"(?:\d[\d.,'’\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"
# A number as accounts, laboratories and spreadsheets write it: with signs, bounds, currency, or brackets for minus.
_DRESSED = (
    rf"['<>≤≥=~≈±\s]*[-+−–—]?(?:[A-Z]{{0,2}}{_CURRENCY})?\s*[-+−]?{_DIGITS}\s*(?:[%‰°*+−-]|{_CURRENCY})*"
)
_NUMBER_LIKE = re.compile(rf"\s*(?:{_DRESSED}|{_CURRENCY}?\s*\({_DRESSED}\)%?)\s*")
_UNIT_AFTER = re.compile(
    r"\s*[-+−]?\d[\d.,]*\s*((?:[^\W\d]|°){1,4}[²³]?(?:/\w{1,4})?|(?<=\s)[^\W\d]{5,10})\s*"
)
_UNIT_BEFORE = re.compile(r"\s*([^\W\d]{1,4}\.?)\s+-?\d[\d,]*[.,]\d+\s*")
_PADDED = re.compile(r"0\d+")
_WHOLE = re.compile(r"(-?)0*(\d+)(?:\.0*)?")
_DATE_LIKE = re.compile(
    r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9}\.? \d\d?,? \d{4})([T ].*)?"
)
_GAP_WORDS = {"n/a", "na", "nan", "null", "none", "-", "--", ".", "?", "#n/a", "missing", "unknown"}
# Up to this many distinct values are the levels of a factor, such as 0, 1, 2, 3+. More are a measurement.
FEW_LEVELS = 12
_FEW_LEVELS_WITH_UNITS = 20
_MOST_UNITS = 3  # with more endings than this, they are codes such as "12AB"
_MOST_SAMPLED = 2000

Meaning = Literal["levels", "dates", "numbers"]


def meaning_of(texts: Sequence[str], n_rows: int) -> Meaning:
    """What most of a column's distinct values look like. ``n_rows`` counts the rows that have one."""
    real = [text for text in texts if text.strip() and text.strip().lower() not in _GAP_WORDS]
    sample = real[:: len(real) // _MOST_SAMPLED + 1]

    def matches(pattern: re.Pattern[str]) -> list[re.Match[str]]:
        """Empty unless they are the majority."""
        found = [match for text in sample if (match := pattern.fullmatch(text))]
        return found if 2 * len(found) > len(sample) else []

    if matches(_DATE_LIKE):
        return "dates"
    if len(real) > _FEW_LEVELS_WITH_UNITS:
        units = {match[1] for match in matches(_UNIT_AFTER) or matches(_UNIT_BEFORE)}
        if units:
            return "numbers" if len(units) <= _MOST_UNITS else "levels"
    is_identifier = len(real) == n_rows and any(map(_PADDED.fullmatch, real))  # such as "007"
    return "numbers" if matches(_NUMBER_LIKE) and not is_identifier else "levels"


def unreadable(texts: Sequence[str]) -> list[str]:
    """The values that are not plain numbers."""
    found = []
    for text in texts:
        try:
            float(text.strip() or "nan")
        except ValueError:
            found.append(text)
    return found


def _visible(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    letters = unicodedata.normalize("NFKC", text)
    return "".join(c for c in letters if c.isspace() or unicodedata.category(c) not in ("Cf", "Cc"))


def _plainest(text: str, shortest_word: int = 3) -> str:
    """Without what a reader cannot see, and in lower case if case can only be an accident of typing."""
    text = " ".join(_visible(text).split())
    if whole := _WHOLE.fullmatch(text):  # reading a file turns 007 into 7, and a gap turns 7 into 7.0
        return whole[1] + whole[2]
    # In codes such as the genotypes aa, Aa and AA, or the grades a and A, case is the meaning.
    is_word = len({letter for letter in text.lower() if letter.isalpha()}) > 1
    is_ordinary = text in (text.lower(), text.upper(), text.capitalize(), text.title())
    return (
        text.lower()
        if is_word and is_ordinary and (len(text) >= shortest_word or text.lower() == "no")
        else text
    )


def _alike_sets(levels: Sequence[Any], shortest_word: int) -> list[list[Any]]:
    sets = defaultdict(list)
    for level in levels:
        sets[_plainest(str(level), shortest_word)].append(level)
    return [alike for alike in sets.values() if len(alike) > 1]


def lookalikes(levels: Sequence[Any], are_groups: bool = False) -> list[list[Any]]:
    """Sets of levels that differ only in spacing, case, the form of an accent, or type, as 1 and "1" do.

    In codes of two letters case may be the meaning, as in AB, Ab and ab. It is not if they name groups, or if most of
    them have one spelling.
    """
    if not any(isinstance(level, str) for level in levels):
        return []
    with_codes = _alike_sets(levels, 2)
    is_slip = are_groups or 2 * sum(map(len, with_codes)) <= len(levels)
    return with_codes if is_slip else _alike_sets(levels, 3)


def lookalike_warning(name: Any, levels: Sequence[Any], are_groups: bool = False) -> str | None:
    alike = lookalikes(levels, are_groups)
    if not alike:
        return None
    shown = listing([" and ".join(map(ascii_if_unclear, some)) for some in alike], 3)
    return (
        f"{name!r} has levels that look alike and are kept distinct: {shown}. "
        "If they are the same, clean them, as with .str.strip().str.lower()."
    )


def near_misses(values: Sequence[Any], labels: Sequence[Any]) -> str:
    """In words, the values that are none of the labels but look like one. Empty if there are none."""
    exact = set(labels)
    others = [value for value in values if value not in exact]
    if not others or not any(isinstance(item, str) for item in (*others, *labels)):
        return ""
    known = {_plainest(str(label)): label for label in labels}
    twins = [(value, known[key]) for value in others if (key := _plainest(str(value))) in known]
    return listing([f"{ascii_if_unclear(value)} and {ascii_if_unclear(label)}" for value, label in twins], 3)


def unknowns(values: Iterable[Any]) -> list[str]:
    """The values that people write for a gap. "None" is left out, since it may say that nothing happened."""
    return [v for v in values if isinstance(v, str) and v.strip().lower() in _GAP_WORDS - {"none"}]


def ascii_if_unclear(level: Any) -> str:
    """A level in quotes, with escapes where its letters are not in their usual form."""
    return repr(level) if unicodedata.is_normalized("NFKC", str(level)) else ascii(level)
