"""The examples in the README and the manual give the output that they show."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

import mdlstats

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```pycon" in page.read_text("utf-8")
]


@pytest.mark.extended
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    blocks = re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    # Blank lines would end an expected output, and whitespace is ignored in any case.
    source = "\n".join(line for block in blocks for line in block.splitlines() if line.strip())
    source = re.sub(r"among \d+ fitted", "among ... fitted", source)  # near-ties make it vary by platform
    test = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(test)
    assert outcome.attempted and not outcome.failed


@pytest.mark.extended
def test_the_readmes_command_prints_its_example(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "wages.py"))
    assert capsys.readouterr().out.splitlines()[-2] in (ROOT / "README.md").read_text("utf-8")
    assert (tmp_path / "wages.png").exists()


def test_every_picture_is_on_a_page():
    shown = {name for page in PAGES for name in re.findall(r"pictures/([\w.]+)\)", page.read_text("utf-8"))}
    assert shown == {path.name for path in (ROOT / "docs" / "pictures").iterdir()}


def test_the_changelog_opens_with_this_version():
    assert re.search(r"## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == mdlstats.__version__


def test_the_page_of_combinations_is_the_packages_table():
    docs = Path(__file__).parents[1] / "docs"
    assert runpy.run_path(str(docs / "combinations.py"))["page"]() == (docs / "combinations.md").read_text(
        "utf-8"
    )
