"""The text of a formula: its parse tree, backticks, and names that Python cannot read as they stand."""

import json
import keyword
import re
import tokenize
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from itertools import accumulate
from typing import Any

from patsy import PatsyError
from patsy.origin import Origin
from patsy.parse_formula import parse_formula

from ..errors import MDLError
from ..limits import DEEPEST_BRACKETS

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_PIECES = re.compile(rf"{_STRING}|`(?P<ticked>[^`]*)`|(?<![\w.])(?P<name>[^\W\d][\w.]*)(?![\w.]*\s*\()")
_NAME = r"\s*(?:`[^`]*`|Q\([^()]*\)|[^\W\d][\w.]*)\s*"
# A grouping is a factor whatever it holds, so C() or R's factor() around it changes nothing.
AS_FACTOR = r"(?:C|factor|as\.factor)\s*\("
_LABEL = rf"(?:\s*{AS_FACTOR}{_NAME}\)\s*|{_NAME})"
_BAR = re.compile(rf"\((?P<left>\s*[^(\s][^|]*)(?P<bar>\|\|?)(?P<right>{_LABEL}(?:[/:]{_LABEL})*)\)")
_OPERATOR_WORDS = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
# Beyond this length, printing the formula with a caret under the fault would bury the message.
_LONGEST_SHOWN = 300


class FormulaError(MDLError, PatsyError):
    """A formula that cannot be read. Also a ``PatsyError``, so it points at the place."""

    def __init__(self, message: str, origin: Origin | None = None) -> None:
        PatsyError.__init__(self, message, origin if origin and len(origin.code) <= _LONGEST_SHOWN else None)

    __str__ = PatsyError.__str__


class Syntax:
    """A formula's parse tree, with a way back from each node to the user's own text."""

    def __init__(
        self, formula: str, is_python: Callable[[str, str], bool] = lambda left, right: False
    ) -> None:
        """``is_python`` says whether ``(left | right)`` is Python's "or" of two flags, and so no random term."""
        if not isinstance(formula, str):
            raise FormulaError(f"formula must be text such as 'y ~ .', not {type(formula).__name__}.")
        self.text = formula.replace("\n", " ").replace("\r", " ").strip()
        # Masks of equal length keep patsy's positions valid for the original text.
        masked = _PIECES.sub(lambda m: m[0] if m["ticked"] is None else "_" * len(m[0]), self.text)
        self.bars: list[re.Match[str]] = []
        for start, stop in _brackets(_PIECES.sub(lambda m: "_" * len(m[0]), masked), self.text):
            match = _BAR.fullmatch(self.text, start, stop)
            if match and not is_python(match["left"].strip(), match["right"].strip()):
                self.bars.append(match)
                masked = masked[:start] + "_" * (stop - start) + masked[stop:]
        try:
            self.tree = parse_formula(masked)
        except PatsyError as error:
            raise self.error(error.message, error) from None
        except (tokenize.TokenError, SyntaxError, AssertionError):
            check_brackets(self.text)
            raise FormulaError(
                f"Cannot read the formula {self.text!r}. Check that its brackets and quotes are closed, "
                "and put unusual column names in backticks."
            ) from None

    def source(self, node: Any) -> str:
        """The text that a node came from."""
        return self.text[node.origin.start : node.origin.end]

    def error(self, message: str, node: Any) -> FormulaError:
        """An error that points at a node."""
        origin = node.origin
        return FormulaError(message, origin and Origin(self.text, origin.start, origin.end))


def check_brackets(text: str) -> None:
    """Refuse brackets that are nested more deeply than Python can read."""
    steps = [(character in "([{") - (character in ")]}") for character in re.sub(_STRING, "", text)]
    if (depth := max(accumulate(steps), default=0)) >= DEEPEST_BRACKETS:
        raise FormulaError(
            f"The formula has brackets or calls nested {depth} deep, and the limit is {DEEPEST_BRACKETS - 1}. Compute "
            "long expressions as columns first."
        )


def _brackets(bare: str, text: str) -> Iterator[tuple[int, int]]:
    """The innermost brackets around a bar that are not within a call. ``bare`` has names and text blanked out."""
    if "|" not in bare:
        return
    opened: list[tuple[int, bool]] = []
    with_bar = set()
    for position, character in enumerate(bare):
        if character in "([":
            is_call = character == "[" or bool(
                re.search(r"[\w)\]]\s*$", text[max(position - 9, 0) : position])
            )
            opened.append((position, is_call or any(call for _, call in opened)))
        elif character == "|" and opened:
            with_bar.add(opened[-1][0])
        elif character in ")]" and opened:
            start, is_call = opened.pop()
            if start in with_bar and not is_call:
                yield start, position + 1


def is_plain_name(label: Hashable) -> bool:
    """Whether Python reads the label as one name, unchanged."""
    return (
        isinstance(label, str)
        and label.isidentifier()
        and not keyword.iskeyword(label)
        and unicodedata.is_normalized("NFKC", label)
    )


def quoted(label: Hashable, always: bool = False) -> str:
    """A column's label as it must be written in a formula."""
    if is_plain_name(label) and not always:
        return str(label)
    return f"Q({label if type(label) is int else json.dumps(str(label), ensure_ascii=False)})"


def with_quotes(code: str, is_column: Callable[[str], bool]) -> str:
    """Rewrite backticks, and columns such as ``Sepal.Length`` or ``yield``, as ``Q("...")``."""

    def rewrite(match: re.Match[str]) -> str:
        name = match["name"]
        if match["ticked"] is not None:
            return quoted(match["ticked"], always=True)
        if name and not is_plain_name(name) and name not in _OPERATOR_WORDS and is_column(name):
            return quoted(name)
        return match[0]

    return _PIECES.sub(rewrite, code)


def normalised(name: str) -> str:
    """A term's name without the spacing and kind of quotes, in which its spellings may differ."""
    return "".join(name.split()).replace("'", '"')
