"""Runs the examples of some pages, or of all, and writes their outputs and pictures: ``python docs/refresh.py``.

A picture is of the figure that is open when its line is reached.
"""

import contextlib
import doctest
import io
import re
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

DOCS = Path(__file__).parent
PIECES = re.compile(r"```pycon\n(?P<code>.*?)```|!\[[^\]]*\]\((?P<picture>[^)]*pictures/[^)]*)\)", re.DOTALL)


def with_outputs(code: str, names: dict[str, Any]) -> str:
    sources = "\n".join(line for line in code.splitlines() if line.startswith((">>>", "...")))
    lines = []
    for example in doctest.DocTestParser().get_examples(sources):
        first, *others = example.source.splitlines()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(example.source, "<example>", "single"), names)
        lines += [f">>> {first}", *(f"... {line}" for line in others)]
        lines += [line.rstrip() for line in output.getvalue().splitlines()]
    return "```pycon\n" + "\n".join(lines) + "\n```"


def refresh(page: Path) -> None:
    names: dict[str, Any] = {}

    def run(match: re.Match[str]) -> str:
        if match["code"]:
            return with_outputs(match["code"], names)
        plt.gcf().savefig(page.parent / match["picture"], dpi=100, facecolor="white")
        plt.close("all")
        return match[0]

    page.write_text(PIECES.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        refresh(page)
