"""A statsmodels ``Summary`` whose HTML, LaTeX and CSV keep the user's text as text."""

import csv
import io
import re
import textwrap
from collections.abc import Collection
from html import escape
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ..markup import without_maths

_WIDTH = 78
_NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
}


def _latex(text: str) -> str:
    if text.startswith("-") and _NUMBER.fullmatch(text):
        return "$-$" + text[1:]
    return "".join(_LATEX.get(character, character) for character in text)


def _csv(rows: list[list[str]]) -> str:
    """A spreadsheet would run a cell that starts like a formula, so such text gets a leading apostrophe."""
    out = io.StringIO()
    risky = ("=", "+", "-", "@")
    safe = [
        ["'" * (c.lstrip().startswith(risky) and not _NUMBER.fullmatch(c)) + c for c in row] for row in rows
    ]
    csv.writer(out, lineterminator="\n").writerows(safe)
    return out.getvalue()


def _one_line(text: Any) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", str(text))


class Table(SimpleTable):
    """Rows of text. ``aligns`` has an "l" or "r" for each column."""

    def __init__(self, title: str, headers: list[str] | None, rows: list[list[Any]], aligns: str) -> None:
        self.heading = title
        self.header = headers
        self.aligns = aligns
        self.cells = [[_one_line(cell) for cell in row] for row in rows]
        super().__init__(self.cells, headers=headers, title=title)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.heading, self.header, self.cells, self.aligns)

    @property
    def _all_rows(self) -> list[list[str]]:
        return ([self.header] if self.header else []) + self.cells

    def as_text(self, width: int = _WIDTH, **_: Any) -> str:
        widths = [max(len(row[i]) for row in self._all_rows) for i in range(len(self.aligns))]
        spare = max(width - sum(widths) - 2 * (len(widths) - 1), 0)
        right = [i for i, align in enumerate(self.aligns) if align == "r"] or [len(widths) - 1]
        for rank, i in enumerate(right):
            widths[i] += (spare + rank) // len(right)
        lines = [
            "  ".join(
                f"{c:{'<' if a == 'l' else '>'}{w}}" for c, a, w in zip(row, self.aligns, widths, strict=True)
            )
            for row in self._all_rows
        ]
        width = len(lines[0])
        if self.header:
            lines.insert(1, "-" * width)
        return "\n".join(line.rstrip() for line in [self.heading.center(width), "=" * width, *lines])

    def as_html(self, **_: Any) -> str:
        def line(row: list[str], tags: str) -> str:
            cells = (
                f'<t{tag} style="text-align:{"left" if align == "l" else "right"};padding:0.15em 0.7em">'
                f"{without_maths(escape(cell))}</t{tag}>"
                for cell, align, tag in zip(row, self.aligns, tags, strict=True)
            )
            return "<tr>" + "".join(cells) + "</tr>\n"

        tags = "".join(
            "h" if a == "l" and (i == 0 or not self.header) else "d" for i, a in enumerate(self.aligns)
        )
        head = f"<thead>{line(self.header, 'h' * len(tags))}</thead>\n" if self.header else ""
        body = "".join(line(row, tags) for row in self.cells)
        caption = f'<caption style="caption-side:top;text-align:left;font-weight:bold">{escape(self.heading)}</caption>'
        return f'<table class="simpletable" style="margin:0 0 1em">\n{caption}\n{head}<tbody>\n{body}</tbody></table>'

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in self._all_rows]
        if self.header:
            rows.insert(1, r"\midrule")
        title = rf"\multicolumn{{{len(self.aligns)}}}{{c}}{{\textbf{{{_latex(self.heading)}}}}} \\"
        lines = [
            rf"\begin{{tabular}}{{{self.aligns}}}",
            title,
            r"\toprule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: Any) -> str:
        return _csv([[self.heading], *self._all_rows])

    def _repr_html_(self, **_: Any) -> str:
        return self.as_html()

    def _repr_latex_(self, center: bool = True, **_: Any) -> str:
        return self.as_latex_tabular(center)


def _numbered(notes: list[str]) -> str:
    return "\n".join(f"[{i}] {_one_line(note)}" for i, note in enumerate(notes, 1))


class Report(Summary):
    """Tables and then notes. The LaTeX needs the ``booktabs`` package, as statsmodels' does."""

    _for_print: str | None = None

    def __init__(self, tables: list[Table], notes: list[str], advice: Collection[str] = ()) -> None:
        """The notes that are ``advice`` to the analyst stay out of the LaTeX, which is for the reader."""
        super().__init__()
        self.tables = tables
        self.extra_txt = self._as_given = _numbered(notes)
        self._for_print = _numbered([note for note in notes if note not in advice])

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        notes = [
            textwrap.fill(note, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._notes
        ]
        return "\n\n".join([*(table.as_text() for table in self.tables), "\n".join(["Notes:", *notes])])

    def as_html(self) -> str:
        notes = "<br/>\n".join(without_maths(escape(note)) for note in self._notes)
        parts = [
            *(table.as_html() for table in self.tables),
            f'<p style="font-size:90%;max-width:50em">{notes}</p>',
        ]
        return '<div class="mdlstats-summary" style="overflow-x:auto">\n' + "\n".join(parts) + "\n</div>"

    def as_latex(self) -> str:
        text = self.extra_txt or ""
        if self._for_print is not None:
            text = text.replace(self._as_given, self._for_print)  # the user's own additions stay
        notes = [r"\noindent " + _latex(note) + "\n" for note in text.splitlines()]
        return "\n".join([*(table.as_latex_tabular() for table in self.tables), "", *notes])

    def as_csv(self) -> str:
        return "\n".join([*(table.as_csv() for table in self.tables), _csv([[note] for note in self._notes])])

    def __repr__(self) -> str:
        return self.as_text()
