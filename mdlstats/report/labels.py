"""Names as a reader wants them: without Python's spelling, and short enough to draw but still distinct."""

import os
import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from typing import Any

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
# A quoted column, a string and a level in brackets are the user's own text, and are not read as code.
_TOKEN = re.compile(
    rf"""\bQ\((?:{_STRING}|\d+)\)|`[^`]*`|{_STRING}|\[[^\]]*\]|\.isna\(\)|[\w.]+\((?!\))| ?\*\* ?|\w+|.""",
    re.S,
)
_MODULE = re.compile(r"^(np|numpy|math)\.")
_LEAD = 4  # characters that are shown before the place where two names differ


def _closing(tokens: list[str], start: int) -> tuple[int, int] | None:
    """For the call that opens at ``start``, where its first argument ends and where it closes."""
    depth = 0
    commas = []
    for i in range(start, len(tokens)):
        depth += tokens[i].endswith("(") - (tokens[i] == ")")
        if depth == 1 and tokens[i] == ",":
            commas.append(i)
        if not depth:
            return min([*commas, i]), i
    return None


def _spelt(token: str) -> str:
    if token.startswith("Q(") and token.endswith(")"):
        inside = token[2:-1]
        return inside if inside.isdigit() else re.sub(r"""\\(["'\\])""", r"\1", inside[1:-1])
    if token.startswith("[T."):
        return "[" + token[3:]
    if token.endswith("("):
        return _MODULE.sub("", token)
    if len(token) > 2 and token.startswith("`"):
        return token[1:-1]
    return {"**": "^", ".isna()": " is missing"}.get(token.strip(), token)


def readable(name: Any) -> str:
    """A term, a coefficient or a response, without ``np.``, ``I()``, ``C()`` and ``Q()``."""
    tokens = _TOKEN.findall(str(name))
    shown = [_spelt(token) for token in tokens]
    for i, token in enumerate(tokens):
        before = "".join(tokens[:i]).rstrip()[-1:]
        # After a word it is part of a column's label, as in "vitamin C(mg)".
        if token not in ("I(", "C(") or before.isalnum() or not (ends := _closing(tokens, i)):
            continue
        first, last = ends
        after = "".join(tokens[last + 1 :]).lstrip()[:1]
        is_alone = before in ("", "(", ",") and after in ("", ")", ",")
        is_bare = is_alone or first == i + 2
        shown[i] = "" if is_bare else "("
        shown[first : last + 1] = [*[""] * (last - first), "" if is_bare else ")"]
    return "".join(shown)


def _plain(name: Any) -> str:
    text = f"{name:.6g}" if isinstance(name, float) else str(name)
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most // 2] + "…" + text[-(most // 2 - 1) :]


def _drawn(text: str, width: int) -> str:
    """In lines, with any dollar sign kept from starting maths."""
    return "\n".join(textwrap.wrap(text, width)).replace("$", r"\$")


def label(name: Any, width: int = 32, lines: int = 2) -> str:
    """A name on about so many lines. If it is longer, it is shortened in the middle."""
    return _drawn(_shortened(_plain(name), width * lines), width)


def _where_it_differs(text: str, others: list[str], most: int) -> str:
    """Its start, and then the part in which it leaves the most similar of the others."""
    shared = max((len(os.path.commonprefix([text, other])) for other in others), default=0)
    head = most // 3
    word = text.rfind(" ", 0, shared) + 1
    start = word if shared - word <= head else shared - _LEAD
    kept = text if start <= head else f"{text[:head].rstrip()}…{text[start:]}"
    return kept if len(kept) <= most else kept[: most - 1] + "…"


def _without_shared_words(texts: list[str]) -> list[str]:
    """Those with which all of them begin or end tell them apart least."""
    words = [text.split(" ") for text in texts]
    spare = min(map(len, words)) - 1
    start = min(len(os.path.commonprefix(words)), spare)
    end = min(len(os.path.commonprefix([some[::-1] for some in words])), spare - start)
    return ["…" * (start > 0) + " ".join(some[start : len(some) - end]) + "…" * (end > 0) for some in words]


def labels(names: Iterable[Any], width: int, lines: int = 1) -> list[str]:
    """As :func:`label`, but no two alike."""
    texts = [_plain(name) for name in names]
    most = width * lines
    if len(texts) > 1 and max(map(len, texts)) > most:
        texts = _without_shared_words(texts)
    short = [_shortened(text, most) for text in texts]
    counts = Counter(short)
    short = [
        one if counts[one] == 1 else _where_it_differs(text, [t for t in texts if t != text], most)
        for one, text in zip(short, texts, strict=True)
    ]
    counts = Counter(short)
    return [
        _drawn(one, width) + (f" ({i})" if counts[one] > 1 else "") for i, one in enumerate(short, start=1)
    ]
