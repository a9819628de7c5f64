"""A report as one HTML page or one Word file."""

import base64
import io
import os
from collections.abc import Callable
from datetime import datetime, timezone
from html import escape
from pathlib import Path
from typing import Any

from ..errors import MDLError
from .blocks import Block, Document, Grid, Heading, Paragraph, Picture, writable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 52rem; margin: 0 auto;
  padding: 1rem 1rem 3rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid }
figure { margin: 1.4rem 0; break-inside: avoid }
figcaption, .note { font-size: 0.88rem; color: #444 }
img { display: block; max-width: 100%; height: auto }
.scroll { overflow-x: auto; margin-top: 0.3rem }
table { border-collapse: collapse; font-size: 0.88rem; font-variant-numeric: tabular-nums; min-width: 50%;
  border-top: 2px solid #333; border-bottom: 2px solid #333 }
th, td { padding: 0.2rem 0.6rem; text-align: right; vertical-align: top }
td { white-space: nowrap }
thead th { border-bottom: 1px solid #333; vertical-align: bottom }
tbody th { font-weight: normal }
tr > :first-child { text-align: left; min-width: 7rem; max-width: 20rem }
tbody tr:nth-child(even) { background: #f5f5f5 }
@media (max-width: 40rem) { table { font-size: 0.75rem } th, td { padding: 0.2rem 0.3rem }
  tr > :first-child { min-width: 4.5rem } }
@media print { .scroll { overflow: visible } table { font-size: 8pt } }
"""
# Inches, of a Word page of US Letter size. The text also fits on A4.
_MARGIN = 1.0
_TEXT_WIDTH = 6.5
_TALLEST = 8.0
_LONGEST_PROPERTY = 255  # characters; Word's limit
_WIDEST_CELL = 30  # characters, beyond which a cell wraps
_CHARACTER = 0.085  # inches, in a table's type, with room to spare


def _text(text: str) -> str:
    return escape(writable(text))


def _html_table(grid: Grid) -> str:
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in grid.header)
    body = "\n".join(
        f'<tr><th scope="row">{_text(name)}</th>{"".join(f"<td>{_text(cell)}</td>" for cell in cells)}</tr>'
        for name, *cells in grid.rows
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table>"
    return f'<figure><figcaption>{_text(grid.caption)}</figcaption><div class="scroll">{table}</div></figure>'


def _html_block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h2>{_text(block.text)}</h2>"
    if isinstance(block, Paragraph):
        opening = '<p class="note">' if block.is_note else "<p>"
        return f"{opening}{_text(block.text)}</p>"
    if isinstance(block, Grid):
        return _html_table(block)
    caption = _text(block.caption)
    source = "data:image/png;base64," + base64.b64encode(block.png).decode()
    image = f'<img alt="{caption}" width="{round(100 * block.width)}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def as_html(document: Document) -> bytes:
    title = _text(document.title)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *map(_html_block, document.blocks),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()


def _docx() -> Any:
    try:
        import docx
    except ImportError as error:
        raise ImportError(
            "A Word report needs python-docx, the 'word' extra of mdlstats. Install it with: pip install python-docx"
        ) from error
    return docx


def _word_table(file: Any, grid: Grid) -> None:
    docx = _docx()
    file.add_paragraph(writable(grid.caption), "Caption").paragraph_format.keep_with_next = True
    table = file.add_table(0, len(grid.header), "Light Shading")
    table.autofit = False
    # A heading may wrap between words, and a number may not.
    needs = [
        2 + min(max(map(len, [*head.split(), *cells])), _WIDEST_CELL)
        for head, *cells in zip(grid.header, *grid.rows, strict=True)
    ]
    for column, need in zip(table.columns, needs, strict=True):
        column.width = docx.shared.Inches(need * min(_CHARACTER, _TEXT_WIDTH / sum(needs)))
    for i, texts in enumerate([grid.header, *grid.rows]):
        for j, (cell, text) in enumerate(zip(table.add_row().cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT if j else None
            run = paragraph.add_run(writable(text))
            run.font.size = docx.shared.Pt(8.5)
            run.bold = not i
    file.add_paragraph()


def _word_picture(file: Any, picture: Picture) -> None:
    inches = _docx().shared.Inches
    shape = file.add_picture(io.BytesIO(picture.png), inches(min(picture.width, _TEXT_WIDTH)))
    shrinkage = min(inches(_TALLEST) / shape.height, 1)
    shape.width = round(shape.width * shrinkage)
    shape.height = round(shape.height * shrinkage)
    file.paragraphs[-1].paragraph_format.keep_with_next = True
    file.add_paragraph(writable(picture.caption), "Caption")


def as_word(document: Document) -> bytes:
    docx = _docx()
    file = docx.Document()
    properties = file.core_properties
    properties.title = writable(document.title)[:_LONGEST_PROPERTY]
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime.now(timezone.utc)
    file.sections[0].left_margin = file.sections[0].right_margin = docx.shared.Inches(_MARGIN)
    caption = file.styles["Caption"].font
    caption.bold = False
    caption.color.rgb = docx.shared.RGBColor(0x33, 0x33, 0x33)
    file.add_heading(writable(document.title), 0)
    for block in document.blocks:
        if isinstance(block, Heading):
            file.add_heading(writable(block.text), 1)
        elif isinstance(block, Paragraph):
            run = file.add_paragraph().add_run(writable(block.text))
            run.font.size = docx.shared.Pt(9) if block.is_note else None
        elif isinstance(block, Grid):
            _word_table(file, block)
        else:
            _word_picture(file, block)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def writer_for(path: Any) -> Callable[[Document], bytes]:
    """Whatever would stop the file from being written is found here, before the work."""
    if not isinstance(path, str | os.PathLike):
        raise MDLError(f"path must be a file name that ends in .html or .docx, not {path!r}.")
    name = os.fspath(path)
    writer = {".html": as_html, ".docx": as_word}.get(Path(path).suffix.lower())
    if writer is None:
        raise MDLError(f"A report's path must end in .html or .docx, and {name!r} does not.")
    if writer is as_word:
        _docx()
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {name!r}: its folder does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {name!r}: it is a folder.")
    return writer
